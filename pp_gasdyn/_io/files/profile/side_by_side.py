"""Keeps apart the series whose rows share no time, so that no repeated time gives them away."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array

from ..table import HeadedRows, Label, label
from .publishers import squashed
from .request import Request
from .timing import Timing

NO_NAME = re.compile(r"dst|flag|repeated|timezone|remark|comment|note|status|quality|^id$")
_A_NAME = re.compile(
    r"(name|series|point|station|operator|direction|indicator|meter|sensor|node|site|location"
    r"|(price|load)?area|zone|region|country|hub|plant|customer|id)(name|label|code|key|id)?"
)

_Group = tuple[Label | None, Array]  # a name, and its rows


def kept_apart(
    table: HeadedRows,
    texts: list[int],
    timing: Timing,
    groups: Iterable[_Group],
    ask: Request,
) -> tuple[list[Label | None], list[Array]]:
    """Splits a group whose rows share no time, and yet are several series that run side by side."""
    stamps = timing.stamps
    days_s = (stamps.day - stamps.day.min()).dt.total_seconds().fillna(0.0)
    starts_s = (days_s + stamps.clock_s - stamps.offset_s.fillna(0.0)).to_numpy()
    ends_s = starts_s + stamps.length_s.replace(np.inf, 0.0).fillna(0.0).to_numpy()
    texts = [c for c in texts if not NO_NAME.search(squashed(table.headings[c]).removesuffix("id"))]
    named = [c for c in texts if _A_NAME.fullmatch(squashed(table.headings[c]))]

    def overlap(rows: Array) -> bool:  # more often than a clock change would explain
        rows = rows[np.unique(starts_s[rows], return_index=True)[1]]
        return bool(5 * (ends_s[rows[:-1]] > starts_s[rows[1:]]).sum() >= len(rows))

    def parts(name: Label | None, rows: Array, columns: list[int]) -> list[_Group]:
        for position, column in enumerate(columns):
            codes, cells = pd.factorize(table.cells[rows, column])
            if (
                len(cells) == 1
                or "" in cells
                or (len(cells) == len(rows) > 2 and not overlap(rows))
            ):
                continue
            split = np.split(rows[codes.argsort(kind="stable")], np.bincount(codes).cumsum()[:-1])
            spans = np.array(sorted((starts_s[part].min(), ends_s[part].max()) for part in split))
            beside = (spans[:-1, 1] > spans[1:, 0]).any()
            if (beside and column in named) or (overlap(rows) and not any(map(overlap, split))):
                labels = [label(c) if name is None else f"{name}: {label(c)}" for c in cells]
                found = zip(labels, split, strict=True)
                rest = columns[position + 1 :]
                return [one for own, part in found for one in parts(own, part, rest)]
            ask.notes.append(
                f"rows that differ under '{table.headings[column]}' are read as one series. If "
                "they are several, pass that heading as names=, or pick one with where=."
            )
        if overlap(rows):
            ask.notes.append(
                f"the rows from line {table.lines[rows[0]]} on overlap, so each holds until "
                "the next begins. If they are several series, pass names= or where=."
            )
        return [(name, rows)]

    columns = list(dict.fromkeys(named + texts))
    found = [one for name, rows in groups for one in parts(name, rows, columns)]
    return [name for name, _ in found], [rows for _, rows in found]
