"""What a scenario is, and how it changes copies of the nets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from pp_gasdyn._base.dates import Date, is_date, require_date
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import OUTAGE_KINDS, refuse_both, require_choice, require_number
from pp_gasdyn._io.nets.profiles.times import gives_times
from pp_gasdyn._io.nets.system import Nets

from .outages import Outage, candidates
from .override import override_profile

ProfileSet = Mapping[tuple[str, str], pd.DataFrame | pd.Series]


@dataclass(frozen=True, eq=False)
class Scenario:
    """A named variant of the nets. It applies `edit`, then the profiles, then the outages.

    Attributes:
        name: Its row in the summary.
        gas: Profiles for the gas net, as {(table, column): frame}. Each frame is laid out as for
            `set_profile`, and replaces the net's own profiles of those elements.
        power: The same for the power net.
        step_s: How long a row holds, in the frames whose index gives no times.
        outages: Each is (table, index, from_h, to_h): an element, and the dates, or hours from
            time zero, between which it is out of service. None stands for the run's start or end.
            The table is "pipe", "compressor", "ext_grid", "source" or "mass_storage" of the gas
            net, or "gen", "sgen", "line", "trafo", "trafo3w" or "power_ext_grid" of the power net.
            With "rupture", that pipe breaks in the middle at `from_h` and stays broken; gas
            escapes from the net until the valves at its ends shut at `to_h`.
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
    power_net: Any | None = None,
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
        power_net: A pandapower net, if its elements are to fail.
        from_h: When the element fails, in hours from time zero; by default at the run's start.
        to_h: When it returns; by default it stays out.
        start: When it fails, as a date, in place of `from_h`.
        end: When it returns, as a date, in place of `to_h`.
        tables: The kinds of element that fail; any table of `Scenario.outages` may be among them.

    Examples:
        >>> gas, power = gd.networks.regional()
        >>> [scenario.name for scenario in gd.single_outages(gas, from_h=8, to_h=12)][:2]
        ['pipe 0', 'pipe 1']
    """
    nets, mistakes = Nets.of(gas_net, power_net), Mistakes()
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
    scenarios = [
        Scenario(f"{kind} {index}", outages=[(kind, index, *span)])
        for kind in dict.fromkeys(tables)
        for index in candidates(nets, kind, mistakes)
    ]
    mistakes.raise_any()
    return scenarios


def _is_profile_set(profiles: Any) -> bool:
    return isinstance(profiles, Mapping) and all(
        isinstance(key, tuple) and len(key) == 2 and isinstance(frame, pd.DataFrame | pd.Series)
        for key, frame in profiles.items()
    )


def _check_outage(mistakes: Mistakes, tables: list[str], from_h: Any, to_h: Any) -> None:
    for table in tables:
        require_choice(mistakes, "table", table, OUTAGE_KINDS)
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
            override_profile(net, table, column, frame, step_s)
