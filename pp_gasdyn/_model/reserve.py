"""Spinning reserve: room that running generators keep above their output."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._data.reserve import reserve_limit_mw

from .model import Model


def add_reserve(model: Model) -> None:
    """Σ reserve ≥ the requirement, and P + reserve ≤ max for each generator."""
    units, asked_mw = model.power.units, model.power.reserve_mw
    if not asked_mw.any():
        return
    at, keys = units.generating, units.keys_of(units.generating)
    undecided = model.deciding or "gas" not in model.sides
    limit_mw = reserve_limit_mw(model.system, model.boundary.start, undecided)
    # No unit needs to hold twice the requirement, and with that limit none is unbounded.
    offer_mw = np.minimum(limit_mw, 2 * asked_mw)
    most_mw = (offer_mw * (units.max_mw > units.min_mw))[:, at]
    reserve = model.add_variables("power.reserve_mw", keys, 0.0, most_mw)
    total = model.add_rows(
        "power.reserve", [("bus", -1)], np.where(asked_mw > 0, asked_mw, -np.inf), np.inf
    )
    model.program.add(total, reserve, 1.0)
    limit_mw = np.where(most_mw > 0, units.max_mw[:, at], np.inf)
    if model.committing:  # their limit depends on their state
        limit_mw[:, np.isin(np.flatnonzero(at), model.power.commitment.unit)] = np.inf
    # Twice the same limit would split its price, so the output's own stands back.
    output = model.program.variables["power.p_mw"]
    output.upper[:, at] *= np.where(np.isfinite(limit_mw) & (limit_mw > 0), 2.0, 1.0)
    rows = model.add_rows("power.headroom", keys, -np.inf, limit_mw)
    model.program.add(rows, model["power.p_mw"][:, at], 1.0)
    model.program.add(rows, reserve, 1.0)
