"""The text of each file that a run writes."""

from __future__ import annotations

import dataclasses
import json
import math
import re
from collections.abc import Iterator
from typing import Any

import pandapipes as ppi
import pandapower as pp
import pandas as pd

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.version import __version__
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._report.html import report

from .folder import MARK, SUMMARY

REPORT = "report.html"
# Where a spreadsheet may begin a cell, whichever separator it splits at, and find a formula.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@＝＋－＠])")
_BOM = "\ufeff"  # or Excel takes UTF-8 for a code page


def files(nets: Nets, result: Result, about: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """(name, text). `about` holds the command, its inputs and its options."""
    solved = nets if about["command"] != "simulate" else Nets(nets.gas)
    if nets.multinet is not None:
        yield "multinet_solved.json", ppi.to_json(nets.multinet)
    for side, host, net in (("gas", ppi, solved.gas), ("power", pp, solved.power)):
        if net is None:
            continue
        if nets.multinet is None:
            yield f"{side}_solved.json", host.to_json(net)
        for name in [name for name in net if re.fullmatch(r"res_\w+_ts", name)]:
            yield f"{side}_{name}.csv", _csv(_series(net, net[name]))
    tables = {name: named(nets, getattr(result, name)) for name in ("violations", "binding")}
    for name, table in tables.items():
        yield f"{name}.csv", _csv(table)
    yield REPORT, report(solved, result, about, **tables)
    yield SUMMARY, _summary(result, about)


def named(nets: Nets, rows: pd.DataFrame) -> pd.DataFrame:
    """A list of findings, with each element's name after its index."""
    if "element" not in rows or "name" in rows:
        return rows
    places = rows[["net", "table", "element"]].to_numpy()
    names = [_names(getattr(nets, net), table).get(element) for net, table, element in places]
    rows = rows.copy()
    rows.insert(list(rows).index("element") + 1, "name", pd.Series(names, rows.index, object))
    return rows


def _names(net: Any, table: str) -> pd.Series:
    return net.get(table, {}).get("name", pd.Series(dtype=object)).dropna().astype(str)


def _series(net: Any, frame: pd.DataFrame) -> pd.DataFrame:
    table, rows = str(frame.index.names[1]), frame.reset_index()
    rows.insert(frame.index.nlevels, "name", rows[table].map(_names(net, table)))
    return rows


def _csv(rows: pd.DataFrame) -> str:
    texts = {str(name): rows[name].map(_inert) for name in rows.select_dtypes(exclude="number")}
    return _BOM + rows.assign(**texts).to_csv(index=False, lineterminator="\r\n")


def _inert(cell: Any) -> Any:
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell


def _summary(result: Result, about: dict[str, Any]) -> str:
    summary = {MARK: __version__, **about}
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        if field.name.startswith("_") or isinstance(value, pd.DataFrame):
            continue
        value = value.item() if hasattr(value, "item") else value
        summary[field.name] = (
            None if isinstance(value, float) and not math.isfinite(value) else value
        )
    return json.dumps(summary, indent=2) + "\n"
