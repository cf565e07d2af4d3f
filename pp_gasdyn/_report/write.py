"""The public calls that write a report or a workbook."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.files.atomic import write_file
from pp_gasdyn._io.nets.system import Nets

from .display import Display
from .document import Document, document


def write_report(
    path: str | os.PathLike[str],
    result: Result | pd.DataFrame,
    gas_net: Any,
    power_net: Any | None = None,
    *,
    flow_unit: str = "kg/s",
    pressure_unit: str = "barg",
    price_unit: str | None = None,
    currency: str = "",
    gas_day_start_h: float = 6.0,
    title: str | None = None,
) -> Path:
    """Write one HTML file that gives the answer in words, and lets its reader explore the run.

    The page needs no network and no other file. It appears whole or not at all.

    Args:
        path: The file to write, ending in .html. An older one is replaced.
        result: What a run or a simulation returned, or the table of `run_scenarios`.
        gas_net: The net that the run wrote into, or a multinet.
        power_net: Without it, the report shows the gas side alone.
        flow_unit: Of gas, such as "MWh/h", "Nm3/h" or "MMscfd". Amounts follow it.
        pressure_unit: Such as "barg", "bara" or "psig".
        price_unit: Of gas, such as "/MWh" or "/MMBtu". By default it suits `flow_unit`.
        currency: Its name or sign, which is shown with each cost. Nothing is converted.
        gas_day_start_h: The hour on the clock at which a gas day begins.
        title: By default, one from the gas net's name.

    Returns:
        The path.

    Raises:
        InputError: A keyword is wrong, or the nets do not hold this result.
        OSError: The file cannot be written.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=2, dt_s=3600, dx_m=1e5)
        >>> gd.write_report("day.html", result, gas, power, flow_unit="t/h").name
        'day.html'
    """
    file = _file(path, ".html", ".htm")
    write_file(file, _document(locals()).report())
    return file


def write_workbook(
    path: str | os.PathLike[str],
    result: Result | pd.DataFrame,
    gas_net: Any,
    power_net: Any | None = None,
    *,
    flow_unit: str = "kg/s",
    pressure_unit: str = "barg",
    price_unit: str | None = None,
    currency: str = "",
    gas_day_start_h: float = 6.0,
    title: str | None = None,
) -> Path:
    """Write an Excel workbook with totals for each gas day, and a wide sheet for each quantity.

    It takes the arguments of `write_report`, with a `path` that ends in .xlsx. Each sheet has its
    title and unit in the first row, and its headings in the second.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, start="2025-01-15", hours=2, dt_s=3600)
        >>> book = gd.write_workbook("day.xlsx", result, gas, power)
        >>> str(pd.read_excel(book, "Pressure", header=1)["Time"][0])
        '2025-01-15 01:00:00'
    """
    file = _file(path, ".xlsx")
    write_file(file, _document(locals()).workbook())
    return file


def _file(path: Any, *endings: str) -> Path:
    """The ending keeps a slip of the hand from replacing a net or a profile."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}. Give the file to write first.")
    file = Path(path).expanduser()
    if file.suffix.lower() not in endings:
        raise InputError(f"path='{path}' does not end in {endings[0]}. Give a file name that does.")
    return file


def _document(given: dict[str, Any]) -> Document:
    nets = Nets.of(given["gas_net"], given["power_net"])
    names = ("flow_unit", "pressure_unit", "price_unit", "currency", "gas_day_start_h")
    display = Display.of(nets.gas, **{name: given[name] for name in names})
    return document(given["result"], nets, display, given["title"])
