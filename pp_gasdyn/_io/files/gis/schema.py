"""The columns that each table takes from a layer, and the user's words for them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pp_gasdyn._base.errors import Mistakes, did_you_mean

_FLOWS = "min_mdot_kg_per_s max_mdot_kg_per_s"
_SUPPLY = f"{_FLOWS} cost_per_kg cost_per_mwh controllable in_service"
# Any other column of a table is read if it is named with its table, as in "pipe.sections".
TAKEN = {
    table: columns.split()
    for table, columns in {
        "junction": "min_p_bar max_p_bar initial_p_bar height_m tfluid_k",
        "pipe": "length_km inner_diameter_mm k_mm friction_factor loss_coefficient in_service",
        "ext_grid": f"p_bar {_SUPPLY}",
        "source": f"mdot_kg_per_s {_SUPPLY}",
        "sink": "mdot_kg_per_s scaling shed_cost_per_kg shed_cost_per_mwh in_service",
        "mass_storage": f"mdot_kg_per_s {_FLOWS} init_m_stored_kg min_m_stored_kg "
        "max_m_stored_kg controllable in_service",
        "compressor": "pressure_ratio min_pressure_ratio max_pressure_ratio max_power_mw "
        "isentropic_efficiency drive controllable switchable in_service",
        "press_control": "controlled_p_bar controllable switchable in_service",
        "valve": "opened switchable",
    }.items()
}
STATIONS = ("compressor", "press_control", "valve")
POINTS = [table for table in TAKEN if table not in ("junction", "pipe")]
KNOWN = list(dict.fromkeys(["name", "kind", *(c for columns in TAKEN.values() for c in columns)]))
TEXTS = ("name", "kind", "drive", "control", "type")
SUPPLY, STATION = "supply", "station"  # their columns tell which table is meant
KINDS = {
    word: table
    for table, words in {
        SUPPLY: "supply entry import border terminal lng feed_in",
        "source": "production injection biogas",
        "sink": "consumer demand exit offtake customer load delivery",
        "mass_storage": "storage store",
        STATION: "station",
        "compressor": "compressor_station",
        "press_control": "regulator pressure_regulator regulator_station control_valve",
        **{table: "" for table in ("ext_grid", "valve", "junction")},
    }.items()
    for word in (table, *words.split())
}


def check_keywords(columns: Any, defaults: Any, kinds: Any, mistakes: Mistakes) -> None:
    for keyword, given in (("columns", columns), ("defaults", defaults), ("kinds", kinds)):
        if not isinstance(given, Mapping):
            mistakes.add(f"{keyword} is a {type(given).__name__}. Give a dict.")
            continue
        for key, value in given.items():
            table, _, column = str(key).rpartition(".")
            if keyword == "kinds":
                wrong, choices = ("" if value in KINDS else value), [*POINTS, SUPPLY, "junction"]
            elif table:
                wrong, choices = ("" if table in [*TAKEN, "points"] else table), [*TAKEN, "points"]
            else:
                wrong, choices = ("" if column in KNOWN else column), KNOWN
            if wrong != "":
                remedy = did_you_mean(str(wrong), choices) or f"Choose from {', '.join(choices)}."
                mistakes.add(f"{keyword}: '{wrong}' is not known. {remedy}")
            if keyword == "columns" and not isinstance(value, str):
                mistakes.add(
                    f"columns: '{key}' needs the name of a column. Put a value in defaults."
                )
