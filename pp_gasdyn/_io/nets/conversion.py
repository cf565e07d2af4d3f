"""Converts between the units of the nets' columns and those that planners use."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import NORMAL_K, NORMAL_PA, PA_PER_BAR, S_PER_DAY, S_PER_H
from pp_gasdyn._data.fluid import NO_HEATING_VALUE, Fluid

_PA_PER_PSI = 6894.757293168
_MJ_PER_MMBTU = 1055.05585262
_NM3_PER_SM3 = NORMAL_K / 288.15
_NM3_PER_SCF = 0.3048**3 * (14.73 * _PA_PER_PSI / NORMAL_PA) * NORMAL_K / ((60 + 459.67) / 1.8)

# Each measure of gas, with its units in kg, in MJ and in m³ at 0 °C and 1.01325 bar.
_AMOUNTS = {
    "mass": {"kg": 1.0, "t": 1e3, "kt": 1e6},
    "energy": {"kWh": 3.6, "MWh": 3.6e3, "GWh": 3.6e6, "TWh": 3.6e9, "MJ": 1.0, "GJ": 1e3}
    | {"TJ": 1e6, "therm": _MJ_PER_MMBTU / 10, "MMBtu": _MJ_PER_MMBTU, "Dth": _MJ_PER_MMBTU},
    "volume": {"Nm3": 1.0, "kNm3": 1e3, "MNm3": 1e6}
    | {"Sm3": _NM3_PER_SM3, "kSm3": 1e3 * _NM3_PER_SM3, "MSm3": 1e6 * _NM3_PER_SM3}
    | {"scf": _NM3_PER_SCF, "Mscf": 1e3 * _NM3_PER_SCF, "MMscf": 1e6 * _NM3_PER_SCF},
}
_TIMES_S = {"s": 1.0, "min": 60.0, "h": S_PER_H, "d": S_PER_DAY}
_SHORT = {"kW": "kWh/h", "MW": "MWh/h", "GW": "GWh/h", "MMscfd": "MMscf/d", "Mscfd": "Mscf/d"}
_GAUGE_PA = {"barg": PA_PER_BAR, "psig": _PA_PER_PSI}
_ABSOLUTE_PA = {"bara": PA_PER_BAR, "psia": _PA_PER_PSI, "Pa": 1.0, "kPa": 1e3, "MPa": 1e6}
_DIFFERENCES_PA = {"bar": PA_PER_BAR, "psi": _PA_PER_PSI}
_SHARES = {"%": 0.01, "p.u.": 1.0}
# How publishers spell units, and what each is here. A heating value at 25 °C is the usual one.
_SPELLINGS = {
    r"\(?\s*(25\s*°C|\b(GCV|HHV|PCS))\s*\)?$": "",
    r"^(US\s?\$|(US |U\.S\. )?dollars?|euros?)(?=\s*/| per )": "$",
    r" per ": "/",
    r"million btu": "MMBtu",
    r"thousand cubic feet|\bMcf": "Mscf",
    r"million cubic feet|\bMMcf": "MMscf",
    r"megawatt[- ]?hours?": "MWh",
    r"kilowatt[- ]?hours?": "kWh",
    r"megawatts?": "MW",
    r"therms": "therm",
    r"/\s*day": "/d",
    r"/\s*(hour|hr)": "/h",
    "³": "3",
    r"\s": "",
}
# The first that matches a column's name gives its unit.
_COLUMN_UNITS = {
    r".*_per_(.*_per_.*|mw2|kgps2)": None,
    r".*_kg_per_s": "kg/s",
    r".*_per_kg": "/kg",
    r".*_per_mwh|lam_p|cp1_eur_per_mw": "/MWh",
    r".*_kg": "kg",
    r".*_mwh": "MWh",
    r".*_mw": "MW",
    r"(.*_)?(dp|deltap|loss)_(.*_)?bar": "bar",
    r".*_bar": "barg",
    r".*_percent": "%",
    r"scaling|.*efficiency|.*_share": "p.u.",
}
_PRICED_GAS = ("ext_grid", "source", "sink")


@dataclass(frozen=True)
class Unit:
    name: str
    kind: str  # "flow", "amount", "price", "pressure", "pressure difference" or "share"
    measure: str  # a key of _AMOUNTS, or "gauge" or "absolute"
    size: float
    per_s: float = 1.0  # the time that a flow's amount is spread over


def _units() -> dict[str, Unit]:
    units = []
    for measure, sizes in _AMOUNTS.items():
        for name, size in sizes.items():
            units += [Unit(name, "amount", measure, size), Unit(f"/{name}", "price", measure, size)]
            units += [Unit(f"{name}/{t}", "flow", measure, size, s) for t, s in _TIMES_S.items()]
    for kind, measure, sizes in (
        ("pressure", "gauge", _GAUGE_PA),
        ("pressure", "absolute", _ABSOLUTE_PA),
        ("pressure difference", "absolute", _DIFFERENCES_PA),
        ("share", "absolute", _SHARES),
    ):
        units += [Unit(name, kind, measure, size) for name, size in sizes.items()]
    known = {unit.name: unit for unit in units}
    return known | {short: replace(known[long], name=short) for short, long in _SHORT.items()}


_UNITS = _units()
_BY_LOWER_CASE = {name.lower(): unit for name, unit in _UNITS.items()}


def convert(value: Any, from_unit: str, to_unit: str, gas_net: Any | None = None) -> Any:
    """Convert a flow, an amount, a price or a pressure of gas.

    Energy is at the fluid's higher heating value. Nm3 are at 0 °C and Sm3 at 15 °C, both at
    1.01325 bar; scf are at 60 °F and 14.73 psia. Gauge pressures count from 1.01325 bar.

    Args:
        value: A number, a list, an array, a Series or a DataFrame.
        from_unit: Such as "kg/s", "MWh/h", "Nm3/h", "MMscfd", "GWh", "/MWh", "barg" or "psia".
        to_unit: A unit of the same kind.
        gas_net: The net whose fluid relates mass, energy and volume; not needed within one.

    Raises:
        InputError: A unit is unknown, the two differ in kind, or the fluid lacks a property.

    Examples:
        >>> gas, _ = gd.networks.six_junction()
        >>> round(gd.convert(360, "t/h", "kg/s", gas), 3)
        100.0
        >>> round(gd.convert(60, "barg", "psia"), 1)
        884.9
    """
    if isinstance(value, list | tuple):
        value = np.asarray(value)
    try:
        found = converted(value, unit_named(from_unit), unit_named(to_unit), gas_net)
    except TypeError:
        raise InputError(f"value is a {type(value).__name__} that is not all numbers.") from None
    if isinstance(found, pd.DataFrame | pd.Series):  # the units of a file's headings are past
        found.attrs = {key: hint for key, hint in found.attrs.items() if key != "units"}
    return found


def converted(
    value: Any, source: Unit, target: Unit, gas_net: Any | None, ambient_pa: Any = NORMAL_PA
) -> Any:
    if source.kind != target.kind:
        remedy = "Give two units of one kind"
        if source.kind.startswith("pressure") and target.kind.startswith("pressure"):
            remedy = "A pressure is in 'barg', 'bara', 'psig' or 'psia', a difference in 'bar'"
        raise InputError(
            f"'{source.name}' is a unit of {source.kind}, and '{target.name}' one of "
            f"{target.kind}. {remedy}."
        )
    ratio = source.size / target.size
    if source.kind.startswith("pressure"):
        shift_pa = ambient_pa * ((source.measure == "gauge") - (target.measure == "gauge"))
        return value * ratio + shift_pa / target.size
    if source.measure != target.measure:
        ratio *= _kg_per(source.measure, gas_net) / _kg_per(target.measure, gas_net)
    return value * (1 / ratio if source.kind == "price" else ratio * target.per_s / source.per_s)


def find_unit(text: Any) -> Unit | None:
    """A price may name its currency, which is not converted."""
    spelt = str(text).strip()
    for pattern, plain in _SPELLINGS.items():
        spelt = re.sub(pattern, plain, spelt, flags=re.IGNORECASE)
    if spelt not in _UNITS:
        spelt = re.sub(r"^([A-Z]{3}|[€$£¥])(?=/)", _without_currency, spelt)
    milli = re.match(r"/?m(W|J|Pa|[NS]m3)", spelt)
    return None if milli else _BY_LOWER_CASE.get(spelt.lower())


def _without_currency(match: re.Match[str]) -> str:
    return match[0] if match[0].lower() in _BY_LOWER_CASE else ""  # "MWH/h" is no price


def unit_named(text: Any) -> Unit:
    unit = find_unit(text)
    if unit is not None:
        return unit
    if re.search(r"(?<![nNsS])m[3³]|mcm", str(text)):
        remedy = "Say which cubic metres: 'Nm3' at 0 °C or 'Sm3' at 15 °C, as in 'Nm3/h'."
    elif re.match(r"(ct?|cents?|p|GBp)\s*/", str(text)):
        remedy = "Prices keep their currency, so divide cents by 100 and give one like '/kWh'."
    else:  # no guess: a unit that is spelt nearly alike has another size
        remedy = "Convert the values to one such as 'kg/s', 'MWh/h', 'MMscfd', '/MWh' or 'bara'."
    raise InputError(f"The unit {text!r} is not known. {remedy}")


def own_unit(column: str) -> Unit | None:
    """The unit that a column's name gives it."""
    name = next((u for pattern, u in _COLUMN_UNITS.items() if re.fullmatch(pattern, column)), None)
    return None if name is None else _UNITS[name]


