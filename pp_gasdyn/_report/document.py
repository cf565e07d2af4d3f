"""A run or a batch of scenarios, ready to be written as a report or as a workbook."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.dates import from_text
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.nets.system import Nets

from .display import Display
from .front import front
from .html import render
from .names import Names
from .outage_page import Batch, without_noise
from .outage_table import ranked
from .parts import Front, Page
from .schedule_page import schedule_page
from .study import Study
from .workbook import Sheet, schedule_sheets, workbook


@dataclass(frozen=True)
class Document:
    front: Front
    page: Callable[[], Page]
    sheets: Callable[[], Iterable[Sheet]]

    def noting(self, label: str, text: str) -> Document:
        """With one more line on how it was made."""
        return replace(self, front=replace(self.front, about=self.front.about | {label: text}))

    def report(self) -> str:
        return render(self.front, self.page())

    def workbook(self) -> bytes:
        return workbook(self.front, self.sheets())


def document(result: Any, nets: Nets, display: Display, title: str | None) -> Document:
    if isinstance(result, pd.DataFrame):
        if "start_time" in result.attrs:
            display = replace(display, start_time=from_text(result.attrs["start_time"]))
        table = result if "is_base" in result else ranked(result, Names(nets))
        batch = Batch(without_noise(table), display)
        if batch.cases.empty:
            raise InputError("The table has no scenario besides the base, so nothing to rank.")
        return Document(batch.front(title), batch.page, batch.sheets)
    if not isinstance(result, Result):
        raise InputError(
            f"result is a {type(result).__name__}. Give what a run returned, or the table of "
            "run_scenarios, and then the nets."
        )
    study = Study.of(result, nets, replace(display, start_time=result.start_time))
    return Document(
        front(study, title), partial(schedule_page, study), partial(schedule_sheets, study)
    )
