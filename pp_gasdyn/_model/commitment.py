"""Unit commitment with its binaries open: u is on, v starts and w stops.

These rows are the tight ones: the minimum times of Rajan and Takriti, and output and ramp limits
that are exact for every change of state. With the commitment decided there are none of them;
`_data/committed.py` then sets bounds.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import TIME_TOLERANCE_S
from pp_gasdyn._data.commitment import Commitment, decision_numbers, first_of_each
from pp_gasdyn._data.committed import output_before_mw

from .model import Model
from .reach import most_mw

_ROUNDING = 1e-6  # of an output that an earlier solve left at its limit


def add_states(model: Model) -> None:
    """u - u⁻ = v - w. Where the state before the window is unknown, the first u is free."""
    units, before_s = model.power.commitment, _state_before_s(model)
    least, most = _state_limits(model)
    changes = np.ones(least.shape)
    changes[0] = ~np.isnan(before_s) | model.boundary.periodic
    on = model.add_binaries("power.on", units.keys, least, most)
    start = model.add_variables("power.start", units.keys, 0.0, changes * most)
    stop = model.add_variables("power.stop", units.keys, 0.0, changes)
    slack = np.where(changes, 0.0, np.inf)
    rows = model.add_rows("power.transition", units.keys, -slack, slack)
    for cols, sign in ((on, 1.0), (start, -1.0), (stop, 1.0)):
        model.program.add(rows, cols, sign)
    model.add_previous("power.transition", on, -1.0, before_s > 0)
    model.program.indicators.append((_output(model), model.during(on, "power")))
    if (tripped := _tripped(model)).any():  # w ≥ u⁻
        rows = model.add_rows("power.trip", units.keys, np.where(tripped, 0.0, -np.inf), np.inf)
        model.program.add(rows, stop, 1.0)
        model.program.add(rows, np.roll(on, 1, axis=0), -1.0 * tripped)


def add_minimum_times(model: Model) -> None:
    """Σ v over the last min_up ≤ u, and Σ w over the last min_down ≤ 1 - u."""
    units, on = model.power.commitment, model["power.on"]
    up = model.add_rows("power.min_up", units.keys, -np.inf, 0.0)
    at_once = _tripped(model) & (units.min_down_s == 0)  # it has stopped, and may start again
    down = model.add_rows("power.min_down", units.keys, -np.inf, 1.0 + at_once)
    model.program.add(up, on, -1.0)
    model.program.add(down, on, 1.0)
    in_service = model.any_during(units.available, "power") & ~_tripped(model)
    _add_recent(model, up, model["power.start"], units.min_up_s, in_service)
    _add_recent(model, down, model["power.stop"], units.min_down_s, np.ones(on.shape, bool))


def add_output_limits(model: Model) -> None:
    """min·u ≤ P, and P + reserve ≤ max·u - (max - max_start)·(v + w⁺).

    A unit that may start and stop around a single step needs one row for each of the two.
    """
    units, power, program = _within_reach(model), model.power, model.program
    on = model.during(model["power.on"], "power")
    rows = model.add_rows("power.min_output", units.keys, 0.0, np.inf)
    program.add(rows, _output(model), 1.0)
    program.add(rows, on, -units.min_mw)

    reserved = "power.reserve_mw" in model  # unlike the output, a reserve does not ramp
    cut_mw = units.max_mw - units.start_limit_mw(power.window.dt_s, ramping=not reserved)
    brief = np.maximum(units.min_up_s, units.decision_s) < 1.5 * power.window.dt_s
    start, starts = _changes(model, "power.start")
    stop, stops = (np.roll(values, -1, axis=0) for values in _changes(model, "power.stop"))
    stops = stops & np.roll(_in_good_order(model), -1, axis=0)
    stops[-1] &= model.boundary.periodic

    rows = _add_capacity(model, "power.max_output", np.ones(len(units), bool))
    program.add(rows, start, cut_mw * starts)
    program.add(rows, stop, cut_mw * stops * ~brief)
    apart = brief & cut_mw.any(axis=0)
    rows = _add_capacity(model, "power.max_last_output", apart)
    program.add(rows, stop[:, apart], (cut_mw * stops)[:, apart])


def add_ramps(model: Model) -> None:
    """P - P⁻ ≤ R·u + (max_start - R)·v - min⁻·w, and P⁻ - P ≤ R·u - (R + min)·v + max_start⁻·w."""
    units, dt_s = _within_reach(model), model.power.window.dt_s
    top_mw, before_mw = units.max_mw.max(axis=0), output_before_mw(units, model.boundary)
    ramp_mw = np.minimum(units.ramp_mw_per_s * dt_s, np.fmax(top_mw, before_mw))
    start_mw = units.start_limit_mw(dt_s)
    last_min_mw, last_max_mw, last_start_mw = (
        np.roll(mw, 1, axis=0) for mw in (units.min_mw, units.max_mw, start_mw)
    )
    stop_mw = np.where(_in_good_order(model), last_start_mw, last_max_mw)
    if not model.boundary.periodic:
        last_min_mw[0], stop_mw[0] = 0.0, np.nan_to_num(before_mw)
    _add_ramp(model, "power.ramp_up", 1.0, ramp_mw, start_mw, -last_min_mw)
    _add_ramp(model, "power.ramp_down", -1.0, ramp_mw, -units.min_mw, stop_mw)


def scale_kinks(model: Model) -> None:
    """P - above ≤ kink·u in the place of ≤ kink, which is tighter while u is a fraction."""
    kinks, units, rows = model.power.kinks, model.power.commitment, model.program.rows["power.kink"]
    at = np.isin(kinks.unit, units.unit)
    on = model.during(model["power.on"], "power")[:, np.searchsorted(units.unit, kinks.unit[at])]
    model.program.add(rows.ids[:, at], on, -kinks.at_mw[at])
    rows.upper[:, at] = 0.0


def _add_ramp(
    model: Model, name: str, sign: float, running_mw: Array, start_mw: Array, stop_mw: Array
) -> None:
    """sign·(P - P⁻) is at most the first while a unit runs on, and the others as it changes."""
    units, program, periodic = model.power.commitment, model.program, model.boundary.periodic
    before_mw = output_before_mw(units, model.boundary)
    at = np.asarray(np.isfinite(units.ramp_mw_per_s).any(axis=0))
    upper = np.where(_trips(units) & (sign < 0), np.inf, 0.0)
    if not periodic:
        upper[0, np.isnan(before_mw)] = np.inf
    rows = model.add_rows(name, units.keys_of(at), -np.inf, upper[:, at])
    program.add(rows, _output(model)[:, at], sign)
    model.add_previous(name, _output(model)[:, at], -sign, np.nan_to_num(before_mw[at]))
    program.add(rows, model.during(model["power.on"], "power")[:, at], -running_mw[:, at])
    for block, mw in (("power.start", start_mw - running_mw), ("power.stop", stop_mw)):
        cols, first = _changes(model, block)
        program.add(rows, cols[:, at], -(mw * first)[:, at])


def _within_reach(model: Model) -> Commitment:
    units = model.power.commitment
    reach_mw = np.maximum(most_mw(model), units.min_mw.max(axis=0))
    return replace(units, max_mw=np.minimum(units.max_mw, reach_mw))


def _add_capacity(model: Model, name: str, which: Array) -> Array:
    """P + reserve - max·u ≤ 0."""
    units, program = _within_reach(model), model.program
    rows = model.add_rows(name, units.keys_of(which), -np.inf, 0.0)
    program.add(rows, _output(model)[:, which], 1.0)
    program.add(rows, model.during(model["power.on"], "power")[:, which], -units.max_mw[:, which])
    if "power.reserve_mw" in model:
        column = np.cumsum(model.power.units.generating)[units.unit[which]] - 1
        program.add(rows, model["power.reserve_mw"][:, column], 1.0)
    return rows


def _add_recent(model: Model, rows: Array, changes: Array, span_s: Array, lasting: Array) -> None:
    """Add each change to the rows of the `span_s` that follow it, while `lasting` holds."""
    lengths_s = np.diff(model.axis("decision").times_s, prepend=model.gas.window.start_s)[:, None]
    counts, since_s = np.ones(rows.shape, bool), 0 * lengths_s  # by the step of the change
    for lag in range(len(rows)):
        if lag:
            since_s += np.roll(lengths_s, 1 - lag, axis=0)  # the last step may be a short one
            counts &= np.roll(lasting, -lag, axis=0) & (since_s < span_s - TIME_TOLERANCE_S)
            counts[len(rows) - lag :] &= model.boundary.periodic
        if not counts.any():
            return
        model.program.add(np.roll(rows, -lag, axis=0), changes, counts)


def _state_limits(model: Model) -> tuple[Array, Array]:
    """The least and the most u: outages, and what is left of a minimum time at the start."""
    units, before_s = model.power.commitment, _state_before_s(model)
    allowed = ~model.any_during(~units.allowed, "power")
    step = np.arange(len(allowed))[:, None]
    stays_off = (before_s < 0) & (step < _whole_steps(units, units.min_down_s + before_s))
    stays_on = (before_s > 0) & (step < _whole_steps(units, units.min_up_s - before_s))
    too_high = output_before_mw(units, model.boundary) > units.max_start_mw * (1 + _ROUNDING)
    stays_on[0] |= (before_s > 0) & too_high
    return stays_on & np.logical_and.accumulate(allowed & ~_tripped(model)), allowed & ~stays_off


def _trips(units: Commitment) -> Array:
    assert units.trips is not None  # only a stored run lacks it, and that decides nothing
    return units.trips


def _tripped(model: Model) -> Array:
    """The decision steps that follow one within which an outage begins."""
    tripped = np.roll(model.any_during(_trips(model.power.commitment), "power"), 1, axis=0)
    tripped[0] &= model.boundary.periodic
    return tripped


def _in_good_order(model: Model) -> Array:
    """The power steps in which a stop is no trip. An outage trips a unit from any output."""
    return np.asarray(model.power.commitment.available & ~model.during(_tripped(model), "power"))


def _whole_steps(units: Commitment, span_s: Array) -> Array:
    return np.ceil((span_s - TIME_TOLERANCE_S) / units.decision_s)


def _state_before_s(model: Model) -> Array:
    """Unknown in a periodic window, whose rows wrap around instead."""
    before_s = model.boundary.start.on_s.of(model.power.commitment)
    return np.full(len(before_s), np.nan) if model.boundary.periodic else before_s


def _changes(model: Model, name: str) -> tuple[Array, Array]:
    """The starts or stops of each power step's decision step, and whether it begins that."""
    first = first_of_each(decision_numbers(model.power.window, model.power.commitment.decision_s))
    return model.during(model[name], "power"), first[:, None]


def _output(model: Model) -> Array:
    return model["power.p_mw"][:, model.power.commitment.unit]
