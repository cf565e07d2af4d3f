"""Both nets and their profiles, read into one `System` in one pass."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import pandapowerNet

from pp_gasdyn._base.errors import InfeasibleError, InputError, Mistakes
from pp_gasdyn._base.keywords import step_count
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Run, Start
from pp_gasdyn._data.system import System, Window

from .coupling import join, read_couplings
from .gas import read_gas
from .multinet import split
from .power import read_power
from .profiles import Profiles, common_origin
from .size import refuse_oversize

_DEFAULT_HOURS = 4.0
_SOLVED_OVER_KEPT = 20  # the memory of a step that is being solved, over that of its results


@dataclass(frozen=True)
class Nets:
    gas: Any
    power: Any | None = None
    multinet: Any | None = None

    @classmethod
    def of(cls, gas_net: Any, power_net: Any | None) -> Nets:
        """From the first two arguments of a public function."""
        if isinstance(gas_net, MultiNet):
            if power_net is not None:
                raise InputError("A multinet holds its own power net. Leave power_net out.")
            return cls(*split(gas_net), multinet=gas_net)
        for name, net, kind in (
            ("gas", gas_net, pandapipesNet),
            ("power", power_net, pandapowerNet),
        ):
            if not isinstance(net, kind) and (name == "gas" or net is not None):
                raise InputError(
                    f"{name}_net is a {type(net).__name__}, not a {kind.__name__}. Pass the gas "
                    "net first and the power net second, or one multinet."
                )
        return cls(gas_net, power_net)


def read_system(
    nets: Nets, options: Options, controls: bool = True, solved_h: float | None = None
) -> System:
    """With `controls` off, every controllable gas element sits at its set point.

    `solved_h` is the longest stretch that is solved at once, if that is not the whole window.
    """
    mistakes = Mistakes()
    profiles = profiles_of(nets, options, mistakes)
    window, power_window = _windows(profiles, options, nets.power is not None)
    gas_steps, power_steps = (_weighed(side, solved_h) for side in (window, power_window))
    refuse_oversize(nets.gas, nets.power, gas_steps, power_steps, options.dx_m)
    couplings = read_couplings(
        nets.gas, nets.power, nets.multinet, power_window, profiles[0], mistakes
    )
    gas = power = cut_off = None
    # A reader stops at its own net's mistakes; the other's still belong in the same report.
    try:
        gas = read_gas(
            nets.gas,
            window,
            profiles[0],
            mistakes,
            sound_speed_m_per_s=options.sound_speed_m_per_s,
            friction_model=options.friction_model,
            controls=controls,
            gives_way=options.limits == "enforce",
            filled=_filled(options.initial),
            ignored_sinks=couplings.sinks,
            ignored_sources=couplings.sources,
        )
    except InputError as error:
        _keep(error, mistakes)
    except InfeasibleError as error:
        cut_off = error
    if nets.power is not None:
        try:
            power = read_power(
                nets.power,
                power_window,
                profiles[1],
                mistakes,
                shed_cost_per_mwh=options.power_shed_cost_per_mwh,
                couplings=couplings,
            )
        except InputError as error:
            _keep(error, mistakes)
    for side, read in zip(profiles, (gas, power), strict=False):
        if read is not None:
            side.refuse_unread()
    mistakes.raise_any()
    if cut_off is not None:
        raise cut_off
    assert gas is not None
    return join(gas, power, couplings)


def whole_window(nets: Nets, options: Options) -> Window:
    """The gas steps of a run, without reading its tables."""
    return _windows(profiles_of(nets, options, Mistakes()), options, nets.power is not None)[0]


def _weighed(window: Window, solved_h: float | None) -> Window:
    """As many steps as would need the same memory if all were solved at once."""
    if solved_h is None:
        return window
    solved = max(round(solved_h * S_PER_H / window.dt_s), window.steps // _SOLVED_OVER_KEPT, 1)
    return Window(window.start_s, window.dt_s, min(window.steps, solved))


def _keep(error: InputError, mistakes: Mistakes) -> None:
    if not any(line in str(error) for line in mistakes.lines):
        mistakes.add(str(error))


def profiles_of(nets: Nets, options: Options, mistakes: Mistakes) -> list[Profiles]:
    both = [net for net in (nets.gas, nets.power) if net is not None]
    step_s, origin = options.profile_step_s or options.dt_s, common_origin(both)
    return [Profiles(net, mistakes, step_s, origin) for net in both]


def _windows(profiles: list[Profiles], options: Options, powered: bool) -> tuple[Window, Window]:
    start_s, dt_s = options.start_h * S_PER_H, options.dt_s
    power_dt_s = options.power_dt_s if powered and options.power_dt_s else dt_s
    held = step_count(power_dt_s, dt_s, f"power_dt_s={power_dt_s:g}", "dt_s")
    ends_s = [side.end_s for side in profiles if side.end_s is not None]
    if options.hours is None and ends_s and min(ends_s) <= start_s:
        raise InputError(
            f"start_h={options.start_h:g} is not before the end of the shortest profile, at "
            f"{min(ends_s) / S_PER_H:g} h. Start earlier, or extend the profiles."
        )
    hours = options.hours or ((min(ends_s) - start_s) / S_PER_H if ends_s else _DEFAULT_HOURS)
    name = "dt_s" if held == 1 else "power_dt_s"
    steps = step_count(hours * S_PER_H, power_dt_s, f"The window of hours={hours:g}", name)
    return Window(start_s, dt_s, steps * held), Window(start_s, power_dt_s, steps)


def _filled(initial: str | Start | Run) -> frozenset[int]:
    if isinstance(initial, str):
        return frozenset()
    nodes = initial.system.gas.nodes
    return frozenset(nodes.index[nodes.live & (nodes.table == "junction")].tolist())
