"""Tells whether nets hold the tables of a certain run."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import Elements, Window
from pp_gasdyn._io.nets.stored.solved import result_table
from pp_gasdyn._io.nets.system import Nets


def require_own_tables(nets: Nets, run: Run) -> None:
    """A simulation writes no power tables, so any that are there do not count."""
    gas, power, plan = run.system.gas, run.system.power, run.schedule.power
    p_bar = (run.schedule.gas.node_pa - gas.nodes.ambient_pa) / PA_PER_BAR
    p_bar = np.where(gas.nodes.live, p_bar, np.nan)
    held = {
        "gas": nets.gasless or _holds(nets.gas, "junction", "p_bar", gas.window, gas.nodes, p_bar)
    }
    if nets.power is not None and power is not None and plan is not None:
        held["power"] = all(
            _holds(nets.power, table, "p_mw", power.window, power.units, plan.unit_mw)
            for table in ("gen", "sgen", "ext_grid")
        )
    for side in (side for side, holds in held.items() if not holds):
        raise InputError(
            f"The {side} net does not hold the tables of this result: it is unsolved, another net, "
            "or was solved again since. Pass the nets that the run wrote into, or run it again."
        )


def _holds(
    net: Any, table: str, column: str, window: Window, group: Elements, solved: Array
) -> bool:
    mine, frame = group.table == table, result_table(net, table)
    if not mine.any() or column not in frame:
        return not mine.any()
    written: pd.DataFrame = frame[column].unstack().reindex(columns=group.index[mine])
    if len(written) != window.steps or not np.allclose(written.index, window.times_s):
        return False
    return np.allclose(written.to_numpy(float), solved[:, mine], 1e-6, 1e-6, equal_nan=True)
