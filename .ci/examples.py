"""Runs the ```python blocks of the README and the docs, and the tutorials.

    python .ci/examples.py [FILE ...]

Each file gets a new process and an empty folder. A ```py block is shown to readers but not run.
A page with a folder of its own name beside it gets those files, and its ```sh blocks are run too.
"""

# ruff: noqa: T201

from __future__ import annotations

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
EXECUTED = ROOT / "build" / "tutorials"  # with their outputs, for the manual's site
TIMEOUT_S = 300
BLOCK = re.compile(r"^ *```python *\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
SHELL_BLOCK = re.compile(r"^```sh\n(.*?)^```", re.DOTALL | re.MULTILINE)
RUN_STDIN = "import sys; exec(compile(sys.stdin.buffer.read(), sys.argv[1], 'exec'))"


def code_of(page: Path) -> str:
    """The blocks at their own line numbers, so that a traceback points into the page."""
    text, code = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(1)) - code.count("\n"))
        code += textwrap.dedent(block[1])
    return code


def has_files(page: Path) -> bool:
    return page.with_suffix("").is_dir()


def run_page(page: Path, folder: str) -> None:
    if has_files(page):
        shutil.copytree(page.with_suffix(""), folder, dirs_exist_ok=True)
        run_code(["bash", "-e"], "".join(SHELL_BLOCK.findall(page.read_text("utf-8"))), folder)
    run_code([sys.executable, "-c", RUN_STDIN, page], code_of(page), folder)


def run_code(command: list[str | Path], code: str, folder: str) -> None:
    done = subprocess.run(
        command,
        input=code.encode(),
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
        capture_output=True,
        timeout=TIMEOUT_S,
    )
    if done.returncode:
        raise RuntimeError(f"Exit code {done.returncode}\n{done.stderr.decode(errors='replace')}")


def run_notebook(path: Path, folder: str) -> None:
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    NotebookClient(notebook, timeout=TIMEOUT_S).execute(cwd=folder, env=os.environ | inline)
    EXECUTED.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, EXECUTED / path.name)


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with its outputs. It is run unless it has been since it was last changed."""
    kept = EXECUTED / path.name
    if not kept.exists() or kept.stat().st_mtime < path.stat().st_mtime:
        with tempfile.TemporaryDirectory() as folder:
            run_notebook(path, folder)
    return nbformat.read(kept, as_version=4)


def run(path: Path) -> bool:
    began, failure = time.perf_counter(), ""
    with tempfile.TemporaryDirectory() as folder:
        try:
            (run_notebook if path.suffix == ".ipynb" else run_page)(path, folder)
        except Exception as error:  # one broken file must not hide the others
            failure = f"\n{type(error).__name__}: {error}"
    seconds = time.perf_counter() - began
    print(f"{'FAILED' if failure else 'ok':<6} {seconds:5.1f} s  {path.name}{failure}", flush=True)
    return not failure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="*", type=Path, help="pages or notebooks; all by default")
    paths = [path.resolve() for path in parser.parse_args().file]
    if not paths:
        pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
        paths = [
            *sorted(ROOT.glob("tutorials/*.ipynb")),
            *(page for page in pages if code_of(page) or has_files(page)),
        ]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ThreadPoolExecutor(2) as pool:
        passed = list(pool.map(run, paths))
    print(f"{sum(passed)} of {len(passed)} files passed")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
