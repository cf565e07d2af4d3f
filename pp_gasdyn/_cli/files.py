"""The content of each file that a command writes."""

from __future__ import annotations

import dataclasses
import logging
import math
import re
from collections.abc import Iterator
from typing import Any

import pandapipes as ppi
import pandapower as pp
import pandas as pd

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.dates import dates_at, with_dates
from pp_gasdyn._io.nets.stored.solved import series_keys
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._report.document import Document

from .folder import Files

logger = logging.getLogger(__name__)

REPORT, WORKBOOK = "report.html", "results.xlsx"
# Where a spreadsheet may begin a cell, whichever separator it splits at, and find a formula.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@＝＋－＠])")
_BOM = "\ufeff"  # or Excel takes UTF-8 for a code page


def of_run(nets: Nets, result: Result) -> Files:
    """The solved nets, their tables, and the tables of the result."""
    power = None if run_of(result).system.power is None else nets.power
    if nets.multinet is not None:
        yield "multinet_solved.json", ppi.to_json(nets.multinet)
    for side, host, net in (("gas", ppi, nets.gas), ("power", pp, power)):
        if net is None:
            continue
        if nets.multinet is None:
            yield f"{side}_solved.json", host.to_json(net)
        for name in series_keys(net):
            rows = with_dates(_series(net, net[name]), result.start_time, time="time_s")
            yield f"{side}_{name}.csv", csv(rows)
    for name, value in _fields(result):
        if isinstance(value, pd.DataFrame) and (len(value) or name != "start_misses"):
            yield f"{name}.csv", csv(_named(nets, value))


def of_document(document: Document, with_workbook: bool) -> Files:
    makers = {REPORT: document.report} | ({WORKBOOK: document.workbook} if with_workbook else {})
    for name, make in makers.items():
        try:
            content = make()
        except Exception as error:  # neither is worth the loss of a solved schedule
            logger.warning("%s could not be made (%s: %s).", name, type(error).__name__, error)
        else:
            yield name, content


def figures(result: Result) -> dict[str, Any]:
    """The result's own, and the dates of its window."""
    window, origin = run_of(result).system.gas.window, result.start_time
    dates = [None, None] if origin is None else dates_at(origin, [window.start_s, window.end_s])
    own = {name: value for name, value in _fields(result) if not isinstance(value, pd.DataFrame)}
    return {name: _plain(value) for name, value in own.items()} | {
        "window_start": _plain(dates[0]),
        "window_end": _plain(dates[1]),
    }


def _fields(result: Result) -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(result):
        if not field.name.startswith("_"):
            yield field.name, getattr(result, field.name)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _named(nets: Nets, rows: pd.DataFrame) -> pd.DataFrame:
    """A list of findings, with each element's name after its index."""
    places = rows.reindex(columns=["net", "table", "element"], fill_value="gas").to_numpy()
    tables = {(net, table) for net, table, _ in places}
    known = {(net, table): _names(getattr(nets, net), table) for net, table in tables}
    names = [known[net, table].get(element) for net, table, element in places]
    rows = rows.copy()
    rows.insert(list(rows).index("element") + 1, "name", pd.Series(names, rows.index, object))
    return rows


def _names(net: Any, table: str) -> pd.Series:
    return net.get(table, {}).get("name", pd.Series(dtype=object)).dropna().astype(str)


def _series(net: Any, frame: pd.DataFrame) -> pd.DataFrame:
    table, rows = str(frame.index.names[1]), frame.reset_index()
    rows.insert(frame.index.nlevels, "name", rows[table].map(_names(net, table)))
    return rows


def csv(rows: pd.DataFrame) -> str:
    texts = {str(name): rows[name].map(_inert) for name in rows.select_dtypes(["object", "string"])}
    return _BOM + rows.assign(**texts).to_csv(index=False, lineterminator="\r\n")


def _inert(cell: Any) -> Any:
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell
