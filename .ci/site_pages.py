"""MkDocs hooks that add the pages which are not in docs/, and the navigation.

The home page is the README, and the navigation is the README's table of pages. The tutorials are
run and shown with their outputs, and the API reference lists whatever the package exports.
"""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import nbformat
from examples import ROOT, executed
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

import pp_gasdyn as gd

DOCS = ROOT / "docs"
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"), key=lambda path: int(path.name.split("_")[0]))
MODULES = [gd, *filter(inspect.ismodule, (getattr(gd, name) for name in gd.__all__))]
# The page that shows each file from outside docs/.
PAGES = {
    ROOT / "README.md": "index.md",
    ROOT / "CONTRIBUTING.md": "contributing.md",
    ROOT / "LICENSE": "licence.md",
    ROOT / "tutorials": "tutorials/index.md",
    **{path: f"tutorials/{path.stem}.md" for path in NOTEBOOKS},
}
LINK = re.compile(r"\]\((?!\w+:|#)([^)#\s]+)")
HEADING_OR_PAGE = re.compile(r"^\| (?:\*\*(.+?)\*\*|\[(.+?)\]\((.+?)\)) \|", re.MULTILINE)


def on_config(config: Any) -> None:
    """A bold row of the README's table starts a section, and a row with a link is a page."""
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("\n## Manual\n")[2]
    below = {
        "tutorials/index.md": [PAGES[path] for path in NOTEBOOKS],
        "api.md": [{module.__name__: api_page(module)} for module in MODULES],
    }
    config.nav = section = [{"Home": "index.md"}]
    for heading, title, link in HEADING_OR_PAGE.findall(table):
        if heading:
            config.nav.append({heading: (section := [])})
        else:
            page = page_of(ROOT / link)
            section.append({title: [page, *below[page]] if page in below else page})
    section.append({"Licence": "licence.md"})


def on_files(files: Files, config: Any) -> None:
    for name, content in generated():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    source = DOCS / page.file.src_uri
    return relinked(markdown, source) if source.exists() else markdown


def generated() -> Iterator[tuple[str, str | bytes]]:
    for path in (ROOT / "README.md", ROOT / "CONTRIBUTING.md"):
        yield PAGES[path], relinked(path.read_text(encoding="utf-8"), path)
    yield "licence.md", "# Licence\n\n" + (ROOT / "LICENSE").read_text(encoding="utf-8")
    yield "tutorials/index.md", "# Tutorials\n\n" + "".join(map(tutorial_entry, NOTEBOOKS))
    for path in NOTEBOOKS:
        yield from tutorial(path)
    for module in MODULES:
        yield api_page(module), reference(module)


def page_of(path: Path) -> str:
    path = path.resolve()
    return PAGES.get(path) or Path(os.path.relpath(path, DOCS)).as_posix()


def relinked(text: str, source: Path) -> str:
    """Links that hold in the repository, made to hold on the site."""
    up = "../" * page_of(source).count("/")
    return LINK.sub(lambda link: f"]({up}{page_of(source.parent / link[1])}", text)


def tutorial_entry(path: Path) -> str:
    title = nbformat.read(path, as_version=4).cells[0].source.splitlines()[0].lstrip("# ")
    return f"1. [{title}]({path.stem}.md) ([notebook]({path.name}))\n"


def tutorial(path: Path) -> Iterator[tuple[str, str | bytes]]:
    """Its page, its pictures, and the notebook itself."""
    notebook = executed(path)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = relinked(cell.source, path)
        for output in cell.get("outputs", ()):
            if html := output.get("data", {}).get("text/html"):  # the theme styles bare tables
                output.data["text/html"] = re.sub(r"<table [^>]*>", "<table>", html)
    text, found = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
    yield PAGES[path], text
    yield f"tutorials/{path.name}", path.read_bytes()
    for name, picture in found["outputs"].items():
        yield f"tutorials/{name}", picture


def api_page(module: ModuleType) -> str:
    return f"api/{module.__name__}.md"


def reference(module: ModuleType) -> str:
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    entries = [f"::: {module.__name__}.{name}" for name in sorted(names, key=str.lower)]
    return "\n\n".join([f"# {module.__name__}", module.__doc__ or "", *entries])
