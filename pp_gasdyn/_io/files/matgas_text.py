"""Parses a matgas file of GasModels.jl into its settings and its tables, in SI units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._base.units import NORMAL_PA, S_PER_DAY

_ARC, _AT = "id fr_junction to_junction", "id junction_id"
# The columns that each table must have, and after the bar those that may follow, in their order.
_COLUMNS = {
    "junction": "id p_min p_max p_nominal junction_type status | pipeline_name edi_id lat lon",
    "pipe": f"{_ARC} diameter length friction_factor p_min p_max status | is_bidirectional",
    "compressor": f"{_ARC} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min "
    "inlet_p_max outlet_p_min outlet_p_max status | operating_cost directionality "
    "compressor_station_name",
    "short_pipe": f"{_ARC} status | is_bidirectional",
    "resistor": f"{_ARC} drag diameter status | is_bidirectional",
    "loss_resistor": f"{_ARC} p_loss status | is_bidirectional",
    "regulator": f"{_ARC} reduction_factor_min reduction_factor_max flow_min flow_max status |",
    "valve": f"{_ARC} status |",
    "receipt": f"{_AT} injection_min injection_max injection_nominal is_dispatchable status | "
    "offer_price name",
    "delivery": f"{_AT} withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status | "
    "bid_price name",
    "transfer": f"{_AT} withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status | "
    "bid_price offer_price exchange_point_name",
}
_BY_NAME_ONLY = {"regulator": ["is_bidirectional"]}
_PHYSICAL = {"elevation", "flow_direction", "flow_min", "flow_max"}  # in tables that lack them here
# What GasModels' integer columns can hold.
_WHOLE = dict.fromkeys(("status", "junction_type", "is_dispatchable"), r"[012](\.0*)?")
_WHOLE |= dict.fromkeys(("fr_junction", "to_junction", "junction_id"), r"\d+(\.0*)?")
_TOKEN = re.compile(r"'(?:[^']|'')*'|\"[^\"]*\"|%.*|[;\]}]|[^\s,;\]}%]+")
_ASSIGNMENT = re.compile(r"\s*mgc\.(\w+)\s*=\s*([\[{])?(.*)")
_AIR_KG_PER_MOL = 0.02896
GAS_CONSTANT_J_PER_MOL_K = 8.314

_OPEN_P_MIN_PA = 1.37e6  # what GasModels takes for a negative p_min

_Rows = list[tuple[int, list[str]]]  # each with its line


class _Matrix(NamedTuple):
    rows: _Rows
    names: tuple[str, ...] = ()  # of its columns, from a line that starts with %column_names%
    comment: tuple[str, ...] = ()  # the words of a plain comment that looks like such a line


def parse(text: str, notes: list[str]) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
    """The settings; each known table, indexed by id; and the names of the others that have rows."""
    words, matrices = _assignments(text)
    if "junction" not in matrices or not matrices["junction"].rows:
        raise InputError("has no table 'mgc.junction = [...]'. Give a matgas file of GasModels.")
    settings = _settings(words)
    tables = {
        name: _table(
            name, matrices.pop(name, _Matrix([])), matrices.pop(f"{name}_data", None), notes
        )
        for name in _COLUMNS
    }
    for name, table in tables.items():
        for column in {"fr_junction", "to_junction", "junction_id"} & set(table):
            if (lost := ~table[column].isin(tables["junction"].index)).any():
                place = f"mgc.{name}, {name_rows(table.index[lost])}"
                raise InputError(f"{place}: its {column} is no junction. Correct it.")
        for pattern, factor in settings["to_si"].items():
            table[[column for column in table if re.fullmatch(pattern, str(column))]] *= factor
        for column in table.filter(regex="p_min$"):
            if (low := table[column] < 0).any():
                table.loc[low, column] = _OPEN_P_MIN_PA
                place = f"mgc.{name}, {name_rows(table.index[low])}"
                notes.append(f"{place}: a negative {column} is 1.37 MPa, as in GasModels.")
    return settings, tables, [name for name, matrix in matrices.items() if matrix.rows]


def _assignments(text: str) -> tuple[dict[str, str], dict[str, _Matrix]]:
    """The single values, and the matrices."""
    words: dict[str, str] = {}
    matrices: dict[str, _Matrix] = {}
    header: dict[str, tuple[str, ...]] = {}
    name = None
    for number, line in enumerate(text.splitlines(), 1):
        if match := _ASSIGNMENT.match(line):
            if name is not None:
                break
            if not match[2]:
                words[match[1]] = next(iter(_TOKEN.findall(match[3])), "").strip("'\"")
                continue
            name, line = match[1], match[3]
            matrices[name], header = _Matrix([], **header), {}
        if name is not None:
            name = None if _add_rows(matrices[name].rows, line, number) else name
        elif title := re.match(r"\s*function\s+mgc\s*=\s*([^\s;%]+)", line):
            words.setdefault("name", title[1].strip("'"))
        elif comment := re.match(r"\s*%\s*(column_names%|(?=id[\s,]))(.*)", line, re.IGNORECASE):
            found = tuple(re.findall(r"\w+", comment[2].lower()))
            header["names" if comment[1] else "comment"] = found
    if name is not None:
        raise InputError(f"mgc.{name} has no closing bracket. End it with '];'.")
    return words, matrices


def _add_rows(rows: _Rows, line: str, number: int) -> bool:
    """Whether the line closes the matrix."""
    bare = re.sub(r"'[^']*'|%.*", "", line)
    if re.search(r"\d,\d", bare) and re.search(r"\d\s+\d", bare):
        raise InputError(f"line {number}: has a decimal comma. Write numbers like 1.5.")
    cells: list[str] = []
    for token in [*_TOKEN.findall(line), ";"]:
        if token in (";", "]", "}"):
            rows += [(number, cells)] if cells else []
            cells = []
            if token != ";":
                return True
        elif not token.startswith("%"):
            cells.append(token)
    return False


def _number(text: str, place: str) -> float:
    try:
        value = float(text.replace("\u2212", "-"))
    except ValueError:
        value = np.nan
    if np.isnan(value):
        raise InputError(f"{place}: '{text}' is no number. Write it like 1.5.")
    return value


def _settings(words: dict[str, str]) -> dict[str, Any]:
    def positive(name: str, default: float | None = None) -> float:
        if default is None and name not in words:
            raise InputError(f"is in per unit, but has no mgc.{name}. Add it, in Pa or m.")
        value = _number(words.get(name, repr(default)), f"mgc.{name}")
        if not 0 < value < np.inf:
            raise InputError(f"mgc.{name} is {value:g}. Give a positive number.")
        return value

    units = words.get("units", "").lower()
    if units not in ("si", "usc"):
        raise InputError(f"mgc.units is {units or 'missing'}. Set it to 'si' or 'usc'.")
    t_k = positive("temperature", 288.706)
    kg_per_mol = positive("gas_molar_mass", _AIR_KG_PER_MOL * positive("gas_specific_gravity", 0.6))
    ideal = GAS_CONSTANT_J_PER_MOL_K * t_k / kg_per_mol
    sound_speed = positive("sound_speed", (positive("compressibility_factor", 1.0) * ideal) ** 0.5)
    if not (heat_ratio := positive("specific_heat_capacity_ratio", 1.4)) > 1:
        raise InputError(f"mgc.specific_heat_capacity_ratio is {heat_ratio:g}. Give more than 1.")
    standard = NORMAL_PA * _AIR_KG_PER_MOL * positive("gas_specific_gravity", 0.6)
    standard /= GAS_CONSTANT_J_PER_MOL_K * t_k  # GasModels' density at 1 atm and the gas's heat
    to_si = {}
    if words.get("is_per_unit", words.get("per_unit", "0")).lower() not in ("0", "0.0", "false"):
        if units == "usc":
            raise InputError("is in per unit of US bases. Give them in Pa, m and kg/s, with 'si'.")
        base_pa = positive("base_pressure")
        kg_per_s = positive("base_flow", base_pa / sound_speed)
        to_si = _factors(base_pa, 1.0, positive("base_length"), kg_per_s, kg_per_s)
    elif units == "usc":  # psi, inches, miles, horsepower and MMSCFD
        to_si = _factors(6894.757, 0.0254, 1609.344, 745.7, 1e6 * 0.3048**3 * standard / S_PER_DAY)
    return {
        "name": words.get("name", ""),
        "to_si": to_si,
        "t_k": t_k,
        "kg_per_mol": kg_per_mol,
        "compressibility": sound_speed**2 / ideal,
        "heat_ratio": heat_ratio,
    }


def _factors(pa: float, bore_m: float, m: float, w: float, kg_per_s: float) -> dict[str, float]:
    """For the columns that fit each pattern."""
    return {
        r"(\w+_)?p_\w+": pa,
        "diameter": bore_m,
        "length": m,
        "power_max": w,
        r"(flow|injection|withdrawal)_\w+": kg_per_s,
        r"\w+_price": 1 / kg_per_s,
    }


def _columns(name: str, matrix: _Matrix, usual: list[str], notes: list[str]) -> Sequence[str]:
    """By position. A plain comment counts only for rows that GasModels could not read so."""
    if matrix.names or not matrix.rows:
        return matrix.names
    width = max(len(cells) for _, cells in matrix.rows)
    pairs = zip(matrix.comment[:width], usual, strict=False)
    if all(said == column or said not in usual for said, column in pairs):
        return usual
    cells = [pair for _, row in matrix.rows for pair in zip(usual, row, strict=False)]
    fits = all(re.fullmatch(_WHOLE[column], cell) for column, cell in cells if column in _WHOLE)
    notes.append(
        f"mgc.{name}: the comment above it lists the columns in another order than GasModels', "
        f"and {'is not' if fits else 'is'} followed. Start it with %column_names% if it holds."
    )
    return usual if fits else matrix.comment


def _table(name: str, matrix: _Matrix, more: _Matrix | None, notes: list[str]) -> pd.DataFrame:
    """`more` is the matrix NAME_data, which adds named columns to the same rows."""
    required, optional = (part.split() for part in _COLUMNS[name].split("|"))
    known, rows = required + optional + _BY_NAME_ONLY.get(name, []), matrix.rows
    columns = _columns(name, matrix, required + optional, notes)
    more = more if more and more.rows else _Matrix([(0, [])] * len(rows))
    if len(more.rows) != len(rows) or (not more.names and any(cells for _, cells in more.rows)):
        notes.append(f"mgc.{name}_data is not read: it lacks %column_names%, or has other rows.")
        more = _Matrix([(0, [])] * len(rows))
    if unread := sorted({*more.names, *_PHYSICAL.intersection(columns)} - set(known)):
        notes.append(f"mgc.{name}: its {', '.join(unread)} is not read.")
    table = []
    for (line, cells), (_, added) in zip(rows, more.rows, strict=True):
        pairs = [*zip(columns, cells, strict=False), *zip(more.names, added, strict=False)]
        row = {column: cell for column, cell in pairs if column in known}
        if absent := [column for column in required if column not in row]:
            raise InputError(f"line {line}: mgc.{name} lacks its {absent[0]}. Add that column.")
        table.append({c: _cell(c, cell, f"line {line}, {c}") for c, cell in row.items()})
    frame = pd.DataFrame(table, columns=known)
    frame = frame.astype({column: float for column in known if not _is_text(column)})
    bad = (frame.id % 1 != 0) | (frame.id < 0) | frame.id.duplicated()
    if bad.any():
        line = rows[bad.argmax()][0]
        raise InputError(f"line {line}: its id is repeated or no whole number. Give it its own.")
    return frame.set_index(frame.id.astype(int).rename(None)).drop(columns="id")


def _is_text(column: str) -> bool:
    return column.endswith(("name", "edi_id"))


def _cell(column: str, text: str, place: str) -> str | float:
    if _is_text(column):
        return text[1:-1].replace("''", "'") if text[0] in "'\"" else text
    return _number(text, place)
