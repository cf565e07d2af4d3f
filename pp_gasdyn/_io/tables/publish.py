"""Puts a run's tables on the nets."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pp_gasdyn._data.run import Run
from pp_gasdyn._io.nets.format import stamp
from pp_gasdyn._io.nets.system import Nets

from .gas import gas_tables
from .power import power_tables


def publish(nets: Nets, run: Run, as_read: Nets | None = None) -> None:
    """Write all tables, or none if this is interrupted.

    `as_read` are the nets that the run was read from, if `nets` may have changed since.
    """
    read = as_read or nets
    pairs = [(nets.gas, gas_tables(read.gas, run.system, run.schedule))]
    if nets.power is not None:
        pairs.append((nets.power, power_tables(read.power, run.system, run.schedule)))
    before = [dict(net) for net, _ in pairs]
    try:
        for net, new in pairs:
            for name in [n for n in net if n.startswith("res_") and n.endswith("_ts")]:
                del net[name]
            net.update(new if as_read is None else _on_present_rows(net, new))
            stamp(net)
    except BaseException:
        for (net, _), old in zip(pairs, before, strict=True):
            dict.clear(net)
            dict.update(net, old)
        raise


def _on_present_rows(net: Any, tables: dict[str, Any]) -> dict[str, Any]:
    """The hosts expect a standard result table to have the rows of its element's table."""
    fitted = dict(tables)
    for key, table in tables.items():
        elements = net.get(key.removeprefix("res_")) if key.startswith("res_") else None
        if isinstance(elements, pd.DataFrame):
            fitted[key] = table.reindex(elements.index)
    return fitted
