"""Finds the unit that a file states for each series, wherever it does so."""

from __future__ import annotations

import re
from typing import Any

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.nets.conversion import find_unit

from ..cells import is_missing, is_percent
from ..numbers import is_number
from ..table import HeadedRows, Label, listed, words
from .publishers import Layout, squashed
from .request import as_list
from .stamps import is_time

# A unit that cannot be converted is noted too, so that `set_profile` can object to it.
_LIKE_A_UNIT = re.compile(
    r"%|(?<![A-Za-z])(?:[kMGT]W[a-z]{0,3}|Wh|W(?=/)|[kMGTP]J|[kMNSn]{0,2}m[3³]|[kMh]?Pa[ag]?|Mt"
    r"|[kM]?t(?=/)|(?<=/)th?|(?i:[mbt]{1,2}s?c[fm]d?|sc[fm]|m{0,2}btu|dth|therms?|kg|tonnes?"
    r"|[km]?toe|m?bar[ag]?|psi[ag]?|cubic))(?![A-Za-z])"
)
_BRACKETS = re.compile(r"(?<=\[)[^\[\]]+(?=\])|(?<=\()(?!(?<=\w\()t\))[^()]+(?=\))")  # not P(t)
_ANNOUNCED = re.compile(r"\b(?:(?:units?|einheit)\s*[:=]?,?|in)\s+([^,;()]+?)\.?(?=[,;()]|$)", re.I)
_UNIT_HEADING = re.compile(r"(?:units?|valueunits|einheit|uom)(?:of(?:measure(?:ment)?)?)?(.*)")
_TIMES = r"(?i:thousands?|millions?|billions?|tsd|mio|mrd|mln|10{3,}|10\^\d)\.?[ _](?:of )?"
_PRICE = re.compile(r"price|cost|preis|tariff", re.IGNORECASE)
_AFTER_A_WORD = re.compile(r"(?<=[^\W\d_])[ _,:-]+")


def is_unit(cell: Any) -> bool:
    """Whether a cell holds a unit and nothing else."""
    text = re.sub(f"^{_TIMES}", "", str(cell).strip("[]() "))
    return _is_known(text) or (" " not in text and _is_alike(text))


def _is_known(text: str) -> bool:
    """Two letters must have their own case, since 'PA' and 'T' are names."""
    unit = find_unit(text)
    return unit is not None and (len(text) > 2 or text in (unit.name, "mw", "kw"))


def _is_alike(text: str) -> bool:
    size = re.match(r"(?!10+(?![\d.])|10[\^³⁶])\d", text)  # as in "Plant (400 MW)"
    return not size and _LIKE_A_UNIT.search(text) is not None


def _bracketed(text: str) -> list[str]:
    found = [part.strip() for part in _BRACKETS.findall(text)]
    return [*filter(_is_known, found)] or [*filter(_is_alike, found)]


def _in_heading(heading: Label) -> list[str]:
    """In brackets, or as its last words: 'Gen MW', 'flow_kg_per_s', 'Dollars per Million Btu'."""
    text = " ".join(str(heading).split())
    if found := _bracketed(text):
        return found[:1]
    for start in [0, *(gap.end() for gap in _AFTER_A_WORD.finditer(text))]:
        tail = re.sub(
            r"(?i)^(eur|usd|gbp)[ _](per[ _])?", lambda m: f"{m[1].upper()}/", text[start:]
        )
        tail = re.sub(r"_(per_|(?=[shd]$))", "/", tail)
        if len(tail) > 1 and tail.lower() != "bar" and is_unit(tail) and "_" not in tail:
            times = re.search(f"{_TIMES}$", text[:start])
            priced = re.search(r"(?i)\bper $|_per_$", text[:start]) or _PRICE.search(text[:start])
            if priced and not re.search("/| per ", tail):
                return [f"/{tail}"] if _PRICE.search(text) else []
            return [times[0] + tail if times else tail]
    return []


def _in_titles(titles: list[str]) -> list[str]:
    announced = [unit for title in titles for unit in _ANNOUNCED.findall(title) if is_unit(unit)]
    return list(dict.fromkeys(announced or [u for title in titles for u in _bracketed(title)]))


def unit_columns(table: HeadedRows) -> dict[str, int]:
    """By the squashed heading whose unit each gives, or by '' if it serves all."""
    found: dict[str, int] = {}
    headings = ["".join(words(heading)) for heading in table.headings]
    known = {"", *map(squashed, table.headings)}
    for column, heading in enumerate(headings):
        match = _UNIT_HEADING.fullmatch(heading) or re.fullmatch("(.+)units?", heading)
        cells = set(table.cells[:, column]) if match else ()
        if match and match[1] in known and not any(is_number(c) or is_time(c) for c in cells):
            found.setdefault(match[1], column)
    return found


class StatedUnits:
    def __init__(
        self, table: HeadedRows, titles: list[str], layout: Layout, notes: list[str]
    ) -> None:
        self._table, self._notes = table, notes
        self._columns, self._titled = (
            unit_columns(table),
            _in_titles(titles) or as_list(layout.unit),
        )

    def of(self, label: Label, name: Label | None, rows: Array, column: int) -> str | None:
        """From the cells, a column of units, the heading, the series' name or else a title."""
        table, heading = self._table, self._table.headings[column]
        shown = {is_percent(c) for c in table.cells[rows, column] if c and not is_missing(c)}
        if len(shown) > 1:
            self._notes.append(
                f"only some values of '{label}' are percentages; 1 is taken as 100%."
            )
        if True in shown:
            return "p.u."
        own = self._columns.get(squashed(heading), self._columns.get(""))
        stated = [] if own is None else [c for c in dict.fromkeys(table.cells[rows, own]) if c]
        if len(stated) > 1:
            raise InputError(f"'{label}' comes in {listed(stated)}. Pick one unit with where=.")
        stated = stated or _in_heading(heading) or _bracketed(str(name))[:1]
        priced = _PRICE.search(f"{name} {heading}")
        titled = [unit for unit in self._titled if not priced or re.search("/| per ", unit)]
        if not stated and len(titled) > 1:
            self._notes.append(f"its titles name the units {listed(titled)}. Give one as unit=.")
            return None
        return next(iter(stated or titled), None)
