"""Finds the series in a table: its columns of numbers, or in long form its groups of rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError

from ..cells import ENCODING_REMEDY, UNDECODED, Broken
from ..table import HeadedRows, Label, find, folded, label, listed
from .publishers import Layout, squashed
from .request import Request, as_list
from .side_by_side import NO_NAME, kept_apart
from .stated_units import unit_columns
from .timing import Timing


class Series(NamedTuple):
    label: Label
    group: int  # of rows
    column: int
    name: Label | None  # of its group


def filtered(table: HeadedRows, where: Mapping[Any, Any] | None) -> HeadedRows:
    for heading, wanted in (where or {}).items():
        codes, cells = pd.factorize(table.cells[:, table.find(heading, "where")])
        entries = [label(cell) for cell in cells]
        spelled = pd.Index([folded(entry) for entry in entries])
        for item in as_list(wanted):
            if folded(item) not in spelled:
                find([item], entries, f"where['{heading}']")  # which suggests what is there
                raise InputError(f"'{item}' in where['{heading}'] is cut short. Write it in full.")
        table = table.rows(spelled.isin([folded(item) for item in as_list(wanted)])[codes])
    if not table.lines.size:
        raise InputError(f"where={where!r} leaves no row. Give a value for each heading.")
    return table


def find_series(
    table: HeadedRows,
    kinds: list[str],
    timing: Timing | None,
    used: list[int],
    ask: Request,
    layout: Layout,
) -> tuple[list[Series], list[Array]]:
    """The series that are asked for, and the groups of rows. `used` columns tell the time."""
    free = [column for column in range(len(kinds)) if column not in used]
    texts = [column for column in free if kinds[column] == "text"]
    table = _spelt_alike(table, texts)
    value = _value_column(table, free, texts, ask)
    keys = _key_columns(table, texts, timing, ask, layout, value is not None)
    free = [column for column in free if column not in keys]
    if value is not None and (keys or ask.values is not None):
        columns = [value]
    elif ask.columns is not None and not keys:
        columns = free
    else:
        columns = [column for column in free if kinds[column] != "text"]
        read = [*keys, *unit_columns(table).values()]
        left = [table.headings[column] for column in texts if column not in read]
        if not columns:
            raise InputError(_no_numbers(table, [c for c in texts if c not in keys]))
        if left and not layout.publisher and not ask.where:
            ask.notes.append(f"there is only text under {listed(left)}, which is left out.")
    names, groups = _groups(table, keys)
    if timing is not None:
        others = [column for column in texts if column not in keys]
        names, groups = kept_apart(table, others, timing, zip(names, groups, strict=True), ask)
    if len(groups) > 1 and not keys:
        columns = [column for column in columns if column not in texts]
    series = [
        Series(_label(name, table.headings[column], len(columns)), group, column, name)
        for group, name in enumerate(names)
        for column in columns
    ]
    return _checked(_picked(series, ask.columns), table.line), groups


def _spelt_alike(table: HeadedRows, texts: list[int]) -> HeadedRows:
    """Names that differ only in spacing, or in how an accent is encoded, are one."""
    cells = table.cells.copy()
    for column in texts:
        codes, distinct = pd.factorize(cells[:, column])
        first: dict[str, Any] = {}
        alike = [first.setdefault(" ".join(str(label(c)).split()), c) for c in distinct]
        cells[:, column] = np.array(alike, object)[codes]
    return replace(table, cells=cells)


def _no_numbers(table: HeadedRows, texts: list[int]) -> str:
    if not texts:
        return f"line {table.line}: there are only times. Add a column for each element."
    return (
        f"{table.place(0, texts[-1])}: '{table.cells[0, texts[-1]]}' is not a number, and no "
        "other column has any. Enter plain numbers."
    )


def _value_column(table: HeadedRows, free: list[int], texts: list[int], ask: Request) -> int | None:
    if ask.values is not None:
        return table.find(ask.values, "values")
    plain = (c for c in free if folded(table.headings[c]) in ("value", "wert"))
    return next(plain, None) if texts or ask.names else None


def _key_columns(
    table: HeadedRows,
    texts: list[int],
    timing: Timing | None,
    ask: Request,
    layout: Layout,
    one: bool,
) -> list[int]:
    """The fewest columns of text that tell apart the rows of one time."""
    if timing is None:
        if ask.names is not None:
            raise InputError("names= needs a column of dates or clock times. Add one.")
        return []
    if ask.names is not None:
        return [table.find(heading, "names") for heading in as_list(ask.names)]
    keys = [column for column in texts if squashed(table.headings[column]) == layout.names]
    keys = [column for column in keys if one or len(set(table.cells[:, column])) > 1]
    seen = timing.stamps[["day", "clock_s", "offset_s"]].copy()
    times = len(seen.drop_duplicates())
    for column in keys:
        seen[column] = table.cells[:, column]
    for column in texts:
        cells, repeats = table.cells[:, column], seen.duplicated().sum()
        if 5 * repeats < len(seen) and not (keys and repeats):  # a clock change repeats a few
            break
        naming = not NO_NAME.search(squashed(table.headings[column])) and "" not in cells
        if naming and column not in keys and (len(set(cells)) < len(cells) or times == 1):
            seen[column] = cells
            if seen.duplicated().sum() < repeats:
                keys.append(column)
            else:
                del seen[column]
    for column in keys[:-1] if times > 1 else ():  # one stray cell does not make a series
        rest = seen.drop(columns=column)
        stray = seen[column].value_counts().iloc[1:].tolist() == [1]
        stray &= squashed(table.headings[column]) != layout.names
        if stray and rest.duplicated().sum() == seen.duplicated().sum():
            seen = rest
            keys.remove(column)
    return keys


def _groups(table: HeadedRows, keys: list[int]) -> tuple[list[Label | None], list[Array]]:
    if not keys:
        return [None], [np.arange(len(table.lines))]
    rows: dict[tuple[Any, ...], list[int]] = {}
    for row, cells in enumerate(table.cells[:, keys].tolist()):
        rows.setdefault(tuple(cells), []).append(row)
    for cells, (row, *_) in rows.items():
        for column, cell in zip(keys, cells, strict=True):
            if cell == "" or isinstance(cell, Broken):
                why = cell.complaint if cell else "is empty. Enter the name of its series."
                raise InputError(f"{table.place(row, column)}: {why}")
    names = [label(": ".join(str(label(cell)) for cell in cells)) for cells in rows]
    return list(names), [np.array(group) for group in rows.values()]


def _label(name: Label | None, heading: Label, columns: int) -> Label:
    if name is None:
        return heading
    return name if columns == 1 else f"{name}: {heading}"


def _picked(series: list[Series], columns: Any) -> list[Series]:
    if columns is None:
        return series
    found = [series[k] for k in find(as_list(columns), [one.label for one in series], "columns")]
    if not isinstance(columns, Mapping):
        return found
    return [one._replace(label=new) for one, new in zip(found, columns.values(), strict=True)]


def _checked(series: list[Series], line: int) -> list[Series]:
    for name, count in Counter(one.label for one in series).items():
        if UNDECODED in str(name) or "\0" in str(name):
            raise InputError(f"line {line}: '{name}' cannot be read. {ENCODING_REMEDY}.")
        if name == "" or count > 1:
            raise InputError(f"line {line}: the heading '{name}' is empty or repeated. Name it.")
    return series
