"""The simulation job."""

from __future__ import annotations

from typing import Any

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.dates import Date
from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import with_density
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.setting import Setting
from pp_gasdyn._data.system import System
from pp_gasdyn._io.nets.set_limits import limits_of
from pp_gasdyn._io.nets.set_points import read_setting
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._studies.keywords import options_of
from pp_gasdyn._studies.pipeline import conclude, write

from .model import build_simulation, simulate
from .recycle import with_recycles_shut
from .start import idle_at, simulation_start


def simulate_transient(
    gas_net: Any,
    power_net: Any | None = None,
    *,
    hours: float | None = None,
    start_h: float | None = None,
    start: Date | None = None,
    end: Date | None = None,
    dt_s: float = 300.0,
    dx_m: float = 5000.0,
    profile_step_s: float | None = None,
    initial: str | Result = "steady",
    sound_speed_m_per_s: float | None = None,
    friction_model: str | None = None,
    compressibility: str = "constant",
    limits: str = "report",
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
        dt_s: The time step.
        dx_m: The longest pipe segment.
        profile_step_s: How long a row of a `ConstControl` without dates holds; `dt_s` by default.
        initial: "steady", "pipeflow", "periodic", or an earlier result to continue from.
        sound_speed_m_per_s: Makes the gas ideal, with this sound speed. By default the net's
            fluid gives the real gas.
        friction_model: "nikuradse", "colebrook" or "swamee-jain"; the net's own by default.
        compressibility: "constant" takes it once for each pipe, as `run_transient_ogf` does.
            "varying" follows each segment's pressure.
        limits: "report" holds every set point and sheds nothing. With "enforce", a set point gives
            way to the limit that it meets, and consumers are cut to hold their junction's
            `min_p_bar`; `Result.curtailment` says who, and from when.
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
    options = options_of(locals() | {"terminal": "free"})
    with time_limit(time_limit_s):
        return _run(Nets.of(gas_net, power_net), options, progress)


def first_state(nets: Nets, options: Options) -> Start:
    """The state that a simulation with these options starts from."""
    return simulation_start(*_read(nets, options), options, nets)[0]


def _read(nets: Nets, options: Options) -> tuple[Setting, System]:
    """The set points, and the limits."""
    setting, tables = read_setting(nets, options)
    return with_recycles_shut(setting), limits_of(setting, tables)


def _run(nets: Nets, options: Options, progress: bool | None) -> Result:
    clock, varying = Clock(), options.varying_density
    with clock("read"):
        setting, limits = _read(nets, options)
    with clock("start"):
        start, steady = simulation_start(setting, limits, options, nets)
    with clock("build"):
        boundary = BoundaryConditions(start.state, periodic=options.initial == "periodic")
        coefficients = with_density(start.coefficients, start.system.gas, varying)
        controls = build_simulation(setting, limits, coefficients, boundary)
    with clock("solve"):
        guess = steady if setting.gives_way else None  # it tells which limits are met
        model, solution = simulate(controls, idle_at(start, options), progress, guess)
    return write(nets, conclude(model, solution, ("simulation", "newton"), clock), clock)
