"""Both nets and their profiles, read into one `System` in one pass."""

from __future__ import annotations

import copy
import logging
from dataclasses import dataclass, replace
from typing import Any

from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import pandapowerNet

from pp_gasdyn._base.dates import name_date
from pp_gasdyn._base.errors import InfeasibleError, InputError, Mistakes
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.commitment import whole_steps_s
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import GasSystem, System, Window

from .continuation import check_continuation, check_plan, check_rows, row_index
from .coupling.join import join
from .coupling.multinet import split
from .coupling.read import read_couplings
from .gas.doubts import warn_of_sizes
from .gas.overload import warn_of_overload
from .gas.read import read_gas
from .power.commitment import refuse_fixed_commitment
from .power.read import read_power
from .power.unit_options import as_given, read_reserve, refuse_without_power
from .profiles.read import Profiles
from .sheet_lines import naming_lines
from .size import refuse_oversize
from .stored import references
from .timeline import JOINT_ZERO, explain_lookahead, lay_profiles, warn_of_window, windows

logger = logging.getLogger(__name__)

_SOLVED_OVER_KEPT = 20  # the memory of a step that is being solved, over that of its results


@dataclass(frozen=True)
class Nets:
    gas: Any
    power: Any | None = None
    multinet: Any | None = None
    gasless: bool = False  # the user gave no gas net, so `gas` is an idle stand-in

    @property
    def keeper(self) -> Any:
        """The net that keeps the run's record."""
        return self.power if self.gasless else self.gas

    @classmethod
    def or_power_alone(cls, gas_net: Any | None, power_net: Any | None) -> Nets:
        if gas_net is not None or not isinstance(power_net, pandapowerNet):
            return cls.of(gas_net, power_net)
        import pandapipes as ppi

        idle = ppi.create_empty_network(fluid="hgas", add_stdtypes=False)
        ppi.create_ext_grid(idle, ppi.create_junction(idle, 1.0, 283.15), 1.0, 283.15)
        return cls(idle, power_net, gasless=True)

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


def read_system(nets: Nets, options: Options, solved_h: float | None = None) -> System:
    """`solved_h` is the longest stretch that is solved at once, if that is not the whole window."""
    with naming_lines(nets.gas, nets.power):
        return _read_system(nets, options, solved_h)


def _read_system(nets: Nets, options: Options, solved_h: float | None) -> System:
    if options.at_set_points:
        nets = _undispatched(nets)
    mistakes = Mistakes()
    profiles = profiles_of(nets, options, mistakes)
    references.refuse_lost(nets.gas, nets.power is not None, mistakes)
    for side in profiles:
        side.refuse_lost(mistakes)
    window, power_window = windows(profiles, options, nets.power is not None)
    gas_steps, power_steps = (_weighed(side, solved_h) for side in (window, power_window))
    refuse_oversize(
        nets.gas, nets.power, gas_steps, power_steps, options.dx_m, not options.simulated
    )
    if nets.power is None:
        refuse_without_power(options, mistakes)
    coupled = None if nets.gasless else nets.power
    couplings = read_couplings(
        nets.gas, coupled, nets.multinet, power_window, profiles[0], mistakes
    )
    gas = power = cut_off = None
    # A reader stops at its own net's mistakes; the other's still belong in the same report.
    try:
        with mistakes.collecting():
            ignored = {"sink": couplings.sinks, "source": couplings.sources}
            gas = read_gas(nets.gas, window, profiles[0], mistakes, options, ignored)
    except InfeasibleError as error:
        cut_off = error
    if nets.power is not None:
        with mistakes.collecting():
            power = read_power(
                nets.power,
                power_window,
                profiles[1],
                mistakes,
                shed_cost_per_mwh=options.power_shed_cost_per_mwh,
                couplings=couplings,
                decision_s=whole_steps_s(options.decision_dt_s, power_window.dt_s),
                continued=not isinstance(options.initial, str),
            )
            if not options.simulated:
                refuse_fixed_commitment(power, mistakes)
            power = replace(power, reserve_mw=read_reserve(options, power_window))
    for side, read in zip(profiles, (gas, power), strict=False):
        if read is not None:
            side.refuse_unread()
    explain_lookahead(profiles, options, window, mistakes)
    mistakes.raise_any()
    if cut_off is not None:
        raise cut_off
    assert gas is not None
    if isinstance(options.initial, Run):
        check_continuation(options.initial, gas, nets.gas)
    _warn(nets, options, profiles, gas)
    system = replace(
        join(gas, power, couplings),
        row_index=row_index(nets.gas, nets.power),
        profile_step_s=options.profile_step_s or options.dt_s,
    )
    check_rows(options, system)
    if options.plan is not None:
        check_plan(options.plan, system)
    return as_given(system, options)


def whole_window(nets: Nets, options: Options) -> Window:
    """The gas steps of a run, without reading its tables."""
    return windows(profiles_of(nets, options, Mistakes()), options, nets.power is not None)[0]


def _weighed(window: Window, solved_h: float | None) -> Window:
    """As many steps as would need the same memory if all were solved at once."""
    if solved_h is None:
        return window
    solved = max(round(solved_h * S_PER_H / window.dt_s), window.steps // _SOLVED_OVER_KEPT, 1)
    return Window(window.start_s, window.dt_s, min(window.steps, solved))


def _undispatched(nets: Nets) -> Nets:
    """Shallow copies in which every power unit follows its `p_mw`."""
    if nets.power is None:
        return nets
    power, multinet = copy.copy(nets.power), copy.copy(nets.multinet)
    for name in ("gen", "sgen", "load", "storage"):
        power[name] = power[name].assign(controllable=False)
    if multinet is not None:
        held = multinet["nets"].items()
        multinet["nets"] = {name: power if net is nets.power else net for name, net in held}
    return Nets(nets.gas, power, multinet)


def profiles_of(nets: Nets, options: Options, mistakes: Mistakes) -> list[Profiles]:
    return lay_profiles(nets.gas, nets.power, options, mistakes)


def _warn(nets: Nets, options: Options, profiles: list[Profiles], gas: GasSystem) -> None:
    """Of input that can be read, but may not mean what its author thinks."""
    references.warn_of_doubts(nets.gas, nets.power)
    for side in profiles:
        side.warn(gas.window)
    warn_of_window(profiles, options, gas.window)
    if options.start_h and gas.window.origin and nets.power is None and _lacks_power_net(nets.gas):
        text = "Without the power net, start_h counts from %s. Pass start to name the date instead."
        logger.warning(text, name_date(gas.window.origin))
    warn_of_sizes(gas, nets.gas)
    warn_of_overload(gas, nets.gas)


def _lacks_power_net(gas_net: Any) -> bool:
    return JOINT_ZERO in gas_net or len(gas_net.get("gas_unit", ())) > 0
