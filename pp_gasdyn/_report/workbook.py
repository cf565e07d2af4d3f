"""Tables as an Excel workbook: a title in each sheet's first row, and headings in its second."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from . import plants, totals, words
from .gas_days import gas_days, gas_days_by_element
from .parts import Front, Listing
from .quantities import QUANTITIES
from .study import Study

_MOST_COLUMNS = 16_000  # Excel holds 16,384
_GRADES = {"good": "#E9F6F0", "warn": "#FFF5E0", "bad": "#FCEBEC"}
_HEADING = {"bold": True, "text_wrap": True, "valign": "bottom", "bg_color": "#F2F4F7", "bottom": 1}

Sheet = tuple[str, Listing, int]  # its name, its table, and how many columns stay in view


def schedule_sheets(study: Study) -> Iterator[Sheet]:
    tables = {
        "Gas days": gas_days(study),
        "Gas days by element": gas_days_by_element(study),
        "Gas not served": totals.unserved(study, "gas"),
        "Load not served": totals.unserved(study, "power"),
        "Broken limits": totals.broken_limits(study),
        "Start misses": totals.start_misses(study),
        "Binding limits": totals.binding_limits(study),
        "Cost": totals.cost(study),
        "Supplies": totals.supplies(study),
        "Compressors": totals.compressors(study),
        "Plants": plants.plants(study),
    }
    for name, table in tables.items():
        if table.frame.size:
            yield name, table, 2 if name == "Gas days by element" else 1
    for name in QUANTITIES:
        yield from _series(study, name)


def _series(study: Study, name: str) -> Iterator[Sheet]:
    quantity, show = QUANTITIES[name], study.display
    values = show.convert(quantity.measure, study[name]).reset_index(drop=True)
    values.columns = study.names.each(quantity.net, values)
    window = study.window(quantity.net)
    times = show.time_column("Time", window.times_s)
    if not quantity.state:
        times = show.time_column("From", window.times_s - window.dt_s)
        times |= show.time_column("To", window.times_s)
    first = next(iter(times.values()))
    if getattr(first, "tz", None) is not None:  # Excel has no time zones
        times["UTC offset (h)"] = [date.utcoffset().total_seconds() / 3600 for date in first]
    title = show.heading(quantity.title, quantity.measure)
    for number, begin in enumerate(range(0, values.shape[1], _MOST_COLUMNS)):
        part = values.iloc[:, begin : begin + _MOST_COLUMNS]
        table = Listing(title, pd.concat([pd.DataFrame(times), part], axis=1))
        yield f"{name} {number + 1}" if number else name, table, 1 if quantity.state else 2


def workbook(front: Front, sheets: Iterable[Sheet]) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "remove_timezone": True}) as book:
        summary = book.add_worksheet("Summary")
        contents = {}
        for name, table, frozen in sheets:
            _write_table(book, book.add_worksheet(name), table, frozen)
            contents[name] = table.title
        _write_front(book, summary, front, contents)
    return file.getvalue()


def _write_front(book: Any, sheet: Any, front: Front, contents: dict[str, str]) -> None:
    bold, wrapped = book.add_format({"bold": True}), {"text_wrap": True, "valign": "top"}
    sheet.hide_gridlines(2)
    for column, width in enumerate((24, 16, 12, 56)):
        sheet.set_column(column, column, width)

    def paragraph(row: int, column: int, text: str, look: dict[str, Any]) -> None:
        sheet.merge_range(row, column, row, 3, "", shape := book.add_format(wrapped | look))
        sheet.write_string(row, column, text, shape)
        sheet.set_row(row, 15 * math.ceil(len(text) / (80 if column else 105)) + 3)

    sheet.write_string(0, 0, front.title, book.add_format({"bold": True, "font_size": 16}))
    sheet.write_string(1, 0, front.subtitle)
    shade = {"bg_color": _GRADES[front.answer.grade]}
    paragraph(3, 0, front.answer.headline, shade | {"bold": True})
    paragraph(4, 0, " ".join(front.answer.sentences), shade)
    for row, figure in enumerate(front.figures, 6):
        sheet.write_string(row, 0, figure.label, bold)
        sheet.write_number(row, 1, figure.value, book.add_format(_digits([figure.value])))
        sheet.write_string(row, 2, figure.unit, book.add_format({"indent": 1}))
        sheet.write_string(row, 3, figure.note)
    first = 7 + len(front.figures)
    for row, (name, title) in enumerate(contents.items(), first):
        sheet.write_url(row, 0, f"internal:'{name}'!A1", string=name)
        sheet.write_string(row, 1, title)
    for row, (label, text) in enumerate(front.about.items(), first + len(contents) + 1):
        sheet.write_string(row, 0, label, book.add_format({"bold": True, "valign": "top"}))
        paragraph(row, 1, text, {})


def _digits(values: Any) -> dict[str, str]:
    places = 0 if (np.round(values) == values).all() else words.decimals(values, 4)
    return {"num_format": f"#,##0.{'0' * places}".rstrip(".")}


def _write_table(book: Any, sheet: Any, table: Listing, frozen: int) -> None:
    """Every text is written as a string, so no name can become a formula, a link or a number."""
    title = f"{table.title}. {table.note}" if table.note else table.title
    sheet.write_string(0, 0, title, book.add_format({"bold": True}))
    sheet.freeze_panes(2, frozen)
    longest = max(len(str(heading)) for heading in table.frame)
    sheet.set_row(1, 15 * min(math.ceil(longest / 11), 4) + 2)
    for at, (heading, column) in enumerate(table.frame.items()):
        kind, known = column.dtype.kind, column.reset_index(drop=True).dropna()
        write, look, width = sheet.write_number, {}, 13
        if kind == "M":
            write, look, width = sheet.write_datetime, {"num_format": "yyyy-mm-dd hh:mm"}, 17
        elif kind in "iuf":
            known = known[known.abs() < math.inf]
            look = _digits(known)
        else:
            known, write = known.astype(str), sheet.write_string
            width = min(max([width, *known.str.len() + 2]), 60)
        side = {"align": "left" if write == sheet.write_string else "right"}
        sheet.set_column(at, at, width)
        sheet.write_string(1, at, str(heading), book.add_format(_HEADING | side))
        shape = book.add_format(look)
        for row, cell in zip(known.index.tolist(), known.tolist(), strict=True):
            write(2 + row, at, cell, shape)
