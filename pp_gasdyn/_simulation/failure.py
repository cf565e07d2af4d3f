"""Says why a step has no solution: a pressure collapse, or set points that contradict."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import name_time, with_dates
from pp_gasdyn._base.errors import InfeasibleError, SolverError
from pp_gasdyn._base.units import NORMAL_PA
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.system import GasSystem
from pp_gasdyn._solvers.stage import Stage

from .controls import COMPRESSORS

_COLUMNS = ["time_s", "table", "element", "quantity", "amount", "unit"]
_SUNK = 0.35  # of the pressure that the step began with
_MOST_PLACES, _MOST_ITERATIONS = 30, 400
_CONFLICTS = ("gas.link", "gas.min_ratio", f"control.{COMPRESSORS}")
_STEADY = (
    " To start from another state, fill initial_p_bar at every junction or pass an earlier result "
    "as `initial`."
)


def explain(
    stage: Stage, gas: GasSystem, mesh: Mesh, enforce: bool, steady: bool = False
) -> Exception:
    time_s = gas.window.start_s if steady else gas.window.times_s[stage.number]
    when = f"in the step that ends at {name_time(gas.window.origin, time_s)} ({time_s:.10g} s)"
    when, remedy = ("in the steady start", _STEADY) if steady else (when, "")
    otherwise = _contradiction(stage, time_s, gas.window.origin, when, remedy, enforce)
    if enforce:  # consumers are cut before any pressure collapses
        return otherwise
    lowest_pa = stage.x[stage.ids[stage.march.is_pressure]].min()
    if not (lacks := _lacks(stage)) or (np.isnan(sum(lacks.values())) and lowest_pa > NORMAL_PA):
        return otherwise
    rows = [
        (time_s, *_element(stage, at), "lacks gas", amount, "kg/s") for at, amount in lacks.items()
    ]
    total = sum(lacks.values())
    amount = f", and {total:.4g} kg/s cannot be delivered" if total > 0 else ""
    return InfeasibleError(
        f"The pressure collapses at {_where(stage, next(iter(lacks)), gas, mesh)} {when}{amount}. "
        "Lower the demand, or raise a supply or a set point; run_transient_ogf finds the least "
        f"that must be shed, and limits='enforce' cuts consumers instead.{remedy}",
        with_dates(pd.DataFrame(rows, columns=_COLUMNS), gas.window.origin, time="time_s"),
    )


def _sinking(stage: Stage) -> int | None:
    """The pressure that Newton's method drove nearest to a vacuum; a junction's if it can be."""
    at = np.flatnonzero(stage.march.is_pressure & stage.free)
    shares = stage.lowest[at] / stage.guess[at]
    sunk = shares < _SUNK
    if not sunk.any():
        return None
    return int(at[np.argmin(shares - (sunk & (stage.march.variables.names[at] == "gas.p_pa")))])


def _lacks(stage: Stage) -> dict[int, float]:
    """Hold each place that collapses at atmospheric pressure, and see what gas that takes."""
    variables, rows = stage.march.variables, stage.march.rows
    row_of = {place: at for at, place in enumerate(zip(rows.names, rows.keys, strict=True))}
    held: dict[int, int] = {}
    last = stage.march.iterations + _MOST_ITERATIONS
    while len(held) < _MOST_PLACES and (place := _sinking(stage)) is not None:
        if stage.march.iterations > last:
            break
        block = "gas.balance" if variables.names[place] == "gas.p_pa" else "gas.mass"
        held[place] = row_of[block, variables.keys[place]]
        stage.free[place] = stage.active[held[place]] = False
        stage.guess[place] = min(NORMAL_PA, stage.guess[place])
        stage.reset()
        if stage.solve():
            misses = _gas_lacking(stage)
            return {at: float(misses[row]) for at, row in held.items() if misses[row] > 0}
    return {next(iter(held)): np.nan} if held else {}


def _gas_lacking(stage: Stage) -> Array:
    """For each row. A balance counts what flows in, and a mass row what flows out."""
    names = stage.march.rows.names
    return stage.misses() * ((names == "gas.mass") * 1.0 - (names == "gas.balance"))


def _element(stage: Stage, place: int) -> tuple[str, int]:
    variables = stage.march.variables
    first, second = variables.keys[place]
    if variables.names[place] != "gas.p_pa":
        return "pipe", first
    return ("junction" if first == "junction" else "pipe"), second


def _where(stage: Stage, place: int, gas: GasSystem, mesh: Mesh) -> str:
    table, element = _element(stage, place)
    if table == "junction":
        return f"junction {element}"
    pipe = int(np.argmax(gas.pipes.index == element))
    first, second = stage.march.variables.keys[place]
    share = float(first == "pipe_to") if isinstance(first, str) else second / mesh.counts[pipe]
    return (
        f"pipe {element}, {share * gas.pipes.length_m[pipe] / 1e3:.4g} km from its from_junction,"
    )


def _contradiction(
    stage: Stage, time_s: float, origin: pd.Timestamp | None, when: str, remedy: str, enforce: bool
) -> Exception:
    """Newton's method ends where the misses are least, so the largest shows the culprit."""
    rows, misses = stage.march.rows, np.where(stage.active, stage.misses(), 0.0)
    size = np.nan_to_num(abs(misses) / rows.scale)
    # A shortage spreads evenly over its part of the net; blame where gas is asked for.
    weight = np.isin(rows.names, _CONFLICTS) + (rows.names == "gas.balance") * (
        1 + (stage.rhs != 0)
    )
    worst = int(np.argmax(size * weight))
    if not size[worst] * weight[worst] > 1e-2 * size.max():
        if remedy:
            return InfeasibleError(
                f"No steady state meets the set points and given pressures.{remedy}"
            )
        return SolverError(f"Newton's method does not converge {when}. Try a shorter dt_s.")
    table, element = rows.keys[worst]
    or_yield = "" if enforce else ", or let them give way with limits='enforce'"
    if rows.names[worst] == "gas.balance":
        quantity, unit = "lacks gas" if misses[worst] < 0 else "has gas that cannot leave", "kg/s"
        amount = abs(_gas_lacking(stage)[stage.active].sum())
        cause = "The fixed flows do not add up, and no ext_grid or pipe makes up the difference."
    else:
        quantity, unit, amount = "cannot hold its set point", "Pa", abs(misses[worst])
        cause = "Other valves, compressors or ext_grids fix its two pressures otherwise."
    row = (time_s, table, element, quantity, amount, unit)
    return InfeasibleError(
        f"{table} {element} {quantity} {when}. {cause} Change a set point{or_yield}.{remedy}",
        with_dates(pd.DataFrame([row], columns=_COLUMNS), origin, time="time_s"),
    )
