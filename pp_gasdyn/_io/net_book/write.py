"""Writes a workbook of element tables."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .layout import GUIDE, SHEETS

Rows = Iterable[Sequence[Any]]  # the headings first; None is an empty cell


def workbook(guide: Sequence[str], sheets: Mapping[str, Rows]) -> bytes:
    """Headings that must be filled in are bold. No text becomes a formula or a link."""
    import xlsxwriter

    file = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(file, options | {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        page = book.add_worksheet(GUIDE)
        page.set_column(0, 0, 110)
        page.write_column(0, 0, guide, book.add_format({"text_wrap": True}))
        looks = [book.add_format({"bold": bold, "bg_color": "#DDE6F0"}) for bold in (False, True)]
        for title, (headings, *rows) in sheets.items():
            page = book.add_worksheet(title)
            required = SHEETS[title].required.split() if title in SHEETS else ["time"]
            for column, heading in enumerate(headings):
                bold = heading.replace(" [MWh/h]", "_kg_per_s") in required
                page.write_string(0, column, heading, looks[bold])
                page.set_column(
                    column, column, 90 if heading == "note" else max(19, len(heading) + 3)
                )
            for line, row in enumerate(rows, 1):
                for column, cell in enumerate(row):
                    (page.write_string if isinstance(cell, str) else page.write)(line, column, cell)
            page.freeze_panes(1, 0)
    return file.getvalue()
