"""A header with its rows, and how users name its columns."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError

from .cells import ENCODING_REMEDY, UNDECODED, Merge, Row, too_sparse

Label = int | str
_LISTED = 12


@dataclass(frozen=True)
class HeadedRows:
    headings: list[Label]
    line: int  # of the header
    cells: Array  # rows × columns, of objects
    lines: Array  # of the rows
    origins: Array | None = None  # for each row, the heading that its last cell had in the file
    names: Array | None = None  # for each row, what its element is called

    @classmethod
    def of(cls, header: Row, body: list[Row], merges: Iterable[Merge] = ()) -> HeadedRows:
        """Without the columns that are wholly empty."""
        rows = [header, *body]
        used = np.array(sorted({k for row in rows for k, c in enumerate(row.cells) if c != ""}))
        if too_sparse(len(rows) * len(used), sum(len(row.cells) for row in rows)):
            widest = max(rows, key=lambda row: len(row.cells))
            raise InputError(
                f"line {widest.line}: has {len(widest.cells)} cells, and most lines have far "
                "fewer. Give all lines the same columns."
            )
        cells = np.full((len(rows), len(used)), "", object)
        for position, row in enumerate(rows):
            own = used[: used.searchsorted(len(row.cells))].tolist()
            cells[position, : len(own)] = [row.cells[column] for column in own]
        lines = np.array([row.line for row in body], int)
        for merge in merges:
            _spread(cells[1:], lines, used, merge)
        return cls([label(cell) for cell in cells[0]], header.line, cells[1:], lines)

    def columns(self, chosen: list[int]) -> HeadedRows:
        headings = [self.headings[column] for column in chosen]
        return replace(self, headings=headings, cells=self.cells[:, chosen])

    def rows(self, chosen: Array) -> HeadedRows:
        origins = None if self.origins is None else self.origins[chosen]
        return replace(self, cells=self.cells[chosen], lines=self.lines[chosen], origins=origins)

    def place(self, row: int, column: int) -> str:
        moved = self.origins is not None and column == len(self.headings) - 1
        heading = self.origins[row] if self.origins is not None and moved else self.headings[column]
        name = (
            "" if self.names is None or self.names[row] == "" else f" ('{label(self.names[row])}')"
        )
        return f"line {self.lines[row]}{name}, column '{heading}'"

    def find(self, heading: Any, keyword: str) -> int:
        return find([heading], self.headings, keyword)[0]


def _spread(cells: Array, lines: Array, columns: Array, merge: Merge) -> None:
    """A merged cell holds for all that it covers, unless it is a caption across its row."""
    top, bottom = lines.searchsorted([merge.lines[0], merge.lines[1] + 1])
    left, right = columns.searchsorted([merge.columns[0], merge.columns[1] + 1])
    if top == bottom or left == right or lines[top] != merge.lines[0]:
        return
    if columns[left] == merge.columns[0] and (right - left == 1 or (cells[top] != "").sum() > 1):
        cells[top:bottom, left:right] = np.array([cells[top, left]], object)


def label(cell: Any) -> Label:
    """A whole number is an element's index."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else str(cell)
    return int(cell) if re.fullmatch(r"0|[1-9]\d*", cell) else unicodedata.normalize("NFC", cell)


def folded(text: Any) -> str:
    """The same for any letter case and spacing."""
    return " ".join(unicodedata.normalize("NFC", str(text)).casefold().split())


def words(heading: Any) -> list[str]:
    """In lower case; 'HourEnding' and 'hour_ending' are two."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)).lower())


def listed(labels: Iterable[Any]) -> str:
    quoted = [f"'{item}'" for item in labels]
    more = f" and {len(quoted) - _LISTED} more" if len(quoted) > _LISTED else ""
    return ", ".join(quoted[:_LISTED]) + more


def _without_unit(heading: Any) -> str:
    return folded(re.split(r"[(\[]", str(heading))[0])


def find(wanted: Iterable[Any], labels: Sequence[Label], keyword: str) -> list[int]:
    """The position of each: as it is written, else in any case, else without the unit."""
    spellings: list[dict[str, list[int]]] = [{}, {}, {}]
    for known, spell in zip(spellings, (str, folded, _without_unit), strict=True):
        for position, item in enumerate(labels):
            known.setdefault(spell(item), []).append(position)
    positions = []
    for item in wanted:
        keys = (str(item), folded(item), folded(item))
        found = next((k[key] for k, key in zip(spellings, keys, strict=True) if key in k), [])
        if len(found) > 1:
            options = listed(labels[position] for position in found)
            raise InputError(f"'{item}' in {keyword} could mean {options}. Write it in full.")
        if not found:
            raise InputError(f"'{item}' in {keyword} is not there. {_remedy(item, labels)}")
        positions += found
    return positions


def _remedy(item: Any, labels: Sequence[Label]) -> str:
    texts = [str(known) for known in labels]
    if UNDECODED in "".join(texts) and not str(item).isascii():
        return f"{ENCODING_REMEDY}."
    close = [text for text in texts if folded(item) in folded(text)]
    return f"Choose from {listed(close or difflib.get_close_matches(str(item), texts) or texts)}."
