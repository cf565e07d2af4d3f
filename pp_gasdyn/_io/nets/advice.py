"""What to tell a user whose column is nearly one that is read."""

from __future__ import annotations

import difflib
import re
from functools import lru_cache

import pandas as pd

from .conversion import Unit, find_unit, own_unit

GAS_PRICES = {"cost_per_kg": "cost_per_mwh", "shed_cost_per_kg": "shed_cost_per_mwh"}

_MONEY = frozenset(("price", "prices", "cost", "costs", "tariff", "eur", "usd", "gbp"))
# What other tools call the rules of a commitment.
_OTHER_NAMES = {
    "min_up_time": "min_up_h",
    "min_down_time": "min_down_h",
    "start_up_cost": "start_cost",
    "startup_cost": "start_cost",
    "shut_down_cost": "stop_cost",
    "shutdown_cost": "stop_cost",
    "start_fuel_mwh": "start_fuel_kg",
}
_OF_GENERATORS = ("committable", "start_cost", "stop_cost", "min_up_h", "min_down_h")
# A name that is nearly one of these is a mistake. Nets in format 1 were free to have names that
# are nearly any other column, so those only get a warning, and this list never grows.
_READ_IN_FORMAT_1 = frozenset(
    """
    bus closed control_active controllable controlled_junction controlled_mdot_kg_per_s
    controlled_p_bar cos_phi cost_per_h_per_kgps2 cost_per_kg cost_per_mwh cp0_eur cp1_eur_per_mw
    cp2_eur_per_mw2 df drive drive_bus drive_efficiency efficiency efficiency_percent element et
    friction_factor from_bus from_junction fuel_junction fuel_kg_per_s fuel_kg_per_s_per_mw
    fuel_kg_per_s_per_mw2 fuel_share height_m hv_bus i0_percent id_characteristic_table in_ka
    in_service init_m_stored_kg initial_p_bar inner_diameter_mm isentropic_efficiency junction k_mm
    length_km load loading_percent loss_coefficient loss_mw loss_percent lv_bus max_dp_bar max_e_mwh
    max_i_ka max_loading_percent max_m_stored_kg max_mdot_kg_per_s max_p_bar max_p_mw max_power_mw
    max_pressure_ratio max_ramp_kg_per_s_per_min max_ramp_mw_per_min mdot_kg_per_s min_dp_bar
    min_e_mwh min_m_stored_kg min_mdot_kg_per_s min_p_bar min_p_mw min_pressure_ratio mv_bus opened
    p_a_mw p_b_mw p_bar p_c_mw p_mw parallel pfe_kw pn_bar pn_mech_mw points power_type
    pressure_ratio ps_mw pz_mw scaling sections shed_cost_per_kg shed_cost_per_mwh shift_degree
    shift_lv_degree shift_mv_degree slack sn_hv_mva sn_lv_mva sn_mv_mva sn_mva soc_percent step
    step_dependency_table t_k tfluid_k to_bus to_junction type va_degree vk_hv_percent vk_lv_percent
    vk_mv_percent vk_percent vkr_hv_percent vkr_lv_percent vkr_mv_percent vkr_percent vn_hv_kv vn_kv
    vn_lv_kv vn_mv_kv x_ohm_per_km xft_pu z_ohm
    """.split()  # noqa: SIM905
)


def unread_column(column: str, read: frozenset[str], frame: pd.DataFrame) -> tuple[str, bool]:
    """What to say of a column that is not read, if anything, and whether it is a mistake."""
    strict = read & _READ_IN_FORMAT_1 - (
        {"cost_per_mwh", "shed_cost_per_mwh"} if _is_gas(read) else set()
    )
    close = _look_alike(column, strict)
    if "cost_per_kg" in read and column.startswith(("price_per_", "cost_per_")):
        close = close or "cost_per_kg"  # or the gas would be free
    if close and close not in frame and GAS_PRICES.get(close) not in frame:
        return _renaming(column, close), True
    if _is_gas(read) and _MONEY.intersection(_words(column)):
        return _unread_price(column, read, frame), False
    if column in _OF_GENERATORS and "fuel_kg_per_s_per_mw" in read:
        return "is not read here. Set it on the unit's gen or sgen, in the power net.", False
    if column == "switchable" and "length_km" in read and "from_junction" in read:
        return "is not read here. Put a switchable valve on the pipe.", False
    other = _OTHER_NAMES.get(column)
    close = other if other in read else _look_alike(column, read - strict)
    return _renaming(column, close) if close and close not in frame else "", False


def _is_gas(read: frozenset[str]) -> bool:
    """Whether the table takes a price of gas."""
    return not read.isdisjoint(GAS_PRICES)


def _unread_price(column: str, read: frozenset[str], frame: pd.DataFrame) -> str:
    (price,) = read.intersection(GAS_PRICES)
    priced = frame.filter([price, GAS_PRICES[price]]).notna().any(axis=1)
    if (priced | frame[column].isna()).all():
        return ""
    if price == "cost_per_kg" or "shed" in _words(column):
        return _renaming(column, price)
    return (
        "is not read. Gas is paid for at an ext_grid or a source; a sink takes only the price of "
        f"going without, in '{price}' or '{GAS_PRICES[price]}'."
    )


def how_to_convert(column: str, read: str, is_profile: bool = False) -> str:
    """A sentence that keeps a renamed column from being read in the wrong unit."""
    own, given = own_unit(read), unit_in(column)
    reordered = sorted(_words(column)) == sorted(_words(read))
    if own is None or own.kind == "share" or given == own or reordered:
        return ""
    if given is None or given.kind != own.kind:
        return f" That column is in '{own.name}': convert any other unit with gd.convert."
    how = f"gd.convert(values, '{given.name}', '{own.name}', gas_net)"
    if is_profile:
        how = f"set_profile's unit='{given.name}'"
    return f" That column is in '{own.name}', so convert the values too, with {how}."


def _renaming(column: str, close: str) -> str:
    unit = unit_in(column)
    if close in GAS_PRICES and unit is None:
        return (
            f"is not read, but looks like '{close}'. Rename it to '{close}' or to "
            f"'{GAS_PRICES[close]}', whichever is its unit, or convert it with gd.convert."
        )
    if close in GAS_PRICES and unit is not None and unit.measure == "energy":
        close = GAS_PRICES[close]
    return (
        f"is not read, but looks like '{close}'. Rename it to '{close}', or to something unlike "
        f"it.{how_to_convert(column, close)}"
    )


def _words(column: str) -> list[str]:
    return column.lower().replace("_", " ").split()


@lru_cache(maxsize=1024)
def _look_alike(column: str, names: frozenset[str]) -> str | None:
    """The name that has the same words in another order, or nearly the same letters."""
    close = [name for name in sorted(names) if sorted(_words(name)) == sorted(_words(column))]
    close += difflib.get_close_matches(column.strip().lower(), sorted(names), 1, 0.85)
    return close[0] if close else None


def unit_in(column: str) -> Unit | None:
    """The unit that a name ends in, such as 'price_eur_mwh' or 'max_mdot_kg_per_h'."""
    *rest, last = ["", "", *re.findall(r"[^\W_]+", column.upper())]
    if rest[-1] == "PER" and rest[-2].lower() not in _MONEY:
        return find_unit(f"{rest[-2]}/{last}")
    is_price = _MONEY.intersection(word.lower() for word in rest)
    return find_unit(f"/{last}" if is_price else last)
