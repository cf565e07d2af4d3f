"""What to tell a user whose column is nearly one that is read."""

from __future__ import annotations

import difflib
import re
from functools import lru_cache

from .conversion import Unit, find_unit, own_unit

GAS_PRICES = {"cost_per_kg": "cost_per_mwh", "shed_cost_per_kg": "shed_cost_per_mwh"}

_MONEY = frozenset(("price", "prices", "cost", "costs", "tariff", "eur", "usd", "gbp"))
# A name that is nearly one of these may be a column of the user's own, so it only gets a warning.
_EASILY_RESEMBLED = frozenset(GAS_PRICES.values())


def unread_column(column: str, read: frozenset[str], filled: set[str]) -> tuple[str, bool]:
    """What to say of a column that is not read, if anything, and whether it is a mistake."""
    optional = read & _EASILY_RESEMBLED if read & GAS_PRICES.keys() else frozenset()
    close = _look_alike(column, read - optional)
    if "cost_per_kg" in read and column.startswith(("price_per_", "cost_per_")):
        close = close or "cost_per_kg"  # or the gas would be free
    if close and close not in filled and GAS_PRICES.get(close) not in filled:
        return _renaming(column, close), True
    close = _look_alike(column, optional)
    if close and close not in filled and not filled & GAS_PRICES.keys():
        return _renaming(column, close), False
    price = next((name for name in GAS_PRICES if name in read), None)
    if price and _MONEY.intersection(_words(column)) and not filled & {price, GAS_PRICES[price]}:
        return _renaming(column, price), False
    return "", False


def how_to_convert(column: str, read: str, is_profile: bool = False) -> str:
    """A sentence that keeps a renamed column from being read in the wrong unit."""
    own, given = own_unit(read), _unit_in(column)
    if own is None or given == own or sorted(_words(column)) == sorted(_words(read)):
        return ""
    if given is None or given.kind != own.kind:
        return f" That column is in '{own.name}': convert any other unit with gd.convert."
    how = f"gd.convert(values, '{given.name}', '{own.name}', gas_net)"
    if is_profile:
        how = f"set_profile's unit='{given.name}'"
    return f" That column is in '{own.name}', so convert the values too, with {how}."


def _renaming(column: str, close: str) -> str:
    unit = _unit_in(column)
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


def _unit_in(column: str) -> Unit | None:
    """The unit that a name ends in, such as 'price_eur_mwh' or 'max_mdot_kg_per_h'."""
    *rest, last = ["", "", *re.findall(r"[^\W_]+", column.upper())]
    if rest[-1] == "PER" and rest[-2].lower() not in _MONEY:
        return find_unit(f"{rest[-2]}/{last}")
    is_price = _MONEY.intersection(word.lower() for word in rest)
    return find_unit(f"/{last}" if is_price else last)
