"""Finds the elements that the columns of a profile's frame stand for."""

from __future__ import annotations

import re
from collections import defaultdict
from numbers import Real
from typing import Any

import pandas as pd

from pp_gasdyn._base.errors import Mistakes, did_you_mean, name_rows
from pp_gasdyn._io.nets.conversion import find_unit

_WITH_UNIT = re.compile(r"(.+?)\s*[\[(]([^\[(]+)[\])]")  # as in "Town [MWh/h]"


def element_indices(
    data: pd.DataFrame, table: pd.DataFrame, by: str | None, place: str, mistakes: Mistakes
) -> list[int]:
    """`by` is "name", "index", or None for whichever fits."""
    names, found = _Names(table), []
    # In a file, a heading such as 3 may be a name as well as an index.
    numbers_may_name = by == "name" or "file" in data.attrs
    named = [names.rows(h) if isinstance(h, str) or numbers_may_name else set() for h in data]
    numbered = [_numbered(heading, table.index) for heading in data]
    if by is None and all(named) != all(numbered):
        by = "name" if all(named) else "index"
    for heading, by_name, by_index in zip(data, named, numbered, strict=True):
        rows = sorted({"name": by_name, "index": by_index, None: by_name | by_index}[by])
        if len(rows) == 1:
            found.append(rows[0])
        elif rows:
            remedy = "Pass by='name' or by='index'"
            if len(by_name) > 1:
                remedy = "Label the column with the index that you mean, as an integer"
            mistakes.add(f"{place}: '{heading}' could mean {name_rows(rows)}. {remedy}.")
        else:
            remedy = did_you_mean(str(heading), names.exact) or "Correct or drop that column."
            kind = by or "index or name"
            mistakes.add(f"{place}: no element has the {kind} '{heading}'. {remedy}")
    index = pd.Index(found)
    if index.has_duplicates:
        twice = name_rows(index[index.duplicated()].unique())
        mistakes.add(f"{place}: the frame has several columns for {twice}. Keep one of each.")
    return found


class _Names:
    def __init__(self, table: pd.DataFrame) -> None:
        self.exact: dict[str, set[int]] = defaultdict(set)
        self._in_any_case: dict[str, set[int]] = defaultdict(set)
        for row, name in table["name"].dropna().items() if "name" in table else ():
            self.exact[str(name).strip()].add(int(str(row)))
            self._in_any_case[str(name).strip().casefold()].add(int(str(row)))

    def rows(self, heading: Any) -> set[int]:
        text = str(heading).strip()
        if text.casefold() not in self._in_any_case and (match := _WITH_UNIT.fullmatch(text)):
            text = match[1] if find_unit(match[2]) else text
        return self.exact.get(text) or self._in_any_case.get(text.casefold(), set())


def _numbered(heading: Any, index: pd.Index) -> set[int]:
    if isinstance(heading, str) and heading.strip().isdecimal():
        heading = int(heading)
    is_number = isinstance(heading, Real) and not isinstance(heading, bool)
    return {int(heading)} if is_number and heading in index else set()
