"""How far a steady start lies from the pressures that were measured."""

from __future__ import annotations

import logging

import numpy as np
import pandas as pd

from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.run import Run

logger = logging.getLogger(__name__)

_LEAST_PA = 1.0
_NAMED = 6


def start_misses(run: Run) -> pd.DataFrame:
    """The largest first, with a warning if there are any."""
    nodes, start_pa = run.system.gas.nodes, run.boundary.start.node_pa
    miss_pa = np.nan_to_num(start_pa - nodes.initial_pa) * nodes.live * run.boundary.measured
    at = np.argsort(-abs(miss_pa), kind="stable")[: np.count_nonzero(abs(miss_pa) > _LEAST_PA)]
    misses = pd.DataFrame(
        {
            "table": nodes.table[at],
            "element": nodes.index[at],
            "initial_p_bar": (nodes.initial_pa - nodes.ambient_pa)[at] / PA_PER_BAR,
            "p_bar": (start_pa - nodes.ambient_pa)[at] / PA_PER_BAR,
            "miss_bar": miss_pa[at] / PA_PER_BAR,
            "net": "gas",
        }
    )
    if len(misses):
        worst = misses.head(_NAMED).itertuples()
        logger.warning(
            "junction, column 'initial_p_bar': no steady state has all these pressures, so the run "
            "starts from the best fit. It misses %s. Result.start_misses lists all.",
            ", ".join(f"junction {row.element} by {row.miss_bar:+.3g} bar" for row in worst),
        )
    return misses
