"""The formulations as Pyomo blocks, to read, edit, or build into a model of your own."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._pyomo import build, solve

__all__ = ["attach", "build_model", "solve_model", "update_dual", "write_results"]


def build_model(
    gas_net: Any, power_net: Any | None = None, *, formulation: str = "rank_one", **keywords: Any
) -> pyo.ConcreteModel:
    """The nets' scheduling problem as a Pyomo model. Later changes to the nets do not reach it.

    Args:
        gas_net: A pandapipes net, or a multinet that holds both nets.
        power_net: A pandapower net.
        formulation: As for `run_transient_ogf`. "bilevel" gives the single-level problem.
        **keywords: Those of `run_transient_ogf` that state the problem: all but `solver`,
            `bound`, `repair`, `single_level`, `on_infeasible`, `time_limit_s` and `progress`.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> model = gd.build_model(gas, power, hours=2, dt_s=3600, dx_m=50000)
        >>> list(model.gas.time_s)
        [3600, 7200]
    """
    model = pyo.ConcreteModel("pp_gasdyn")
    build.attach(model, gas_net, power_net, formulation, keywords)
    return model


def attach(
    block: Any,
    gas_net: Any,
    power_net: Any | None = None,
    *,
    formulation: str = "rank_one",
    **keywords: Any,
) -> None:
    """Put the components of `build_model` on a block of your own concrete model.

    If your model has an active objective already, `block.objective` is left inactive.

    Examples:
        >>> import pyomo.environ as pyo
        >>> gas, power = gd.networks.six_junction()
        >>> mine = pyo.ConcreteModel()
        >>> mine.nets = pyo.Block()
        >>> gd.blocks.attach(mine.nets, gas, power, hours=2, dt_s=3600, dx_m=50000)
        >>> gd.solve_model(mine).feasible
        True
    """
    build.attach(block, gas_net, power_net, formulation, keywords)


def solve_model(
    model: Any,
    solver: str | None = None,
    *,
    single_level: bool = False,
    time_limit_s: float | None = None,
) -> Result:
    """Solve the model with every edit, load its values and `model.dual`, and write the tables.

    The result judges the schedule by the nets' own equations, limits and costs.

    Args:
        model: From `build_model`, or your own after `attach`.
        solver: As for `run_transient_ogf`.
        single_level: Hand a bilevel model to the solver in one piece, even if two solves in turn
            give the same point. They do unless its blocks `upper` or `duality` are edited.
        time_limit_s: As for `run_transient_ogf`.

    Raises:
        InputError: The solver cannot take an edit.
        InfeasibleError: The model has no feasible point.
        SolverError: The solver is missing, or stopped without an answer.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> model = gd.build_model(gas, power, hours=2, dt_s=3600, dx_m=50000)
        >>> _ = model.power.gen_p_mw[0, :].fix(5.0)  # the gas unit
        >>> gd.solve_model(model).feasible
        True
        >>> power.res_gen_ts.p_mw.unstack()[0].round(3).tolist()
        [5.0, 5.0]
    """
    with time_limit(time_limit_s):
        return solve.solve(model, solver, single_level)


def update_dual(model: Any) -> None:
    """Derive a bilevel model's block `duality` anew, if its lower level has been edited.

    `solve_model` does so itself. Call this before you write rows on the dual variables, or hand
    the model to another solver.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> grid = {"hours": 2, "dt_s": 3600, "dx_m": 50000}
        >>> model = gd.build_model(gas, power, formulation="bilevel", **grid)
        >>> model.power.gen_p_mw[1, 3600].setub(150.0)
        >>> gd.blocks.update_dual(model)
    """
    home, site = build.site_of(model)
    if site.dual is None or home.component("duality") is None:
        raise InputError("The model has no dual. Build it with formulation='bilevel'.")
    build.lower_level(home, site)


def write_results(model: Any) -> Result:
    """Check the values that another solver left in the model, and write the tables, unpriced.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> model = gd.build_model(gas, power, hours=2, dt_s=3600, dx_m=50000)
        >>> _ = gd.solve_model(model)  # or any solver of Pyomo's
        >>> gd.blocks.write_results(model).feasible
        True
    """
    return solve.write_results(model)
