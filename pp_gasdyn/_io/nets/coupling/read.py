"""Reads what ties the two nets together."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._data.fluid import NO_HEATING_VALUE, Fluid
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.table import Table

from .fuels import Supply, read_supplies
from .multinet import Pairing, read_pairings

if TYPE_CHECKING:
    from pp_gasdyn._io.nets.profiles.read import Profiles

logger = logging.getLogger(__name__)

BURNING_TABLES = ("gen", "sgen", "ext_grid")
FUEL_COLUMNS = ("fuel_kg_per_s", "fuel_kg_per_s_per_mw", "fuel_kg_per_s_per_mw2")
EFFICIENCY_RULE = "Enter a share above 0 and at most 1"
_DEFAULT_DRIVE_EFFICIENCY = 0.95


@dataclass
class Plant:
    """A gas unit or a power-to-gas plant, by the labels in the nets."""

    place: str  # for messages
    table: str
    index: int
    junction: int
    et: str
    element: int
    fuel_kg_per_s: Array  # (a0, a1, a2)
    on: Array  # (T,) in the power steps; `read_power` narrows it to where its unit runs
    stands_for: int = -1
    led_mw: Array | None = None  # (T,) the output that a gas-led controller asks for
    supply: Supply = Supply()


@dataclass(frozen=True)
class Couplings:
    plants: list[Plant]
    drives: dict[int, tuple[int, float]]  # compressor: bus, efficiency
    sinks: frozenset[int]  # those that controllers drive
    sources: frozenset[int]

    @property
    def burn_gas(self) -> bool:
        return any(plant.table == "gas_unit" for plant in self.plants)


def is_bad_efficiency(efficiency: Any) -> Any:
    return (efficiency <= 0) | (efficiency > 1)


def is_bad_curve(a0: Any, a1: Any, a2: Any) -> Any:
    """Whether it is concave, or below zero at all high outputs. Low ones are judged later."""
    never_positive = (a2 == 0) & ((a1 < 0) | (a1 == 0) & (a0 < 0))
    return (a2 < 0) | never_positive | np.isinf(a0 + a1 + a2)


def read_couplings(
    gas_net: Any,
    power_net: Any | None,
    multinet: Any | None,
    power_window: Window,
    gas_profiles: Profiles,
    mistakes: Mistakes,
) -> Couplings:
    """Rows with a mistake are reported and left out, so that both sides can still be read."""

    def table(name: str, net: Any = gas_net) -> Table:
        return Table(net, name, power_window, gas_profiles, mistakes)

    own = [table("gas_unit"), table("power_to_gas")]
    pairings = [] if multinet is None else read_pairings(multinet, gas_net, power_net, mistakes)
    if power_net is None:
        _warn_of_no_power(own, table("compressor"))
        return Couplings([], {}, frozenset(), frozenset())

    units = {name: table(name, power_net) for name in (*BURNING_TABLES, "load")}
    fluid = gas_net.get("fluid")
    hhv_mj_per_kg = None if fluid is None else Fluid(fluid).hhv_mj_per_kg
    plants = []
    for rows in filter(len, own):
        plants += _read_plants(rows, table("junction"), units, hhv_mj_per_kg)
    fresh = {rows.name: int(rows.index.max()) + 1 if len(rows) else 0 for rows in own}
    for pairing in pairings:
        ends = table("sink" if pairing.burns else "source")
        if plant := _controller_plant(pairing, ends, table("junction"), units, fresh):
            plants.append(plant)
    drives = _read_drives(table("compressor"), table("bus", power_net))
    if not (plants or drives or mistakes.lines):
        logger.warning(
            "Nothing couples the power net to the gas net, so no plant burns its gas. Add "
            "create_gas_unit, create_power_to_gas or an electric drive, or leave one net out."
        )
    return Couplings(
        plants=_without_repeats(plants, mistakes),
        drives=drives,
        sinks=frozenset(pairing.gas_element for pairing in pairings if pairing.burns),
        sources=frozenset(pairing.gas_element for pairing in pairings if not pairing.burns),
    )


def _warn_of_no_power(own: list[Table], compressors: Table) -> None:
    for table, text in zip(own, ("gas units burn", "power-to-gas plants inject"), strict=True):
        if table.flags("in_service", True).any():
            logger.warning("Without a power net, the %s nothing.", text)
    if (compressors.text("drive") == "electric").any():
        logger.warning("Without a power net, the electric compressor drives load no bus.")


def _read_plants(
    table: Table, junctions: Table, units: dict[str, Table], hhv_mj_per_kg: float | None
) -> list[Plant]:
    burns = table.name == "gas_unit"
    kinds, column = (BURNING_TABLES, "element") if burns else (("load",), "load")
    et = table.text("et", "gen") if burns else np.full(len(table), "load")
    table.refuse(~np.isin(et, kinds), "et", "cannot burn gas", "Use 'gen', 'sgen' or 'ext_grid'")
    junction, element = table.positions("junction", junctions), np.full(len(table), -1)
    for name in kinds:
        table.needed = et == name
        element = np.where(table.needed, table.positions(column, units[name]), element)
    on = table.flags("in_service", True)
    table.needed = np.asarray(on.any(axis=0))
    fuel = np.where(table.needed, _read_fuel(table, burns, hhv_mj_per_kg), 0.0)
    supplies = read_supplies(table) if burns else [Supply()] * len(table)
    table.refuse_near_misses()
    return [
        Plant(
            place=f"{table.name}, row {table.index[row]}",
            table=table.name,
            index=int(table.index[row]),
            junction=int(junctions.index[junction[row]]),
            et=str(et[row]),
            element=int(units[et[row]].index[element[row]]),
            fuel_kg_per_s=fuel[:, row],
            on=on[:, row].copy(),
            supply=supplies[row],
        )
        for row in np.flatnonzero((junction >= 0) & (element >= 0))
    ]


def _read_fuel(table: Table, burns: bool, hhv_mj_per_kg: float | None) -> Array:
    """(a0, a1, a2) of each row, of shape (3, n)."""
    efficiency = table.number("efficiency", np.nan if burns else None)
    by_efficiency, bad = ~np.isnan(efficiency), is_bad_efficiency(efficiency)
    table.refuse(bad, "efficiency", "is out of range", EFFICIENCY_RULE)
    if hhv_mj_per_kg is None:
        table.refuse(by_efficiency, "efficiency", "cannot be used", NO_HEATING_VALUE)
    line = _fuel_line(np.where(bad, np.nan, efficiency), hhv_mj_per_kg or np.nan, burns)
    if not burns:
        return line
    curve = np.array([table.number(column, np.nan) for column in FUEL_COLUMNS])
    by_curve, curve = ~np.isnan(curve).all(axis=0), np.where(np.isnan(curve), 0.0, curve)
    what = "must be filled if the fuel curve is empty, and only then"
    table.refuse(by_curve == by_efficiency, "efficiency", what, "Give one of the two")
    what = "starts a fuel curve that is concave, infinite or negative"
    remedy = f"Enter numbers, and zero or more in '{FUEL_COLUMNS[1]}' and '{FUEL_COLUMNS[2]}'"
    table.refuse(is_bad_curve(*curve), FUEL_COLUMNS[0], what, remedy)
    return np.where(by_efficiency, line, curve)


def _fuel_line(efficiency: Any, hhv_mj_per_kg: float, burns: bool) -> Array:
    slope = (1 / efficiency if burns else -efficiency) / hhv_mj_per_kg
    return np.array([np.zeros_like(slope), slope, np.zeros_like(slope)])


def _controller_plant(
    pairing: Pairing, ends: Table, junctions: Table, units: dict[str, Table], fresh: dict[str, int]
) -> Plant | None:
    """The plant that stands for a controller's row in `ends`; it takes the next `fresh` index."""
    faults = _controller_faults(pairing, ends, units)
    for fault in faults:
        ends.mistakes.add(f"{pairing.place}: {fault}.")
    if faults:
        return None
    ends.needed = ends.index == pairing.gas_element
    row = int(np.argmax(ends.needed))
    if ends.positions("junction", junctions)[row] < 0:
        return None
    fuel = _fuel_line(pairing.efficiency, pairing.hhv_mj_per_kg, pairing.burns)
    scaling, led_mw = ends.series("scaling", 1.0)[:, row], None
    if pairing.gas_led:
        flow = ends.series("mdot_kg_per_s", 0.0) * scaling[:, None]
        bad = (flow < 0) | ~np.isfinite(flow)
        ends.refuse(bad, "mdot_kg_per_s", "is no fuel flow", "Enter zero or more")
        led_mw = np.where(bad, 0.0, flow)[:, row] / fuel[1]
    elif (scaling != 1).any():
        text = "%s, row %s: a controller sets its flow, so 'scaling' is ignored."
        logger.warning(text, ends.name, pairing.gas_element)
    name = "gas_unit" if pairing.burns else "power_to_gas"
    fresh[name] += 1
    return Plant(
        place=pairing.place,
        table=name,
        index=fresh[name] - 1,
        junction=int(ends.number("junction")[row]),
        et=pairing.et,
        element=pairing.element,
        fuel_kg_per_s=fuel,
        on=ends.flags("in_service", True)[:, row],
        stands_for=pairing.gas_element,
        led_mw=led_mw,
    )


