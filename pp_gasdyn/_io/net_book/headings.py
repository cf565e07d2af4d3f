"""The column that a heading of an element sheet means, and how its values are converted."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import NORMAL_K
from pp_gasdyn._io.files.profile.stated_units import is_unit
from pp_gasdyn._io.files.table import folded
from pp_gasdyn._io.nets.conversion import column_units, converted, own_unit

from .layout import SHEETS

# The columns with a unit that a run reads, of the gas net (True) and of the power net. A bar
# stands where the unit's part of the name begins.
MEASURED = {
    True: """
        height|m tfluid|k t|k pn|bar p|bar min_p|bar max_p|bar initial_p|bar controlled_p|bar
        min_inlet_p|bar max_outlet_p|bar min_dp|bar max_dp|bar inlet_loss|bar outlet_loss|bar
        length|km inner_diameter|mm k|mm min_dwell|h max_power|mw backup|mwh start_fuel|kg
        mdot|kg_per_s min_mdot|kg_per_s max_mdot|kg_per_s controlled_mdot|kg_per_s fuel|kg_per_s
        min_bypass_mdot|kg_per_s max_bypass_mdot|kg_per_s no_load_fuel|kg_per_s
        max_ramp|kg_per_s_per_min fuel|kg_per_s_per_mw fuel|kg_per_s_per_mw2
        init_m_stored|kg min_m_stored|kg max_m_stored|kg cost|per_kg cost|per_mwh
        shed_cost|per_kg shed_cost|per_mwh market_cost|per_kg backup_cost|per_mwh
        efficiency| isentropic_efficiency| drive_efficiency| fuel_share| scaling| switch_cost|
    """,
    False: """
        vn|kv vn_hv|kv vn_lv|kv length|km x|ohm_per_km max_i|ka sn|mva pfe|kw vk|percent
        vkr|percent i0|percent max_loading|percent soc|percent p|mw min_p|mw max_p|mw initial_p|mw
        max_start|mw max_reserve|mw max_ramp|mw_per_min min_e|mwh max_e|mwh min_up|h min_down|h
        initial|h cost|per_mwh shed_cost|per_mwh charge_efficiency| discharge_efficiency| scaling|
        start_cost| stop_cost|
    """,
}
METRES = {"mm": 1e-3, "cm": 0.01, "m": 1.0, "km": 1e3, "ft": 0.3048, "µm": 1e-6}
METRES |= dict.fromkeys(("in", "inch", "inches", "zoll", '"', "″", "”"), 0.0254)
METRES |= dict.fromkeys(("mi", "mile", "miles"), 1609.344)
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# The sizes of units that are not those of gas. Each table is one quantity.
_SIZES: tuple[dict[str, float], ...] = (
    METRES,
    _SECONDS,
    {"v": 1.0, "kv": 1e3},
    {"a": 1.0, "ka": 1e3},
    {"kva": 1.0, "mva": 1e3},
    {"kw": 1.0, "mw": 1e3},
    {f"{ohm}_per_{name}": 1 / size for name, size in METRES.items() for ohm in ("ohm", "ω")},
    {f"mw_per_{name}": 1 / size for name, size in _SECONDS.items()},
    {f"kg_per_s_per_{name}": 1 / size for name, size in _SECONDS.items()},
)
_KELVINS = {"c": (1.0, NORMAL_K), "f": (1 / 1.8, 459.67 / 1.8)}  # a slope and an offset
ENDS_IN_A_UNIT = re.compile(r"_(bar|k?m|mm|k[gva]?|s|h|mwh?|mva|percent)$|ratio|efficiency|cost")

_Conversion = Callable[[Array], Array]


class Heading(NamedTuple):
    column: str
    convert: _Conversion | None = None
    in_percent: bool = False  # whether its cells say 80 for 80%
    doubt: str = ""  # why it may not be read as its author thinks


def key(text: Any) -> str:
    """'Inner diameter mm' is inner_diameter_mm."""
    return "_".join(folded(text).replace("-", " ").split())


def split_unit(heading: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(.+?)\s*\[(.+)\]", heading, re.DOTALL)
    return (match[1], match[2].strip()) if match else (heading, None)


def _ending(unit: str) -> str:
    return key(unit.replace("/", " per ").replace("%", "percent").replace("°", ""))


def meaning(heading: str, sheet: str, others: set[str], gas_net: Any) -> Heading:
    """`others` are the sheet's headings as keys: beside its column, a heading is the user's own."""
    known = [name.split("|") for name in MEASURED[SHEETS[sheet].gas].split()]
    endings = {f"{stem}_{ending}".rstrip("_"): (stem, ending) for stem, ending in known}
    if key(heading) in endings:
        return Heading(key(heading), in_percent=key(heading).endswith("_percent"))
    errors = []
    for stem, unit in _readings(heading):
        columns = [c for c, parts in endings.items() if stem in (c, parts[0])]
        # A price per MWh keeps its unit, and a compressor's is that of its power.
        as_mwh = unit.lower().endswith("/mwh") or sheet == "compressor"
        columns.sort(key=lambda c: (endings[c][1] != _ending(unit), c.endswith("mwh") != as_mwh))
        if columns and columns[0] not in others:
            try:
                convert = _conversion(columns[0], endings[columns[0]][1], unit, sheet, gas_net)
                return Heading(columns[0], convert, _ending(unit) == "percent")
            except InputError as error:
                errors.append(f"'{columns[0]}' cannot be in '{unit}'. {error}")
    return _unread(heading, errors)


def _readings(heading: str) -> list[tuple[str, str]]:
    """Each way to take it as a stem and a unit: 'max_p [psig]', 'max_p (psig)' or 'max_p_psig'."""
    if match := re.fullmatch(r"(.+?)\s*[\[(](.+)[\])]", heading, re.DOTALL):
        return [(key(match[1]), match[2].strip())]
    cuts = re.finditer(r"[\s_]+(in\s+)?", heading)
    parts = [(key(heading[: cut.start()]), heading[cut.end() :]) for cut in cuts]
    return [(stem, re.sub(r"(^|_)per[_ ]", "/", unit)) for stem, unit in reversed(parts)]


def _conversion(column: str, ending: str, unit: str, sheet: str, net: Any) -> _Conversion | None:
    given = _ending(unit[unit.find("/") :] if "cost" in column and "/" in unit else unit)
    if given == ending or (column.endswith("_cost") and re.fullmatch(r"[A-Z]{3}|[€$£]", unit)):
        return None
    if ending == "k" and given in _KELVINS:
        return lambda values: values * _KELVINS[given][0] + _KELVINS[given][1]
    for sizes in _SIZES:
        if ending in sizes and given in sizes and not re.match(r"mW|Mm", unit):
            return lambda values: values * sizes[given] / sizes[ending]
    if own_unit(column) is None:
        raise InputError("Give the values in the unit that its name ends in.")
    unit = {"percent": "%", "": "p.u."}.get(given, unit)
    if "cost" in column and "/" in unit and not re.match(r"(ct?|cents?|p|GBp|USc)\s*/", unit):
        unit = unit[unit.find("/") :]  # without the currency
    own, other = column_units(net if SHEETS[sheet].gas else {}, SHEETS[sheet].table, column, unit)
    converted(1.0, other, own, net)  # which raises if they do not fit
    return lambda values: converted(values, other, own, net)


def _unread(heading: str, errors: list[str]) -> Heading:
    """A column of the user's own, unless it claims to be one of ours."""
    stem, unit = split_unit(heading)
    if unit is None:
        own = key(heading)
        tail = next((unit for _, unit in _readings(heading) if is_unit(unit)), None)
        doubt = errors[0] if errors and (tail or heading.endswith(")")) else ""
        if tail and heading.endswith(")"):
            doubt = doubt or "No run reads a column of that name."
        return Heading(own, in_percent=own.endswith("_percent"), doubt=doubt)
    if errors:
        raise InputError(errors[0])
    ending = "_" + _ending(unit[unit.find("/") :] if "cost" in key(stem) else unit)
    if not ENDS_IN_A_UNIT.search(ending):
        raise InputError(
            "its unit is not read. Head the column with its own name, such as 'length_km', and "
            "give the values in that unit."
        )
    column = key(stem).removesuffix(ending) + ending
    return Heading(column, None, ending == "_percent", f"It is kept as '{column}'.")
