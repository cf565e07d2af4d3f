"""What a scenario is, and how it changes copies of the nets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.dates import Date, dates_at, is_date, name_time, require_date, seconds_to
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import refuse_both, require_choice, require_number
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.profile_times import gives_times
from pp_gasdyn._io.nets.profiles import Profiles
from pp_gasdyn._io.nets.records import KEY
from pp_gasdyn._io.nets.set_profile import set_profile
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._io.nets.table import Table

Outage = tuple[str, int, float | Date | None, float | Date | None]
ProfileSet = Mapping[tuple[str, str], pd.DataFrame | pd.Series]

_CAN_FAIL = ("pipe", "compressor", "ext_grid", "source", "mass_storage")


@dataclass(frozen=True, eq=False)
class Scenario:
    """A named variant of the nets. It applies `edit`, then the profiles, then the outages.

    Attributes:
        name: Its row in the summary.
        gas: Profiles for the gas net, as {(table, column): frame}. Each frame is laid out as for
            `set_profile`, and replaces the net's own profiles of those elements.
        power: The same for the power net.
        step_s: How long a row holds, in the frames whose index gives no times.
        outages: Each is (table, index, from_h, to_h): a pipe, compressor, ext_grid, source or
            mass_storage of the gas net, and the dates, or hours from time zero, between which it
            is out of service. None stands for the run's start or end.
        edit: Called as edit(gas_net, power_net) in the calling process, to change the copies.

    Examples:
        >>> demand = pd.Series([250.0, 260.0], name="heat a")  # kg/s
        >>> cold = gd.Scenario("cold", gas={("sink", "mdot_kg_per_s"): demand}, step_s=3600)
        >>> repair = gd.Scenario("repair", outages=[("pipe", 3, 8.0, 12.0)])
    """

    name: str
    _: KW_ONLY
    gas: ProfileSet = field(default_factory=dict, repr=False)
    power: ProfileSet = field(default_factory=dict, repr=False)
    step_s: float | None = field(default=None, repr=False)
    outages: Sequence[Outage] = ()
    edit: Callable[[Any, Any], object] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        mistakes = Mistakes()
        if not isinstance(self.name, str) or not self.name:
            mistakes.add(f"A scenario's name is {self.name!r}. Give some text.")
        for side in ("gas", "power"):
            if not _is_profile_set(getattr(self, side)):
                mistakes.add(
                    f"Scenario {self.name!r}: {side} is not a set of profiles. Give a dict such "
                    "as {('sink', 'mdot_kg_per_s'): frame}, of DataFrames or Series."
                )
        if self.step_s is not None:
            require_number(mistakes, "step_s", self.step_s)
        listed = isinstance(self.outages, Sequence)
        if listed and all(isinstance(o, tuple | list) and len(o) == 4 for o in self.outages):
            for table, _, from_h, to_h in self.outages:
                _check_outage(mistakes, [table], from_h, to_h)
        else:
            mistakes.add(
                f"Scenario {self.name!r}: outages is not a list of (table, index, from_h, to_h). "
                "Give one such as [('pipe', 3, 17, 20)]."
            )
        if self.edit is not None and not callable(self.edit):
            mistakes.add(f"Scenario {self.name!r}: edit is no function of (gas_net, power_net).")
        mistakes.raise_any()


def single_outages(
    gas_net: Any,
    *,
    from_h: float | None = None,
    to_h: float | None = None,
    start: Date | None = None,
    end: Date | None = None,
    tables: Iterable[str] = ("pipe", "compressor", "ext_grid", "source"),
) -> list[Scenario]:
    """One scenario for each pipe, compressor and supply in service, named like "pipe 3".

    Args:
        gas_net: A pandapipes net, or a multinet.
        from_h: When the element fails, in hours from time zero; by default at the run's start.
        to_h: When it returns; by default it stays out.
        start: When it fails, as a date, in place of `from_h`.
        end: When it returns, as a date, in place of `to_h`.
        tables: The kinds of element that fail; "mass_storage" may be among them.

    Examples:
        >>> gas, power = gd.networks.regional()
        >>> [scenario.name for scenario in gd.single_outages(gas, from_h=8, to_h=12)][:2]
        ['pipe 0', 'pipe 1']
    """
    net, mistakes = Nets.of(gas_net, None).gas, Mistakes()
    tables = [tables] if isinstance(tables, str) else list(tables)
    for name, date in (("start", start), ("end", end)):
        if date is not None:
            require_date(mistakes, name, date)
    refuse_both(mistakes, start=start, from_h=from_h)
    refuse_both(mistakes, end=end, to_h=to_h)
    mistakes.raise_any()
    span = (from_h if start is None else start, to_h if end is None else end)
    _check_outage(mistakes, tables, *span)
    mistakes.raise_any()
    profiles, scenarios = Profiles(net, mistakes, 1.0), []
    for name in dict.fromkeys(tables):
        table = Table(net, name, profiles=profiles, mistakes=mistakes)
        runs = table.flag("in_service", True) | table.has_profile("in_service")
        runs &= (name != "ext_grid") | (table.text("type") != "t")  # that kind supplies no gas
        for index in table.index[runs].tolist():
            scenarios.append(Scenario(f"{name} {index}", outages=[(name, index, *span)]))
    mistakes.raise_any()
    return scenarios


def _is_profile_set(profiles: Any) -> bool:
    return isinstance(profiles, Mapping) and all(
        isinstance(key, tuple) and len(key) == 2 and isinstance(frame, pd.DataFrame | pd.Series)
        for key, frame in profiles.items()
    )


def _check_outage(mistakes: Mistakes, tables: list[str], from_h: Any, to_h: Any) -> None:
    for table in tables:
        require_choice(mistakes, "table", table, _CAN_FAIL)
    earlier = len(mistakes.lines)
    for name, time_h in (("from_h", from_h), ("to_h", to_h)):
        if isinstance(time_h, str):
            require_date(mistakes, name, time_h)
        elif time_h is not None and not is_date(time_h):
            require_number(mistakes, name, time_h, zero=True)
    if is_date(from_h) or is_date(to_h):  # their order shows once time zero is known
        return
    if len(mistakes.lines) == earlier and to_h is not None and to_h <= (from_h or 0):
        mistakes.add(f"to_h={to_h:g} is not after from_h={from_h or 0:g}. Correct one of the two.")


def vary(nets: Nets, scenario: Scenario) -> None:
    """Apply all of a scenario but its outages."""
    if scenario.edit is not None:
        scenario.edit(nets.gas, nets.power)
    if scenario.power and nets.power is None:
        raise InputError("The scenario has power profiles, but there is no power net. Pass one.")
    for net, profiles in ((nets.gas, scenario.gas), (nets.power, scenario.power)):
        for (table, column), frame in profiles.items():
            step_s = None if gives_times(frame.index) else scenario.step_s
            _override(net, table, column, frame, step_s)


def take_out(nets: Nets, outages: Sequence[Outage], window: Window, options: Options) -> None:
    """Lay the outages over the elements' own `in_service`, as profiles on the run's steps."""
    edges_s, mistakes = np.append(window.start_s, window.times_s), Mistakes()
    origin = window.origin
    for name, index, from_h, to_h in outages:
        profiles = Profiles(nets.gas, mistakes, options.profile_step_s or options.dt_s, origin)
        table = Table(nets.gas, name, window, profiles, mistakes)
        if index not in table.index.tolist():
            raise InputError(f"There is no {name} {index!r} to take out. Give a row's index.")
        on = table.flags("in_service", True)[:, table.index.tolist().index(index)]
        mistakes.raise_any()
        span_s = outage_span_s(from_h, to_h, origin)
        out = np.diff(np.clip(edges_s, *span_s)) >= window.dt_s / 2 - TIME_TOLERANCE_S
        if not out.any():
            raise InputError(
                f"The outage of {name} {index} fills no step of the run, which goes from "
                f"{name_time(origin, edges_s[0])} to {name_time(origin, edges_s[-1])} in steps of "
                f"{window.dt_s:g} s. Change from_h and to_h, or the run's window or step."
            )
        states = pd.Series(np.append(on & ~out, True), pd.Index(edges_s, name="time_s"), name=index)
        if origin is not None:
            states.index = dates_at(origin, edges_s)
        _override(nets.gas, name, "in_service", states, None)


def outage_span_s(start: Any, end: Any, origin: pd.Timestamp | None) -> tuple[float, float]:
    """From time zero. Each of the two is a date, a number of hours or None."""

    def seconds(time: Any, name: str) -> float:
        return seconds_to(origin, time, name) if is_date(time) else time * S_PER_H

    start_s = 0.0 if start is None else seconds(start, "The outage's start")
    end_s = np.inf if end is None else seconds(end, "The outage's end")
    if end_s <= start_s:
        raise InputError(
            f"The outage ends at '{end}', not after its start. Correct one of the two."
        )
    return start_s, end_s


def _override(net: Any, table: str, column: str, frame: Any, step_s: float | None) -> None:
    """`set_profile`, which here also takes the elements away from their ConstControl."""
    from pandapower.control import ConstControl

    set_profile(net, table, column, frame, step_s)
    if "controller" not in net:
        return
    for row, controller in net.controller["object"].items():
        if not isinstance(controller, ConstControl):
            continue
        index = np.atleast_1d(controller.element_index)
        kept = ~np.isin(index, net[KEY][-1]["index"])
        if (controller.element, controller.variable) != (table, column) or kept.all():
            continue
        if not kept.any():
            net.controller.loc[row, "in_service"] = False
            continue
        controller.element_index = index[kept].tolist()
        if np.size(controller.profile_name) == len(index):
            names = zip(controller.profile_name, kept, strict=True)
            controller.profile_name = [name for name, keep in names if keep]
