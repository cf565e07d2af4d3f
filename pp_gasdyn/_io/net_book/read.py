"""Builds a gas net, and perhaps a power net, from a workbook of element tables."""

from __future__ import annotations

import difflib
import logging
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._io.files.cells import Grid, Row
from pp_gasdyn._io.files.elements import fill
from pp_gasdyn._io.files.numbers import number, why_no_number
from pp_gasdyn._io.files.profile import Request, profile_of
from pp_gasdyn._io.files.sheets import XLS_MARK, read_sheets
from pp_gasdyn._io.files.source import ZIP_MARK, as_path, blaming, read_bytes
from pp_gasdyn._io.nets.coupling.create import create_gas_unit, create_power_to_gas
from pp_gasdyn._io.nets.coupling.read import FUEL_COLUMNS
from pp_gasdyn._io.nets.profiles.set_profile import set_profile
from pp_gasdyn._io.nets.sheet_lines import LINE
from pp_gasdyn._io.nets.stored.references import pin

from .headings import key, split_unit
from .layout import COSTS, FLUIDS, GUIDE, LONG_COLUMNS, MAX_TITLE, NOTES, SETTINGS, SHEETS
from .route import take_routes
from .sheet import Names, read_elements

logger = logging.getLogger(__name__)

_DEFAULTS = {"name": "", "fluid": "hgas", "tfluid_k": 288.15, "timezone": None}
_PROFILE = re.compile(r"(\w+)\.(\w+)")


def from_workbook(path: str | os.PathLike[str]) -> tuple[Any, Any]:
    """Read a workbook with a sheet for each kind of element, as (gas net, power net).

    The power net is None if there are no buses. `pp-gasdyn template FILE.xlsx` writes a workbook
    to start from. Headings are the nets' own column names, and rows name each other.

    Examples:
        >>> with pd.ExcelWriter("line.xlsx") as book:
        ...     for sheet, columns in {
        ...         "junction": {"name": ["Border", "Town"], "min_p_bar": 40},
        ...         "ext_grid": {"junction": ["Border"], "p_bar": 60},
        ...         "sink": {"junction": ["Town"], "mdot [t/h]": 36},
        ...     }.items():
        ...         pd.DataFrame(columns).to_excel(book, sheet_name=sheet, index=False)
        >>> gas, power = gd.from_workbook("line.xlsx")
        >>> gas.sink.mdot_kg_per_s.round(6).tolist(), power
        ([10.0], None)
    """
    file = as_path(path)
    with blaming(file):
        data = read_bytes(file)
        if not data.startswith((ZIP_MARK, XLS_MARK)):
            raise InputError("is no workbook. Start from the one of 'pp-gasdyn template'.")
        sheets = read_sheets(data)
        if any(grid.hides_errors for grid in sheets.values()):
            raise InputError("is in a format whose errors look like empty cells. Save it as .xlsx.")
        tables, profiles = _sorted_sheets(file, sheets)
        settings = _settings(tables.pop(SETTINGS, Grid([])).rows)
        gas, power = _nets(tables, settings)
    _set_profiles(file, profiles, gas, power, settings["timezone"])
    pin(gas, power)
    return gas, power


def _sorted_sheets(file: Path, sheets: dict[str, Grid]) -> tuple[dict[str, Grid], dict[str, Grid]]:
    """The element sheets by their table, and the profiles' sheets by their title."""
    known = {name + ending: name for name in [*SHEETS, SETTINGS] for ending in ("es", "s", "")}
    tables, profiles = {}, {}
    for title, grid in sheets.items():
        if not grid.rows or key(title) in (GUIDE, NOTES):
            continue
        if name := known.get(key(title)):
            if name in tables:
                raise InputError(f"has two sheets for '{name}'. Keep one.")
            tables[name] = grid
        elif (match := _PROFILE.fullmatch(title.strip())) and key(match[1]) in SHEETS:
            profiles[title] = grid
        elif close := difflib.get_close_matches(key(title.split(".")[0]), SHEETS, 1, cutoff=0.8):
            raise InputError(f"its sheet '{title}' is not read. Did you mean '{close[0]}'?")
        else:
            logger.warning(
                "%s: its sheet '%s' is no table of elements, and is not read", file, title
            )
    if len(tables.get("junction", Grid([])).rows) < 2:
        raise InputError(
            "has no sheet 'junction' with rows. Start from the workbook of 'pp-gasdyn template'."
        )
    return tables, profiles


