"""The time series that are handed over, and the result columns behind each."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    title: str
    net: str
    tables: dict[str, int]  # with the sign that makes each table's column mean the title
    column: str
    measure: str  # one of those that `Display` converts, or a unit that stays as it is
    state: bool = False  # it holds at a step's end, not for the whole step


def _gas(title: str, tables: str, column: str, measure: str, state: bool = False) -> Quantity:
    return Quantity(title, "gas", _signed(tables), column, measure, state)


def _power(title: str, tables: str, column: str, measure: str, state: bool = False) -> Quantity:
    return Quantity(title, "power", _signed(tables), column, measure, state)


def _signed(tables: str) -> dict[str, int]:
    return {name.lstrip("-"): -1 if name[0] == "-" else 1 for name in tables.split()}


_MDOT, _LOADS = "mdot_kg_per_s", "load motor asymmetric_load"
_OTHER_BRANCHES = "compressor press_control flow_control valve"

# By the name of their sheet in the workbook.
QUANTITIES = {
    "Pressure": _gas("Pressure at each junction", "junction", "p_bar", "pressure", state=True),
    "Gas supply": _gas("Gas fed in", "-ext_grid source power_to_gas", _MDOT, "flow"),
    "Gas demand": _gas("Gas served to consumers", "sink", _MDOT, "flow"),
    "Plant fuel": _gas("Gas served to power plants", "gas_unit", _MDOT, "flow"),
    "Gas shed": _gas("Gas not served", "sink gas_unit", "shed_kg_per_s", "flow"),
    "Gas price": _gas("Price of gas at each junction", "junction", "price_per_kg", "gas price"),
    "Linepack": _gas("Gas in each pipe", "pipe", "linepack_kg", "amount", state=True),
    "Pipe flow": _gas("Flow into each pipe at its start", "pipe", "mdot_from_kg_per_s", "flow"),
    "Storage flow": _gas("Gas into storage", "mass_storage", _MDOT, "flow"),
    "Storage level": _gas("Gas in storage", "mass_storage", "m_stored_kg", "amount", state=True),
    "Station flow": _gas(
        "Flow through stations and valves", _OTHER_BRANCHES, "mdot_from_kg_per_s", "flow"
    ),
    "Compressor power": _gas("Compressor shaft power", "compressor", "compr_power_mw", "MW"),
    "Compressor ratio": _gas(
        "Compressor pressure ratio", "compressor", "pressure_ratio", "", state=True
    ),
    "Compressor fuel": _gas("Gas burnt by compressors", "compressor", "fuel_kg_per_s", "flow"),
    "Station mode": _gas("Mode of each station", "compressor press_control", "mode", "text"),
    "Valve open": _gas("Whether each valve is open (1) or closed (0)", "valve", "opened", ""),
    "Generation": _power(
        "Power fed in", "sgen asymmetric_sgen gen ext_grid -storage", "p_mw", "MW"
    ),
    "Load": _power("Load served", _LOADS, "p_mw", "MW"),
    "Load shed": _power("Load not served", _LOADS, "shed_mw", "MW"),
    "Power price": _power("Price of power at each bus", "bus", "lam_p", "power price"),
    "Line flow": _power("Flow into each line at its start", "line dcline", "p_from_mw", "MW"),
    "Loading": _power(
        "Loading of lines and transformers", "line trafo trafo3w", "loading_percent", "%"
    ),
    "Plant on": _power("Whether each plant is on (1) or off (0)", "gen sgen", "on", ""),
    "Reserve": _power("Spinning reserve", "gen sgen", "reserve_mw", "MW"),
    "Second fuel": _gas("Power made from a second fuel", "gas_unit", "backup_mw", "MW"),
    "Stored energy": _power("Energy in power storage", "storage", "e_mwh", "MWh", state=True),
}
