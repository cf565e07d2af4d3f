"""The simulation job."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.dates import Date
from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._base.errors import InfeasibleError, SolverError
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import with_density
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.system import System
from pp_gasdyn._io.nets.system import Nets, read_system
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._simulation.model import build_simulation, simulate
from pp_gasdyn._simulation.plan import following
from pp_gasdyn._simulation.recycle import warn_of_recycles
from pp_gasdyn._simulation.simulation import Simulation, at_own_outputs
from pp_gasdyn._start.given import rough_start
from pp_gasdyn._start.simulated import find_simulated_start, idle_at

from .density import at_true_density
from .keywords import options_of
from .pipeline import check, write


def simulate_transient(
    gas_net: Any,
    power_net: Any | None = None,
    *,
    hours: float | None = None,
    start_h: float | None = None,
    start: Date | None = None,
    end: Date | None = None,
    dt_s: float | None = None,
    dx_m: float | None = None,
    profile_step_s: float | None = None,
    initial: str | Result = "steady",
    sound_speed_m_per_s: float | None = None,
    friction_model: str | None = None,
    compressibility: str | None = None,
    limits: str = "report",
    plan: Result | None = None,
    time_limit_s: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Follow the gas net through time at its set points, and write the result into it.

    Nothing is optimised, and the limits that break are listed in `Result.violations`. The gas net
    gets the same tables as from `run_transient_ogf`, with empty prices. A run that fails changes
    nothing.

    Args:
        gas_net: A pandapipes net, or a multinet that holds both nets.
        power_net: A pandapower net. Gas units burn the fuel for their element's `p_mw`. No power
            flow is run, and this net is not written.
        hours: The window's length. By default it reaches the profiles' end, or is 4.
        start_h: The window's start, in hours from time zero: the profiles' earliest date, or their
            start. By default, the first time that all profiles cover.
        start: The window's start as a date, such as "2025-01-15 06:00", in place of `start_h`.
        end: Its end as a date, in place of `hours`.
        dt_s: The time step: 300 by default.
        dx_m: The longest pipe segment: 5000 by default.
        profile_step_s: How long a row of a `ConstControl` without dates holds; `dt_s` by default.
        initial: "steady", "pipeflow", "periodic", or an earlier result to continue from.
        sound_speed_m_per_s: Makes the gas ideal, with this sound speed. By default the net's
            fluid gives the real gas.
        friction_model: "nikuradse", "colebrook" or "swamee-jain"; the net's own by default.
        compressibility: "constant" takes it once for each pipe, at the start. "varying" follows
            each segment's pressure. By default it is constant, unless that misstates the gas that
            moves by more than 2%.
        limits: "report" holds every set point and sheds nothing. With "enforce", a set point gives
            way to the limit that it meets, and consumers are cut to hold their junction's
            `min_p_bar`; `Result.curtailment` says who, and from when.
        plan: An earlier result. Controllable and switchable elements and the plants follow its
            schedule, from its state at the window's start, and ext_grids keep within their flow
            limits. Its window, steps, segments and gas are the defaults.
        time_limit_s: When it passes, the run raises `TimeLimitError`.
        progress: Show a progress line during a long run. By default, only in a terminal or a
            notebook.

    Raises:
        InputError: The nets, profiles or options are wrong.
        InfeasibleError: The pressure collapses, or the set points contradict each other.
        SolverError: Newton's method fails for another reason.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.simulate_transient(gas, hours=2, dt_s=1800, dx_m=50000)
        >>> gas.res_pipe_ts.linepack_kg.unstack().index.tolist()  # seconds
        [1800, 3600, 5400, 7200]
    """
    options = options_of(locals() | {"simulated": True})
    nets, clock = Nets.of(gas_net, power_net), Clock()
    with time_limit(time_limit_s):
        with clock("read"):
            system = read_system(nets, options)
        with clock("decide"):
            simulation = _simulation(system, options)
        model, solution = _simulate_truly(simulation, options, nets, clock, progress)
        result = check(model, solution, ("simulation", "newton"), clock)
        gas = replace(model.gas, switches=simulation.system.gas.switches)
        run = replace(run_of(result), followed=replace(simulation.system, gas=gas))
        return write(nets, replace(result, _run=run), clock)


def _simulate_truly(
    simulation: Simulation, options: Options, nets: Nets, clock: Clock, progress: bool | None
) -> tuple[Model, Solution]:
    def march(options: Options) -> tuple[Model, Solution]:
        with clock("start"):
            first = find_simulated_start(simulation, options, nets.gas)
        with clock("build"):
            boundary = BoundaryConditions(
                first.start.state,
                periodic=options.initial == "periodic",
                measured=options.initial == "steady",
            )
            gas = simulation.system.gas
            coefficients = with_density(first.start.coefficients, gas, options.varying_density)
            controls = build_simulation(simulation, coefficients, boundary)
        with clock("solve"):
            guess = first.solved if simulation.enforce else None  # it tells which limits are met
            return simulate(controls, idle_at(first.start, options), progress, guess)

    try:
        solved = march(options)
    except InfeasibleError:
        true = replace(options, compressibility=options.compressibility or "varying")
        if true.varying_density != options.varying_density and "solve" in clock.phases:
            with suppress(SolverError):  # the constants would put a collapse too late
                return march(true)
        raise
    return at_true_density(run_from(*solved), options, march) or solved


def find_first_state(nets: Nets, options: Options) -> Start:
    """The state that a simulation with these options starts from."""
    simulation = _simulation(read_system(nets, options), options)
    return find_simulated_start(simulation, options, nets.gas).start


def _simulation(system: System, options: Options) -> Simulation:
    """Nothing is left to decide once each element has its set point, and each plant its output."""
    before, enforce = rough_start(system, options).state, options.limits == "enforce"
    if options.plan is not None:
        return following(system, options.plan, before, enforce)
    warn_of_recycles(system.gas)
    return at_own_outputs(system, before, enforce)
