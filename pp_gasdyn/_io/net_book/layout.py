"""The sheets of a workbook of element tables, and the columns that need more than a number."""

from __future__ import annotations

from typing import NamedTuple


class Sheet(NamedTuple):
    table: str
    gas: bool
    required: str  # headings, separated by spaces


_ENDS = "from_junction to_junction"
# In the order in which they are read: an element comes after those that it names.
SHEETS = {
    "bus": Sheet("bus", False, "name vn_kv"),
    "line": Sheet("line", False, "from_bus to_bus length_km x_ohm_per_km"),
    "trafo": Sheet("trafo", False, "hv_bus lv_bus sn_mva vk_percent"),
    "power_ext_grid": Sheet("ext_grid", False, "bus"),
    "gen": Sheet("gen", False, "bus"),
    "sgen": Sheet("sgen", False, "bus"),
    "load": Sheet("load", False, "bus p_mw"),
    "storage": Sheet("storage", False, "bus"),
    "junction": Sheet("junction", True, "name"),
    "pipe": Sheet("pipe", True, f"{_ENDS} length_km inner_diameter_mm"),
    "valve": Sheet("valve", True, _ENDS),
    "compressor": Sheet("compressor", True, _ENDS),
    "press_control": Sheet("press_control", True, _ENDS),
    "flow_control": Sheet("flow_control", True, _ENDS),
    "ext_grid": Sheet("ext_grid", True, "junction p_bar"),
    "source": Sheet("source", True, "junction"),
    "sink": Sheet("sink", True, "junction mdot_kg_per_s"),
    "mass_storage": Sheet("mass_storage", True, "junction"),
    "gas_unit": Sheet("gas_unit", True, "junction generator"),
    "power_to_gas": Sheet("power_to_gas", True, "junction load efficiency"),
}
SETTINGS = "settings"
GUIDE = "guide"
NOTES = "import_notes"
FLUIDS = ("hgas", "lgas", "methane", "hydrogen", "biomethane_pure", "biomethane_treated")
TEXTS = ("name", "type", "drive", "control")
FLAGS = [
    "in_service",
    "controllable",
    "opened",
    "control_active",
    "slack",
    "switchable",
    "bypassed",
    "has_bypass",
    "committable",
    "keep_setting",
]
# Columns whose profile's sheet has a name that Excel cuts short.
LONG_COLUMNS = ("controlled_mdot_kg_per_s", "max_ramp_kg_per_s_per_min", "max_ramp_mw_per_min")
MAX_TITLE = 31
# What a row of these sheets costs goes into the power net's poly_cost.
COSTS = {
    "cost_per_mwh": "cp1_eur_per_mw",
    **{name: name for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")},
}


def named_sheets(column: str) -> tuple[str, ...]:
    """The sheets whose rows this column names; none if it holds values."""
    if column == "generator":
        return ("gen", "sgen", "power_ext_grid")
    if column == "load":
        return ("load",)
    return tuple(name for name in ("junction", "bus") if column.split("_")[-1] == name)
