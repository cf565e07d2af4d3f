"""From a file to a frame: find the table, its times and its series, then read the numbers."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.nets.conversion import find_unit

from ..cells import Grid, too_sparse
from ..grid import read_grid
from ..numbers import is_number, number, read_numbers, why_no_number
from ..source import as_path, blaming, read_bytes
from ..table import HeadedRows, Label, words
from .axis import Axis, time_axis
from .dates_apart import with_dates_above, with_days_down
from .day_rows import unfolded
from .header import find_table, kind_of
from .missing import settled
from .publishers import Layout, layout_of
from .request import Request, as_list
from .serials import names_time, with_dates_as_text
from .series import Series, filtered, find_series
from .stated_units import StatedUnits
from .time_columns import read_timing
from .timing import Timing
from .undated import counting_column, undated_axis

logger = logging.getLogger(__name__)


def read_profile(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    columns: Mapping[Any, Any] | Sequence[Any] | str | None = None,
    where: Mapping[Any, Any] | None = None,
    time: Sequence[str] | str | None = None,
    names: Sequence[str] | str | None = None,
    values: str | None = None,
    stamps: str | None = None,
    missing: str | None = None,
    day_rows: bool | None = None,
    day_start_h: float | None = None,
) -> pd.DataFrame:
    """Read a CSV file or a workbook as a frame for `set_profile`.

    The frame has a column for each series, and is indexed by the time at which each row starts.
    Downloads from ENTSO-E, ENTSOG, EIA and the others that the manual lists are read as they come.
    Where a file is ambiguous, an InputError or a warning names the keyword that settles it.

    Args:
        path: The file, or a zip file that holds it.
        sheet: A sheet's name, or its position from 0.
        encoding: The code page of a text file that is not Unicode, such as "cp1252".
        decimal: "." or ",".
        dayfirst: Whether 01/02/2025 is the first of February.
        timezone: The zone of the dates, such as "Europe/Berlin". Dates whose zone the file
            states are converted to it.
        columns: The series to keep, or a dict from each to its element's name or index.
        where: Keeps the rows that have a value, or one of a list, under each heading.
        time: The heading of the times, or those of a date and an hour.
        names: In long form, the heading or headings of the series' names.
        values: In long form, the heading of the values.
        stamps: "start" or "end": which end of its row a time marks.
        missing: What becomes of a missing value: "error", "keep" (NaN), "zero", "hold" or
            "interpolate".
        day_rows: Whether each row is a day, with a column for each hour.
        day_start_h: The hour at which a date's day begins, such as 6 for gas days.

    Examples:
        >>> import pathlib, tempfile
        >>> import pp_gasdyn as gd
        >>> path = pathlib.Path(tempfile.mkdtemp(), "load.csv")
        >>> _ = path.write_text("Hour Ending,COAST,WEST\\n01/15/2025 01:00,9.5,1\\n")
        >>> frame = gd.read_profile(path, columns={"coast": "town"})
        >>> str(frame.index[0]), frame.town.tolist()
        ('2025-01-15 00:00:00', [9.5])
    """
    ask = Request(
        decimal, dayfirst, timezone, columns, where, time, names, values, stamps, missing,
        day_rows, day_start_h,
    )  # fmt: skip
    file = as_path(path)
    with blaming(file):
        return profile_of(read_grid(read_bytes(file), sheet, encoding, decimal), ask, str(file))


def profile_of(grid: Grid, ask: Request, source: str) -> pd.DataFrame:
    """`source` names the file in the warnings."""
    frame = _frame(grid, ask)
    for note in dict.fromkeys(ask.notes):
        logger.warning("%s: %s", source, note)
    frame.attrs["file"] = source
    return frame


def _frame(grid: Grid, ask: Request) -> pd.DataFrame:
    table, kinds, titles = _table(grid, ask)
    layout = layout_of(table.headings)
    timing = read_timing(table, kinds, titles, ask, layout)
    counter = counting_column(table, ask) if timing is None else _row_numbers(table, kinds)
    used = [*(timing.columns if timing else []), *as_list(counter)]
    series, groups = find_series(table, kinds, timing, used, ask, layout)
    usual = _usual_mark(grid, table, series, layout)
    try:  # a publisher's mark is in doubt once its file is saved with another separator
        resaved = layout.decimal is not None and (layout.decimal == ".") != grid.commas
        numbers = _numbers(table, series, groups, ask, None if resaved else usual)
    except InputError as error:
        numbers = _numbers(table, series, groups, ask, usual)
        ask.notes.append(f"{error} Until then it is '{usual}', as {layout.publisher} writes it.")
    if timing is None:
        axes = {0: undated_axis(table, counter, ask, usual, grid.hides_errors)}
    else:
        blank = np.isnan(numbers).sum(axis=1) == numbers.shape[1]
        wanted = dict.fromkeys(one.group for one in series)
        any_order = len(groups) > 1 or bool(layout.publisher or ask.where or ask.names)
        _require_shared_times(timing, [groups[group] for group in wanted], table.cells.size)
        axes = {group: time_axis(timing, groups[group], blank, any_order) for group in wanted}
    index, lengths_s, rows = _joined(axes, ask.timezone)
    sources = np.column_stack([rows[one.group] for one in series])
    found = np.where(sources >= 0, numbers[sources, [one.column for one in series]], np.nan)
    frame = pd.DataFrame(found, index, [one.label for one in series])
    download = timing is not None and timing.dated
    download &= (
        bool(layout.publisher or "text" in kinds or (timing and timing.spans))
        or "n/e" in table.cells
    )
    frame = settled(frame, ask, download, partial(_blame, table, series, sources, index))
    stated, units = StatedUnits(table, titles, layout, ask.notes), {}
    for one in (one for one in series if one.label in frame):
        if unit := stated.of(one.label, one.name, groups[one.group], one.column):
            units[one.label] = unit
            _note_cut_amounts(one.label, unit, rows[one.group], ask)
    hints = {
        "units": units,
        "last_row_s": float(np.nan_to_num(lengths_s[index.get_loc(frame.index[-1])])),
        "last_rows": [str(time) for time in frame.index[-2:]],  # while they stand, that holds
        "zone_in_heading": timing is not None and timing.zone_in_heading and not ask.timezone,
        "clock": timing is not None and timing.on_the_clock,
    }
    frame.attrs = {name: hint for name, hint in hints.items() if hint}
    return frame


def _require_shared_times(timing: Timing, groups: list[Array], cells: int) -> None:
    times = timing.stamps.iloc[np.concatenate(groups)].drop_duplicates(["day", "clock_s"])
    if too_sparse(len(times) * len(groups), cells):
        raise InputError(
            f"its {len(groups)} series share hardly any times. Pick some with columns= or where=."
        )


def _note_cut_amounts(name: Label, unit: str, rows: Array, ask: Request) -> None:
    """`rows` are the table's, for each of the frame's."""
    known = find_unit(unit)
    if known and known.kind == "amount" and ((rows[1:] == rows[:-1]) & (rows[1:] >= 0)).any():
        ask.notes.append(
            f"the times of other series cut the rows of '{name}', and each part repeats the whole "
            f"amount in {unit}. Read it alone, with columns=."
        )


def _blame(
    table: HeadedRows,
    series: list[Series],
    sources: Array,
    index: pd.Index,
    row: int,
    position: int,
) -> str:
    """Why a cell of the frame has no value. `sources` holds each cell's row in the table."""
    source, one = sources[row, position], series[position]
    if source < 0:
        return f"'{one.label}' has no row for {index[row]}. Add one."
    return f"{table.place(source, one.column)}: {why_no_number(table.cells[source, one.column])}"


