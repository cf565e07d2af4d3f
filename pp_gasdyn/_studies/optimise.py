"""The main job."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.dates import Date
from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._start.problem import Problem

from .density import optimise_truly
from .keywords import method_of, options_of
from .nearest import Nearest
from .pipeline import check, prepare, read, write
from .solve import solve


def run_transient_ogf(
    gas_net: Any | None,
    power_net: Any | None = None,
    *,
    hours: float | None = None,
    start_h: float | None = None,
    start: Date | None = None,
    end: Date | None = None,
    dt_s: float | None = None,
    dx_m: float = 5000.0,
    power_dt_s: float | None = None,
    profile_step_s: float | None = None,
    coupling: str = "joint",
    formulation: str = "rank_one",
    solver: str | None = None,
    initial: str | Result = "steady",
    terminal: str = "refill",
    lookahead_h: float = 0.0,
    compressibility: str | None = None,
    sound_speed_m_per_s: float | None = None,
    friction_model: str | None = None,
    power_shed_cost_per_mwh: float = 1000.0,
    fuel_shed_cost_per_kg: float = 10.0,
    bound: bool = False,
    repair: bool = False,
    cone: str | None = None,
    penalty_weight: float | None = None,
    lower_level: str | None = None,
    single_level: bool = False,
    reserve_mw: float | pd.Series | None = None,
    commitment: Result | None = None,
    decision_dt_s: float = 3600.0,
    mip_gap: float = 1e-3,
    on_infeasible: str = "raise",
    time_limit_s: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the cheapest schedule that obeys the pipes' dynamics, and write it into the nets.

    Each net gets a `res_<element>_ts` table for each of its element tables, and its standard
    result tables get the last step. A run that fails changes nothing.

    Args:
        gas_net: A pandapipes net, or a multinet that holds both nets. With None, the power net is
            dispatched and committed alone, on its own cost tables.
        power_net: A pandapower net. Without one, the gas net is scheduled alone.
        hours: The window's length. By default it reaches the profiles' end, or is 4.
        start_h: The window's start, in hours from time zero: the profiles' earliest date, or their
            start. By default, the first time that all profiles cover.
        start: The window's start as a date, such as "2025-01-15 06:00", in place of `start_h`.
        end: Its end as a date, in place of `hours`.
        dt_s: The time step: 300 by default, and 3600 for "weymouth".
        dx_m: The longest pipe segment.
        power_dt_s: The step of the power dispatch, a multiple of `dt_s`; `dt_s` by default.
        profile_step_s: How long a row of a `ConstControl` without dates holds; `dt_s` by default.
        coupling: "joint" solves both nets as one. "sequential" dispatches power, then delivers
            its fuel, and sheds what cannot arrive.
        formulation: "rank_one", "bilevel", "penalty", "sdp", "soc", "nlp" or "weymouth".
        solver: "native", "clarabel", "mosek" or "ipopt". The default suits the formulation.
        initial: "steady", "pipeflow", "periodic", or an earlier result to continue from.
        terminal: "refill" prices gas that is missing at the end, "linepack" forbids it, and
            "free" allows it. "value" is "refill", and credits gas that is left over too.
        lookahead_h: Solve this much beyond the window, and report the window alone. Without
            `hours` or `end`, the window then ends this long before the profiles do.
        compressibility: "constant" takes it once for each pipe, at the start. "varying" follows
            each segment's pressure. By default it is constant, unless that misstates the gas that
            moves by more than 2%.
        sound_speed_m_per_s: Makes the gas ideal, with this sound speed. By default the net's
            fluid gives the real gas.
        friction_model: "nikuradse", "colebrook" or "swamee-jain"; the net's own by default.
        power_shed_cost_per_mwh: The price of load that is not served.
        fuel_shed_cost_per_kg: The price of fuel that does not arrive, in a sequential run.
        bound: Also solve the relaxation for a lower bound, unless a certificate came free.
        repair: Take a convex formulation that ends slack on to a feasible schedule.
        cone: For "bilevel" and "penalty": "soc" (the default) or "sdp".
        penalty_weight: For "penalty": the weight of the mean γ, in scaled units; 1 by default.
        lower_level: For "bilevel": "conic" (the default), or "linear" as the paper prints it.
        single_level: For "bilevel": solve primal and dual as one problem, not two in turn.
        reserve_mw: The spinning reserve to keep: a number, or a Series that is read like a
            profile.
        commitment: An earlier result. Committable units then run where they ran in it, and only
            their outputs are chosen.
        decision_dt_s: How long a mode or a commitment holds; rounded up to whole power steps.
        mip_gap: The search for modes and commitments stops at this relative gap.
        on_infeasible: If no schedule meets the firm demand and every limit, "raise" fails, and
            "nearest" writes the one that misses them least, with its violations and no prices.
        time_limit_s: When it passes, the run returns a feasible schedule with `optimal` False if
            it has one, and otherwise raises `TimeLimitError`.
        progress: Show a progress line during a long solve. By default, only in a terminal or a
            notebook.

    Raises:
        InputError: The nets, profiles or options are wrong.
        InfeasibleError: No schedule meets the firm demand and every limit.
        SolverError: The solver is missing, or stopped without an answer.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> result.feasible
        True
        >>> gas.res_junction_ts.p_bar.unstack().shape  # steps and junctions
        (4, 8)
    """
    method, options = method_of(locals()), options_of(locals())
    solver = method.solver(solver)
    nets, clock, nearest = Nets.or_power_alone(gas_net, power_net), Clock(), Nearest()

    def schedule(problem: Problem) -> tuple[Model, Solution]:
        own = replace(method, bound=False) if problem.system.soft else method
        return solve(prepare(problem, clock, progress), own, solver, clock, progress)

    with time_limit(time_limit_s):
        problem = read(nets, options, method, clock)
        model, solution = nearest.solve(partial(optimise_truly, schedule), problem)
        result = check(model, solution, (formulation, solver), clock)
        return write(nets, nearest.explained(result), clock)