def column_units(net: Any, table: str, column: str, text: Any) -> tuple[Unit, Unit]:
    """The column's own unit, and the one that `text` names for it."""
    own, other = own_unit(column), unit_named(text)
    if own is None:
        raise InputError(f"{table}, column '{column}': has no unit to convert. Leave unit out.")
    of_gas = "junction" in net and (own.measure != "energy" or table in _PRICED_GAS)
    if not of_gas and other.measure != own.measure:
        raise InputError(
            f"{table}, column '{column}': is in {own.name} of power, not of gas, so it cannot be "
            f"in '{other.name}'. Give a unit of energy or power, or leave unit out."
        )
    if own.kind == "pressure difference" and other.name in ("Pa", "kPa", "MPa"):
        other = replace(other, kind=own.kind)
    return own, other


def _kg_per(measure: str, gas_net: Any | None) -> float:
    if measure == "mass":
        return 1.0
    host = gas_net.get("fluid") if isinstance(gas_net, dict) else None
    if not getattr(host, "is_gas", False):
        raise InputError(
            "Mass, energy and volume convert through the gas's properties. Pass a gas_net whose "
            "fluid is a gas."
        )
    fluid = Fluid(host)
    if measure == "volume":
        return fluid.normal_kg_per_m3
    if not fluid.hhv_mj_per_kg:
        raise InputError(f"{NO_HEATING_VALUE}.")
    return 1 / fluid.hhv_mj_per_kg
