"""What a simulation takes from the plan that it follows, unless it is told otherwise."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pp_gasdyn._analysis.check.density import misstated_share
from pp_gasdyn._base.dates import name_time, seconds_to
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.options import FixedStart, Options
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import Window


def grid_of(plan: Run) -> dict[str, Any]:
    gas = plan.system.gas
    longest_m = (gas.pipes.length_m / plan.schedule.gas.mesh.counts).max(initial=1.0)
    return {
        "dt_s": gas.window.dt_s,
        "dx_m": float(longest_m),
        "profile_step_s": (plan.followed or plan.system).profile_step_s,
        "sound_speed_m_per_s": gas.fluid.sound_speed_m_per_s,
        "friction_model": gas.friction_model,
        "compressibility": compressibility_of(plan),
    }


def compressibility_of(plan: Run) -> str | None:
    """A plan that misstates its gas was made to, and is reproduced as it is."""
    if plan.coefficients.varying_density:
        return "varying"
    return "constant" if misstated_share(plan) else None


def within_plan(options: Options, plan: Run) -> Options:
    """From the plan's time zero, and by default over all that is left of it, from its state."""
    whole, start = plan.system.gas.window, options.start
    if isinstance(start, FixedStart):
        origin, start_s = start.origin, start.start_s
    elif start is None:
        start_s = whole.start_s if options.start_h is None else options.start_h * S_PER_H
        origin = whole.origin
    else:
        origin, start_s = whole.origin, seconds_to(whole.origin, start, "start")
    end_s = start_s + options.hours * S_PER_H if options.hours else whole.end_s
    end_s = end_s if options.end is None else seconds_to(origin, options.end, "end")
    _require_covered(whole, start_s, end_s)
    if options.initial == "periodic":
        raise InputError("A simulation that follows a plan does not repeat. Leave `initial` out.")
    return replace(
        options,
        start=FixedStart(origin, start_s),
        start_h=None,
        hours=(end_s - start_s) / S_PER_H,
        end=None,
        initial=plan.start_at(start_s) if options.initial == "steady" else options.initial,
    )


def _require_covered(whole: Window, start_s: float, end_s: float) -> None:
    if not whole.start_s - TIME_TOLERANCE_S < start_s < end_s < whole.end_s + TIME_TOLERANCE_S:
        times = [name_time(whole.origin, s) for s in (whole.start_s, whole.end_s, start_s, end_s)]
        raise InputError(
            "The plan covers {} to {}, and the simulation is to run from {} to {}. Choose a "
            "window within the plan's.".format(*times)
        )