def _table(grid: Grid, ask: Request) -> tuple[HeadedRows, list[str], list[str]]:
    """With one time in each row; the kind of each column; and the texts around the table."""
    table, around = find_table(with_days_down(grid), ask)
    titles = [", ".join(str(cell) for cell in row.cells if cell != "") for row in around]
    table = filtered(with_dates_above(table, around), ask.where)
    named = [table.find(heading, "time") for heading in as_list(ask.time)]
    table = with_dates_as_text(table, grid.day_zero, named)
    kinds = _kinds(table, named)
    if (hourly := unfolded(table, kinds, ask)) is not None:
        return hourly, [*map(kind_of, hourly.cells.T[:-1]), "number"], titles
    return table, kinds, titles


def _kinds(table: HeadedRows, named: list[int]) -> list[str]:
    """Beside the times, a column of dates and numbers is one whose numbers a spreadsheet spoilt."""
    kinds = [kind_of(cells) for cells in table.cells.T]
    for column, heading in enumerate(table.headings):
        meant = column in named or any(map(names_time, words(heading)))
        if kinds[column] == "time" and not meant and kinds.count("time") > 1:
            kinds[column] = "number" if any(map(is_number, set(table.cells[:, column]))) else "time"
    return kinds


def _row_numbers(table: HeadedRows, kinds: list[str]) -> int | None:
    """The first column, if it only numbers the rows as pandas does."""
    if table.headings[0] != "" or kinds[0] != "number":
        return None
    steps = np.diff([number(cell, ".") for cell in table.cells[:, 0]])
    return 0 if (steps % 1 == 0).all() and steps.all() else None


def _usual_mark(grid: Grid, table: HeadedRows, series: list[Series], layout: Layout) -> str | None:
    """The decimal mark to take where both fit."""
    if layout.decimal:
        return layout.decimal
    cells = table.cells[:, list({one.column for one in series})].ravel()
    # Those who group thousands with points do not separate cells with commas.
    return "." if grid.commas and not any("," in str(cell) for cell in cells) else None


def _numbers(
    table: HeadedRows, series: list[Series], groups: list[Array], ask: Request, usual: str | None
) -> Array:
    """Of the table's shape. Cells that no series needs are not read, and may hold anything."""
    rows = np.sort(np.concatenate([groups[group] for group in {one.group for one in series}]))
    columns = np.unique([one.column for one in series])
    block = np.ix_(rows, columns)
    numbers = np.full(table.cells.shape, np.nan)
    numbers[block] = read_numbers(
        table.cells[block], lambda r, c: table.place(rows[r], columns[c]), ask.decimal, usual
    )
    return numbers


def _joined(
    axes: dict[int, Axis], timezone: str | None
) -> tuple[pd.Index, Array, dict[int, Array]]:
    """All starts, their lengths, and for each group the table's row that holds then, or -1."""
    first, *others = axes.values()
    index, lengths_s, rows = first.starts, first.lengths_s, {next(iter(axes)): first.rows}
    if others:
        index = index.append([axis.starts for axis in others]).unique().sort_values()
        lengths_s = np.full(len(index), np.nan)
        for group, axis in axes.items():
            latest = axis.starts.get_indexer(index, method="ffill")
            since_s = (index - axis.starts[latest]).total_seconds().to_numpy()
            left_s = axis.lengths_s[latest] - since_s
            holds = (latest >= 0) & ((since_s == 0) | (left_s > 0))
            rows[group] = np.where(holds, axis.rows[latest], -1)
            lengths_s = np.fmin(lengths_s, np.where(holds, left_s, np.nan))
    if timezone is not None and isinstance(index, pd.DatetimeIndex):
        index = index.tz_convert(timezone)
    return index, lengths_s, rows
