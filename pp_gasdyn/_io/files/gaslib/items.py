"""Finds and parses the files of a GasLib instance, and converts its units."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import NORMAL_K, NORMAL_PA, PA_PER_BAR, S_PER_H
from pp_gasdyn._io.files.source import ZIP_MARK, as_path, blaming, open_zip, read_bytes, read_member

# unit: (factor, offset), to metres, absolute bar, normal m³/s, kelvin and MW
Units = dict[str, tuple[float, float]]
LENGTH: Units = {"mm": (1e-3, 0), "cm": (1e-2, 0), "m": (1, 0), "meter": (1, 0), "km": (1e3, 0)}
DROP: Units = {"bar": (1, 0), "Pa": (1 / PA_PER_BAR, 0)}
PRESSURE: Units = {**DROP, "barg": (1, NORMAL_PA / PA_PER_BAR)}
FLOW: Units = {
    "m_cube_per_s": (1, 0),
    "m_cube_per_hour": (1 / S_PER_H, 0),
    "1000m_cube_per_hour": (1e3 / S_PER_H, 0),
}
TEMPERATURE: Units = {"K": (1, 0), "Celsius": (1, NORMAL_K), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)}
POWER: Units = {"W": (1e-6, 0), "kW": (1e-3, 0), "MW": (1, 0)}
PLAIN: Units = {"": (1, 0)}

_Files = dict[str, Callable[[], bytes]]


class Item:
    """An XML element, without its namespace."""

    def __init__(self, element: Any, owner: str = "") -> None:
        self.kind: str = element.tag.rpartition("}")[2]
        self.attributes: dict[str, str] = {k: v.strip() for k, v in element.attrib.items()}
        self.id = self.attributes.get("id", "")
        self.place = f"{self.kind} '{self.id}'" if self.id else f"{owner}, <{self.kind}>"
        self.text: str = (element.text or "").strip()
        self._element = element

    def children(self, kind: str | None = None) -> list[Item]:
        items = [Item(child, self.place) for child in self._element]
        return [item for item in items if kind in (None, item.kind)]

    def members(self, group: str) -> list[Item]:
        """The children of its children of this kind."""
        return [item for part in self.children(group) for item in part.children()]

    def number(self, attribute: str) -> float:
        text = self.attributes.get(attribute, "")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if math.isnan(value):
            raise InputError(f"{self.place}: {attribute}='{text}' is no number. Write it like 1.5.")
        return value

    def value(self, units: Units) -> float:
        unit = self.attributes.get("unit", "")
        if unit not in units:
            raise InputError(f"{self.place}: unit='{unit}' is unknown. Use one of {list(units)}.")
        factor, offset = units[unit]
        return factor * self.number("value") + offset

    def get(self, kind: str, units: Units, default: float | None = None) -> float:
        """The value of a child, which is required unless it has a default."""
        found = self.children(kind)
        if len(found) == 1:
            return found[0].value(units)
        if found or default is None:
            raise InputError(f"{self.place}: has {len(found)} <{kind}> elements. Give it one.")
        return default


def read_instance(path: Any, scenario: Any) -> tuple[Item, Item | None]:
    """The <network>, and the <scenario> if there is one."""
    place = as_path(path)
    with blaming(place):
        nets, scenarios = _find(place)
        if len(nets) != 1:
            raise InputError(f"holds {len(nets)} .net files {list(nets)}. Give the path of one.")
        network = _parse(next(iter(nets.values()))(), "network")
    if scenario is not None and as_path(scenario).is_file():
        scenarios = {str(scenario): partial(read_bytes, as_path(scenario))}
    elif scenario is not None or len(scenarios) > 1:
        chosen = [name for name in scenarios if str(scenario) in _spellings(name)]
        if len(chosen) != 1:
            asked = "has several scenarios" if scenario is None else f"has no scenario '{scenario}'"
            raise InputError(
                f"{place}: {asked}. Pass a .scn file's path as scenario, or one of "
                f"{sorted(scenarios)[:8]}."
            )
        scenarios = {chosen[0]: scenarios[chosen[0]]}
    if not scenarios:
        return network, None
    name, read = scenarios.popitem()
    with blaming(name):
        found = _parse(read(), "boundaryValue").children("scenario")
        if len(found) != 1:
            raise InputError(f"has {len(found)} <scenario> elements. Keep one in each file.")
    return network, found[0]


def read_beside(path: Any, suffix: str, kind: str) -> Item | None:
    """The instance's file of this suffix, whose root is a <kind>; None if it has none."""
    place = as_path(path)
    with blaming(place):
        found = _find(place, suffix)[1]
        if len(found) > 1:
            raise InputError(f"holds {len(found)} {suffix} files {list(found)}. Keep one.")
    for name, read in found.items():
        with blaming(name):
            return _parse(read(), kind)
    return None


def _spellings(name: str) -> tuple[str, str, str]:
    return name, PurePosixPath(name).name, PurePosixPath(name).stem


def _find(place: Path, suffix: str = ".scn") -> tuple[_Files, _Files]:
    """The .net files, and those of the suffix that go with them."""
    files: _Files
    if place.is_dir():
        paths = [*place.glob("*"), *place.glob("*/*")]
        files = {path.relative_to(place).as_posix(): partial(read_bytes, path) for path in paths}
    elif (data := read_bytes(place)).startswith(ZIP_MARK):
        with open_zip(data) as archive:
            files = {name: partial(read_member, data, name) for name in archive.namelist()}
    else:
        beside: _Files = {path.name: partial(read_bytes, path) for path in place.parent.iterdir()}
        others = _with_suffix(beside, suffix)
        own = {name: read for name, read in others.items() if Path(name).stem == place.stem}
        return {place.name: lambda: data}, own
    return _with_suffix(files, ".net"), _with_suffix(files, suffix)


def _with_suffix(files: _Files, suffix: str) -> _Files:
    """Leaves out the hidden twins that macOS adds."""
    return {
        name: read
        for name, read in files.items()
        if name.lower().endswith(suffix) and not PurePosixPath(name).name.startswith(".")
    }


def _parse(data: bytes, kind: str) -> Item:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = Item(ElementTree.fromstring(_as_xml(data)))
    except DefusedXmlException:
        raise InputError("declares XML entities, which GasLib does not use. Remove them.") from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"is not valid XML ({error}). Correct it, and save it as UTF-8.") from None
    if root.kind != kind:
        raise InputError(
            f"holds <{root.kind}>, not GasLib's <{kind}>. Give the .net file as path, and the "
            ".scn file as scenario."
        )
    return root


def _as_xml(data: bytes) -> str:
    """Decoded here, since the parser knows few encodings. A byte-order mark comes first."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16").lstrip()
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    return data.decode(declared[1].decode() if declared else "utf-8-sig").lstrip()
