"""Puts a run's tables on the nets."""

from __future__ import annotations

from pp_gasdyn._data.run import Run
from pp_gasdyn._io.nets.format import stamp
from pp_gasdyn._io.nets.system import Nets

from .gas import gas_tables
from .power import power_tables


def publish(nets: Nets, run: Run) -> None:
    """Write all tables, or none if this is interrupted."""
    pairs = [(nets.gas, gas_tables(nets.gas, run.system, run.schedule))]
    if nets.power is not None:
        pairs.append((nets.power, power_tables(nets.power, run.system, run.schedule)))
    before = [dict(net) for net, _ in pairs]
    try:
        for net, new in pairs:
            for name in [n for n in net if n.startswith("res_") and n.endswith("_ts")]:
                del net[name]
            net.update(new)
            stamp(net)
    except BaseException:
        for (net, _), old in zip(pairs, before, strict=True):
            dict.clear(net)
            dict.update(net, old)
        raise
