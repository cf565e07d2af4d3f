"""Keeps a result on the net that it was written into, and takes it from there."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.dates import with_dates
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._data.system import GasSystem
from pp_gasdyn._io.nets.stored.encoding import decode, encode
from pp_gasdyn._io.nets.stored.format import check
from pp_gasdyn._io.nets.stored.solved import RUN
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._io.tables.own import require_own_tables

_SPAN = {"first_time": "first_s", "last_time": "last_s"}
_DATES = {"violations": {"time": "time_s"}, "binding": _SPAN, "curtailment": _SPAN}


def record_of(result: Result) -> dict[str, str]:
    """Without the timings, so that the same run leaves the same net."""
    parts = {f.name: getattr(result, f.name) for f in fields(result) if f.name != "timings"}
    for name, dates in _DATES.items():
        parts[name] = parts[name].drop(columns=list(dates), errors="ignore")
    return encode(parts | {"fluid": _fluid_sample(run_of(result).system.gas)})


def load_result(gas_net: Any | None, power_net: Any | None = None) -> Result:
    """The `Result` of the last run that wrote into these nets, also after saving and loading them.

    It serves wherever a `Result` does, and stays that run's if the nets have been edited since.
    Its `timings` are those of loading it.

    Args:
        gas_net: A solved pandapipes net, or a multinet. None after a run of the power net alone.
        power_net: If it is given, it must hold the same run.

    Raises:
        InputError: The nets hold no run, or different ones.

    Examples:
        >>> import pandapipes
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=2, dt_s=3600, dx_m=50000)
        >>> saved = pandapipes.from_json_string(pandapipes.to_json(gas))
        >>> gd.load_result(saved).cost == result.cost
        True
    """
    nets, clock = Nets.or_power_alone(gas_net, power_net), Clock()
    check(nets.keeper)
    if RUN not in nets.keeper:
        raise InputError(
            "The net has no run to load. It is unsolved, was solved before version 0.3, or "
            "went through Excel or SQLite. Run it again, and save it with to_json or to_pickle."
        )
    with clock("read"):
        try:
            parts = decode(nets.keeper[RUN], nets.gas.get("fluid"))
            sample = parts.pop("fluid")
            for name, dates in _DATES.items():
                parts[name] = with_dates(parts[name], parts["start_time"], **dates)
            result = Result(**parts, timings=clock.phases)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The net's {RUN} is damaged ({error!r}). Run it again.") from error
        _require_same_fluid(run_of(result).system.gas, sample)
        require_own_tables(nets, run_of(result))
    return result


def _fluid_sample(gas: GasSystem) -> Any:
    """The record has no copy of the fluid, but enough to tell another."""
    nodes, fluid = gas.nodes, gas.fluid
    p_over_rho = fluid.p_over_rho(nodes.nominal_pa[:1], nodes.temperature_k[:1])
    return np.append(p_over_rho, [fluid.normal_kg_per_m3, fluid.hhv_mj_per_kg or 0.0])


def _require_same_fluid(gas: GasSystem, sample: Any) -> None:
    if gas.fluid.host is None or not np.allclose(_fluid_sample(gas), sample, rtol=1e-9, atol=0.0):
        raise InputError(
            "The gas net's fluid has changed since its run. Call load_result before changing it, "
            "or run it again."
        )