def _settings(rows: list[Row]) -> dict[str, Any]:
    """A name and a value in each row."""
    settings: dict[str, Any] = dict(_DEFAULTS)
    for row in rows:
        first = next(column for column, cell in enumerate(row.cells) if cell != "")
        name, value = key(row.cells[first]), [*row.cells, ""][first + 1]
        place = f"sheet '{SETTINGS}', line {row.line}"
        if value == "" or name == "setting":
            continue
        if name not in settings:
            raise InputError(f"{place}: '{name}' is unknown. Use one of {list(_DEFAULTS)}.")
        if name == "fluid" and (value := key(value)) not in FLUIDS:
            raise InputError(f"{place}: the fluid '{value}' is unknown. Use one of {FLUIDS}.")
        if name == "tfluid_k" and pd.isna(number(value, ".")):
            raise InputError(f"{place}: {why_no_number(value)}")
        settings[name] = number(value, ".") if name == "tfluid_k" else str(value)
    return settings


def _nets(tables: dict[str, Grid], settings: dict[str, Any]) -> tuple[Any, Any]:
    import pandapipes as ppi
    import pandapower as pp

    gas = ppi.create_empty_network(settings["name"], fluid=settings["fluid"])
    frames: dict[str, pd.DataFrame] = {}
    names: Names = {}
    mistakes = Mistakes()
    for sheet in (name for name in SHEETS if name in tables):
        if len(frame := read_elements(sheet, tables[sheet], names, gas, mistakes)):
            frames[sheet] = frame
            names[sheet] = frame.get("name", pd.Series(dtype=object))
    mistakes.raise_any()
    power = pp.create_empty_network(settings["name"]) if "bus" in frames else None
    if power is not None:
        _add_power(power, {name: frame for name, frame in frames.items() if not SHEETS[name].gas})
    _add_gas(gas, frames, settings["tfluid_k"])
    _couple(gas, power, frames)
    return gas, power


def _default(frame: pd.DataFrame, column: str, values: Any) -> None:
    frame[column] = (
        frame[column].where(frame[column].notna(), values) if column in frame else values
    )


def _places(frame: pd.DataFrame) -> pd.DataFrame:
    """Takes the coordinates out of the frame."""
    return pd.DataFrame(
        {axis: frame.pop(axis) for axis in "xy" if axis in frame}, columns=[*"xy"]
    ).dropna()


def _add_gas(gas: Any, frames: dict[str, pd.DataFrame], t_k: float) -> None:
    junctions = frames["junction"]
    gas["junction_geodata"] = _places(junctions).astype(float)
    take_routes(frames.get("pipe", pd.DataFrame()), gas)
    _default(junctions, "tfluid_k", t_k)
    _default(junctions, "pn_bar", frames["ext_grid"].p_bar.max() if "ext_grid" in frames else 1.0)
    if (grids := frames.get("ext_grid")) is not None:
        _default(grids, "t_k", grids.junction.map(junctions.tfluid_k))
    if (controls := frames.get("press_control")) is not None:
        _default(controls, "controlled_junction", controls.to_junction)
    if (valves := frames.get("valve")) is not None:
        names = {"from_junction": "junction", "to_junction": "element", "in_service": "opened"}
        frames["valve"] = valves.rename(columns=names)
    for sheet, frame in frames.items():
        if SHEETS[sheet].gas and sheet not in ("gas_unit", "power_to_gas"):
            fill(gas, sheet, frame)


