"""Parses a matgas file of GasModels.jl into its settings and its tables, in SI units."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._base.units import NORMAL_PA, S_PER_DAY

_ARC, _AT = "id fr_junction to_junction", "id junction_id"
# The columns that each table must have, and after the bar those that may follow without a header.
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
_TOKEN = re.compile(r"'(?:[^']|'')*'|\"[^\"]*\"|%.*|[;\]}]|[^\s,;\]}%]+")
_ASSIGNMENT = re.compile(r"\s*mgc\.(\w+)\s*=\s*([\[{])?(.*)")
_AIR_KG_PER_MOL = 0.02896
GAS_CONSTANT_J_PER_MOL_K = 8.314

_Rows = list[tuple[int, list[str]]]  # each with its line


def parse(text: str) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
    """The settings; each known table, indexed by id; and the names of the others that have rows."""
    words, matrices = _assignments(text)
    if "junction" not in matrices or not matrices["junction"][1]:
        raise InputError("has no table 'mgc.junction = [...]'. Give a matgas file of GasModels.")
    settings = _settings(words)
    tables = {name: _table(name, *matrices.get(name, ([], []))) for name in _COLUMNS}
    for name, table in tables.items():
        for column in {"fr_junction", "to_junction", "junction_id"} & set(table):
            if (lost := ~table[column].isin(tables["junction"].index)).any():
                place = f"mgc.{name}, {name_rows(table.index[lost])}"
                raise InputError(f"{place}: its {column} is no junction. Correct it.")
        if settings["units"] == "usc":
            _to_si(table, settings)
    others = [name for name, (_, rows) in matrices.items() if rows and name not in _COLUMNS]
    return settings, tables, others


def _assignments(text: str) -> tuple[dict[str, str], dict[str, tuple[list[str], _Rows]]]:
    """The single values, and each matrix with the comment above it that names its columns."""
    words: dict[str, str] = {}
    matrices: dict[str, tuple[list[str], _Rows]] = {}
    header: list[str] = []
    name = None
    for number, line in enumerate(text.splitlines(), 1):
        if match := _ASSIGNMENT.match(line):
            if name is not None:
                break
            if not match[2]:
                words[match[1]] = next(iter(_TOKEN.findall(match[3])), "").strip("'\"")
                continue
            name, line = match[1], match[3]
            matrices[name], header = (header, []), []
        if name is not None:
            name = None if _add_rows(matrices[name][1], line, number) else name
        elif title := re.match(r"\s*function\s+mgc\s*=\s*([^\s;%]+)", line):
            words.setdefault("name", title[1])
        elif comment := re.match(r"\s*%\s*(?:column_names%)?\s*(id[\s,].*)", line, re.IGNORECASE):
            header = re.findall(r"\w+", comment[1].lower())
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
    def positive(name: str, default: float) -> float:
        value = _number(words[name], f"mgc.{name}") if name in words else default
        if not 0 < value < np.inf:
            raise InputError(f"mgc.{name} is {value:g}. Give a positive number.")
        return value

    units = words.get("units", "").lower()
    if units not in ("si", "usc"):
        raise InputError(f"mgc.units is {units or 'missing'}. Set it to 'si' or 'usc'.")
    if words.get("is_per_unit", words.get("per_unit", "0")).lower() not in ("0", "0.0", "false"):
        raise InputError("is in per unit, which is not read. Write it in SI units.")
    t_k = positive("temperature", 288.706)
    kg_per_mol = positive("gas_molar_mass", _AIR_KG_PER_MOL * positive("gas_specific_gravity", 0.6))
    ideal = GAS_CONSTANT_J_PER_MOL_K * t_k / kg_per_mol
    sound_speed = positive("sound_speed", (positive("compressibility_factor", 1.0) * ideal) ** 0.5)
    if not (heat_ratio := positive("specific_heat_capacity_ratio", 1.4)) > 1:
        raise InputError(f"mgc.specific_heat_capacity_ratio is {heat_ratio:g}. Give more than 1.")
    return {
        "name": words.get("name", ""),
        "units": units,
        "t_k": t_k,
        "kg_per_mol": kg_per_mol,
        "compressibility": sound_speed**2 / ideal,
        "heat_ratio": heat_ratio,
        "gravity": positive("gas_specific_gravity", 0.6),
    }


def _table(name: str, header: list[str], rows: _Rows) -> pd.DataFrame:
    required, optional = (part.split() for part in _COLUMNS[name].split("|"))
    known = required + optional
    columns = header or known
    table = []
    for line, cells in rows:
        row = {
            column: cell for column, cell in zip(columns, cells, strict=False) if column in known
        }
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


def _to_si(table: pd.DataFrame, settings: dict[str, Any]) -> None:
    """From psi, inches, miles, horsepower and MMSCFD, whose density is that at the gas's heat."""
    kg_per_mol = _AIR_KG_PER_MOL * settings["gravity"]
    kg_per_m3 = NORMAL_PA * kg_per_mol / (GAS_CONSTANT_J_PER_MOL_K * settings["t_k"])
    kg_per_s = 1e6 * 0.3048**3 * kg_per_m3 / S_PER_DAY
    factors = {
        r"(\w+_)?p_\w+": 6894.757,
        "diameter": 0.0254,
        "length": 1609.344,
        "power_max": 745.7,
        r"(flow|injection|withdrawal)_\w+": kg_per_s,
        r"\w+_price": 1 / kg_per_s,
    }
    for pattern, factor in factors.items():
        table[[column for column in table if re.fullmatch(pattern, str(column))]] *= factor
