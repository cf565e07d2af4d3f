"""Puts a run's tables on the nets."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pp_gasdyn._base.dates import to_text
from pp_gasdyn._data.run import Run
from pp_gasdyn._io.nets.stored.format import stamp
from pp_gasdyn._io.nets.stored.references import settle
from pp_gasdyn._io.nets.stored.solved import RUN, START_TIME, series_keys
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._io.nets.timeline import JOINT_ZERO, joint_zero

from .gas import gas_tables
from .power import power_tables
from .saving import release, savable


def publish(nets: Nets, run: Run, record: dict[str, str], as_read: Nets | None = None) -> None:
    """Write all tables and the run's record, or nothing if this is interrupted.

    `as_read` are the nets that the run was read from, if `nets` may have changed since.
    """
    read = as_read or nets
    pairs = [(nets.gas, gas_tables(read.gas, run.system, run.schedule))]
    if nets.power is not None and run.system.power is not None:  # a simulation has no dispatch
        pairs.append((nets.power, power_tables(read.power, run)))
    origin = run.system.gas.window.origin
    before = [dict(net) for net, _ in pairs]
    try:
        for net, new in pairs:
            for name in series_keys(net):
                release(net.pop(name))
            net.update(new if as_read is None else _on_present_rows(net, new))
            net.update({name: savable(new[name], name) for name in series_keys(new)})
            _set(net, START_TIME, None if origin is None else to_text(origin))
            net.pop(RUN, None)
            stamp(net)
        nets.keeper[RUN] = record
        if nets.power is not None:
            _set(nets.gas, JOINT_ZERO, joint_zero(read.gas, read.power, origin))
    except BaseException:
        for (net, _), old in zip(pairs, before, strict=True):
            dict.clear(net)
            dict.update(net, old)
        raise
    settle(nets.gas, nets.power)


def _set(net: Any, key: str, value: Any) -> None:
    if value is None:
        net.pop(key, None)
    else:
        net[key] = value


def _on_present_rows(net: Any, tables: dict[str, Any]) -> dict[str, Any]:
    """The hosts expect a standard result table to have the rows of its element's table."""
    fitted = dict(tables)
    for key, table in tables.items():
        if isinstance(elements := net.get(key.removeprefix("res_")), pd.DataFrame):
            fitted[key] = table.reindex(elements.index)
    return fitted