def _add_power(power: Any, frames: dict[str, pd.DataFrame]) -> None:
    places = _places(frames["bus"])
    point = '{{"coordinates": [{}, {}], "type": "Point"}}'
    frames["bus"]["geo"] = pd.Series(
        [point.format(*xy) for xy in places.values], places.index, object
    )
    for side in ("hv", "lv") if "trafo" in frames else ():
        _default(
            frames["trafo"],
            f"vn_{side}_kv",
            frames["trafo"][f"{side}_bus"].map(frames["bus"].vn_kv),
        )
    costs = []
    for sheet, frame in frames.items():
        table = SHEETS[sheet].table
        if table in ("line", "trafo"):  # or the rating would be no limit
            _default(frame, "max_loading_percent", 100.0)
        if table in ("sgen", "storage") and "max_p_mw" in frame:
            _default(frame, "controllable", frame.max_p_mw.notna())
        if table in ("gen", "sgen"):  # or it could draw power without end
            _default(frame, "min_p_mw", 0.0)
        priced = frame.filter(list(COSTS)).dropna(how="all").astype(float)
        priced = priced.T.groupby(priced.columns.map(COSTS)).sum().T
        costs += [{"et": table, "element": row, **cells} for row, cells in priced.iterrows()]
        fill(power, table, frame.drop(columns=list(COSTS), errors="ignore"))
    fill(power, "poly_cost", pd.DataFrame(costs))


def _couple(gas: Any, power: Any, frames: dict[str, pd.DataFrame]) -> None:
    for sheet in ("gas_unit", "power_to_gas"):
        frame = frames.get(sheet, pd.DataFrame())
        for row in frame.to_dict("records"):
            given: Any = {column: cell for column, cell in row.items() if pd.notna(cell)}
            own = {
                name: given[name] for name in ("name", "in_service", "efficiency") if name in given
            }
            name = f" ('{given['name']}')" if "name" in given else ""
            with blaming(f"sheet '{sheet}', line {given[LINE]}{name}"):
                if sheet == "power_to_gas":
                    create_power_to_gas(gas, power, given["junction"], given["load"], **own)
                    continue
                if any(column in given for column in FUEL_COLUMNS):
                    own["fuel_kg_per_s"] = [given.get(column, 0.0) for column in FUEL_COLUMNS]
                create_gas_unit(
                    gas, power, given["junction"], given["generator"], given["et"], **own
                )
        for column in frame:
            if column not in gas[sheet] and column != "generator":
                gas[sheet][column] = frame[column]


def _set_profiles(
    file: Path, grids: dict[str, Grid], gas: Any, power: Any, zone: str | None
) -> None:
    """A sheet such as 'sink.mdot_kg_per_s' is read as a profile file is."""
    for title, grid in grids.items():
        name, column = title.strip().lower().split(".", 1)
        if len(title) == MAX_TITLE:
            column = next((long for long in LONG_COLUMNS if long.startswith(column)), column)
        sheet = SHEETS[key(name)]
        with blaming(f"{file}: sheet '{title}'"):
            frame = _profile(grid, zone, f"{file}, sheet '{title}'")
            if (net := gas if sheet.gas else power) is None:
                raise InputError("is meant for a power net. Add the sheet 'bus', or delete it.")
            parts = [split_unit(str(heading)) for heading in frame]
            stated = frame.attrs.get("units", {})
            # Square brackets must hold a unit. Percentages have become shares in any case.
            units = [
                None if stated.get(h) == "p.u." else p[1] for h, p in zip(frame, parts, strict=True)
            ]
            names = {heading: part[0] for heading, part in zip(frame, parts, strict=True)}
            frame = frame.rename(columns=names)
            frame.attrs |= {"as_read": True, "units": {names[h]: u for h, u in stated.items()}}
            for unit in dict.fromkeys(units):
                chosen = frame.loc[:, [own == unit for own in units]]
                set_profile(net, sheet.table, column, chosen, unit=unit)


def _profile(grid: Grid, zone: str | None, source: str) -> pd.DataFrame:
    """The zone is for the sheets with dates, so it must not spoil the others."""
    try:
        return profile_of(grid, Request(timezone=zone), source)
    except InputError:
        with suppress(InputError):
            if not isinstance(
                (frame := profile_of(grid, Request(), source)).index, pd.DatetimeIndex
            ):
                return frame
        raise
