"""Prints a benchmark's tables, and puts them into the manual.

    python benchmarks/speed.py | python benchmarks/doc_tables.py

Each table replaces the one that follows the same `<!-- title -->` on a page in docs/.
"""

import re
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
TABLE = re.compile(r"^<!-- (.+) -->\n(?:\|.*\n)+", re.MULTILINE)


def table(title, header, rows):
    print(f"\n<!-- {title} -->")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def paste(printed):
    """Returns the titles of the tables that no page holds."""
    new = {found[1]: found[0] for found in TABLE.finditer(printed)}
    homeless = set(new)
    for page in DOCS.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        if titles := new.keys() & TABLE.findall(text):
            page.write_text(TABLE.sub(lambda old: new.get(old[1], old[0]), text), encoding="utf-8")
            homeless -= titles
    return sorted(homeless)


if __name__ == "__main__":
    print(printed := sys.stdin.read())
    if homeless := paste(printed):
        sys.exit(f"No page holds these tables: {', '.join(homeless)}")
