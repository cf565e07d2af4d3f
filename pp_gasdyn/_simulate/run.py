"""The simulation job."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._job import Clock, Outcome, conclude, publish
from .._model.memory import Ends
from .._options import Options, require_choice
from .._read.system import Nets
from .._read.table import Mistakes
from .._result import Result
from .._write.gas import gas_tables
from .model import Simulation
from .read import read_setting, with_limits
from .start import simulation_start


def simulate_transient(
    gas_net: Any,
    power_net: Any | None = None,
    *,
    hours: float | None = None,
    start_h: float = 0.0,
    dt_s: float = 300.0,
    dx_m: float = 5000.0,
    profile_step_s: float | None = None,
    initial: str | Result = "steady",
    sound_speed_m_per_s: float | None = None,
    friction_model: str | None = None,
    compressibility: str = "constant",
    progress: bool | None = None,
) -> Result:
    """Follow the gas net through time at its set points, and write the result into it.

    Nothing is optimised or shed, and no limit is enforced: those that break are listed in
    `Result.violations`. The gas net gets the same tables as from `run_transient_ogf`, with empty
    prices. A run that fails changes nothing.

    Args:
        gas_net: A pandapipes net, or a multinet that holds both nets.
        power_net: A pandapower net. Gas units burn the fuel for their element's `p_mw`. No power
            flow is run, and this net is not written.
        hours: The window's length. By default it reaches the profiles' end, or is 4.
        start_h: The window's start, counted from the profiles' start.
        dt_s: The time step.
        dx_m: The longest pipe segment.
        profile_step_s: How long a row of a `ConstControl` without dates holds; `dt_s` by default.
        initial: "steady", "pipeflow", "periodic", or an earlier result to continue from.
        sound_speed_m_per_s: Makes the gas ideal, with this sound speed. By default the net's
            fluid gives the real gas.
        friction_model: "nikuradse", "colebrook" or "swamee-jain"; the net's own by default.
        compressibility: "constant" takes it once for each pipe, as `run_transient_ogf` does.
            "varying" follows each segment's pressure.
        progress: Show a progress line during a long run. By default, only in a terminal or a
            notebook.

    Raises:
        InputError: The nets, profiles or options are wrong.
        InfeasibleError: The pressure collapses, or the set points contradict each other.
        SolverError: Newton's method fails for another reason.
    """
    options = Options(
        hours=hours,
        start_h=start_h,
        dt_s=dt_s,
        dx_m=dx_m,
        profile_step_s=profile_step_s,
        initial=initial,
        terminal="free",
        sound_speed_m_per_s=sound_speed_m_per_s,
        friction_model=friction_model,
    )
    mistakes = Mistakes()
    require_choice(mistakes, "compressibility", compressibility, ("constant", "varying"))
    mistakes.raise_any()
    nets, clock, varying = Nets.of(gas_net, power_net), Clock(), compressibility == "varying"
    with clock("read"):
        setting, tables = read_setting(nets, options)
    with clock("start"):
        start = simulation_start(setting, options, nets.gas, varying)
    with clock("build"):
        setting = replace(setting, system=start.system)
        ends = Ends(start.state, periodic=initial == "periodic")
        model = Simulation(setting, with_limits(start.system, tables), start.law, ends, varying)
    with clock("solve"):
        outcome = Outcome(model.solve(progress), "simulation", "newton")
    result = conclude(model, outcome, clock)
    with clock("write"):
        run = result._run
        publish(Nets(nets.gas), (gas_tables(nets.gas, run.system, run.schedule), {}))
    return result
