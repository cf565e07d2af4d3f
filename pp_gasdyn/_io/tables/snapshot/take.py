"""A copy of a solved net, with one step as its set points."""

from __future__ import annotations

import copy
from typing import Any

import pandas as pd

from pp_gasdyn._base.dates import Date
from pp_gasdyn._io.nets.coupling.multinet import split
from pp_gasdyn._io.nets.stored.marks import COLUMN

from .gas import set_gas
from .power import set_power
from .profiles import freeze_profiles
from .step import Step


def snapshot(net: Any, time_s: float | Date) -> Any:
    """A copy of a solved net with one step as its set points, for `runpp`, `rundcpp` or `pipeflow`.

    Each element takes its flow, power or mode from the net's `res_*_ts` tables, so demand is what
    was served. Other columns take their profile's mean over the step. The copy has no results,
    profiles or `ConstControl`s, and the net itself is not changed.

    Gas units and compressor fuel become sinks, power-to-gas plants sources, and electric drives
    loads. Ext_grids and regulators hold the step's pressures, and compressors its ratios. A part
    of a gas net in which nothing holds a pressure gets an ext_grid named "pressure reference".
    An element that would fix a pressure twice, and a compressor at whose ratio `pipeflow` fails,
    is switched off for a source or flow control with its flow, named like "compressor 3".

    `pipeflow` knows no linepack, so it reproduces a step only as far as that step is steady; a
    warning tells where it is far from that. It takes the compressibility at the present pressure,
    as a run does with `compressibility="varying"`. The copy's options hold the run's friction
    model. `sound_speed_m_per_s` cannot be handed on, so a run that had one gives a warning.

    Args:
        net: A solved gas net, power net or multinet.
        time_s: Seconds from time zero, or a date. The step that ends then or holds it is taken.

    Raises:
        InputError: The net is unsolved or was renumbered since, or the time is outside the run.

    Examples:
        >>> import pandapower
        >>> gas, power = gd.networks.six_junction()
        >>> _ = gd.run_transient_ogf(gas, power, start="2025-01-15", hours=2, dt_s=3600, dx_m=1e5)
        >>> grid = gd.snapshot(power, "2025-01-15 00:30")
        >>> pandapower.rundcpp(grid)
        >>> np.allclose(grid.res_line.p_from_mw, power.res_line_ts.p_from_mw[3600], atol=1e-3)
        True
    """
    if isinstance(net, dict) and "nets" in net:
        return _of_multinet(net, time_s)
    step = Step.of(net, time_s)
    frozen = _without_results(net)
    freeze_profiles(frozen, step)
    (set_gas if "junction" in net else set_power)(frozen, step)
    for key, part in list(frozen.items()):
        if key.startswith("gasdyn_"):
            del frozen[key]
        elif isinstance(part, pd.DataFrame) and COLUMN in part:
            del part[COLUMN]
    return frozen


def _of_multinet(multinet: Any, time_s: float | Date) -> Any:
    """Without its controllers, which would overwrite the plants' fuel."""
    split(multinet)  # refuses one that no run can have solved
    shell = copy.copy(multinet)
    shell["nets"], shell["controller"] = {}, multinet["controller"].iloc[:0]
    frozen = copy.deepcopy(shell)
    frozen["nets"] = {name: snapshot(net, time_s) for name, net in multinet["nets"].items()}
    return frozen


def _without_results(net: Any) -> Any:
    shell = copy.copy(net)  # so that the results are never copied
    for key in [key for key in net if key.startswith("res_")]:
        if "junction" in net or key.endswith("_ts"):
            del shell[key]
        elif isinstance(net[key], pd.DataFrame):  # pandapower expects its own to be there
            shell[key] = net[key].iloc[:0]
    shell.update({key: False for key in ("converged", "OPF_converged") if key in net})
    return copy.deepcopy(shell)