def _controller_faults(pairing: Pairing, ends: Table, units: dict[str, Table]) -> list[str]:
    faults, remedy = [], "Point it at one that exists, or drop the controller"
    if pairing.burns and pairing.et not in BURNING_TABLES:
        faults.append(f"a {pairing.et} cannot burn gas. Use 'gen', 'sgen' or 'ext_grid'")
    elif pairing.element not in units[pairing.et].index:
        faults.append(f"there is no {pairing.et} {pairing.element}. {remedy}")
    if pairing.gas_element not in ends.index:
        faults.append(f"there is no {ends.name} {pairing.gas_element}. {remedy}")
    if np.isnan(pairing.efficiency) or is_bad_efficiency(pairing.efficiency):
        faults.append(f"its efficiency is out of range. {EFFICIENCY_RULE}")
    return faults


def _without_repeats(plants: list[Plant], mistakes: Mistakes) -> list[Plant]:
    taken: dict[tuple[str, int], Plant] = {}
    kept = []
    for plant in plants:
        keys = [(plant.et, plant.element)]
        if plant.stands_for >= 0:
            keys.append(("sink" if plant.table == "gas_unit" else "source", plant.stands_for))
        repeats = [key for key in keys if taken.setdefault(key, plant) is not plant]
        for key in repeats:
            mistakes.add(
                f"{plant.place}: {key[0]} {key[1]} is already coupled by {taken[key].place}. "
                "Keep one of the two."
            )
        if not repeats:
            kept.append(plant)
    return kept


def _read_drives(table: Table, buses: Table) -> dict[int, tuple[int, float]]:
    table.needed = table.text("drive") == "electric"
    if not table.needed.any():
        return {}
    efficiency = table.number("drive_efficiency", _DEFAULT_DRIVE_EFFICIENCY)
    bad = is_bad_efficiency(efficiency)
    table.refuse(bad, "drive_efficiency", "is out of range", EFFICIENCY_RULE)
    bus = table.positions("drive_bus", buses)
    rows = np.flatnonzero(table.needed & (bus >= 0))
    return {int(table.index[row]): (int(buses.index[bus[row]]), efficiency[row]) for row in rows}
