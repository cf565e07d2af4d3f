"""Writes the classes of `_data` as text that every net format keeps, and reads them back.

Fields go by name. A field that a later format adds needs a default, or a step in `format.py`.
Nothing is unpickled, so a saved net cannot run code.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import from_text, to_text
from pp_gasdyn._data import boundary, coefficients, commitment, run, schedule, switches, system
from pp_gasdyn._data.costs import Costs
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.state import ByElement

_CLASSES = {
    kind.__name__: kind
    for module in (boundary, coefficients, commitment, run, schedule, switches, system)
    for kind in vars(module).values()
    if isinstance(kind, type) and is_dataclass(kind)
}
_MAPPINGS = {kind.__name__: kind for kind in (dict, ByElement, Costs)}
_COLLECTIONS = {kind.__name__: kind for kind in (tuple, frozenset)}


def encode(parts: Mapping[str, Any]) -> dict[str, str]:
    """The structure as JSON, and the arrays' bytes, so that no digit is lost."""
    writer = _Writer()
    tree = {name: writer.node(part) for name, part in parts.items()}
    return {"tree": json.dumps(tree), "data": base64.b64encode(writer.data).decode("ascii")}


def decode(stored: Mapping[str, str], host_fluid: Any) -> dict[str, Any]:
    """The net keeps its fluid itself."""
    reader = _Reader(base64.b64decode(stored["data"]), host_fluid)
    return {name: reader.part(node) for name, node in json.loads(stored["tree"]).items()}


class _Writer:
    def __init__(self) -> None:
        self.data = bytearray()
        self._arrays: dict[int, tuple[Array, Any]] = {}  # so that a shared one is written once

    def node(self, part: Any) -> Any:
        kind = type(part).__name__
        if isinstance(part, np.ndarray):
            if id(part) not in self._arrays:
                self._arrays[id(part)] = part, self._array(part)
            return self._arrays[id(part)][1]
        if isinstance(part, Fluid):
            return ["Fluid", part.sound_speed_m_per_s]
        if is_dataclass(part):
            return [kind, {f.name: self.node(getattr(part, f.name)) for f in fields(part)}]
        if isinstance(part, pd.DataFrame):
            return [kind, {name: self.node(part[name].to_numpy()) for name in part}]
        if isinstance(part, pd.Timestamp):
            return [kind, to_text(part)]
        if isinstance(part, ByElement | Costs):
            return [kind, [[["tuple", key], value] for key, value in part.items()]]
        if isinstance(part, dict):
            return [kind, [[self.node(key), self.node(value)] for key, value in part.items()]]
        if isinstance(part, tuple | frozenset):
            return [kind, [self.node(one) for one in part]]
        return part.item() if isinstance(part, np.generic) else part

    def _array(self, values: Array) -> Any:
        if values.dtype == object:
            return ["words", values.tolist()]
        same = values.ndim == 2 and np.array_equal(values[1:], values[:-1], equal_nan=True)
        kept = values[:1] if same else values  # most limits are alike in every step
        place = [values.dtype.str, values.shape, kept.shape, len(self.data)]
        self.data += kept.tobytes()
        return ["array", place]


class _Reader:
    def __init__(self, data: bytes, host_fluid: Any) -> None:
        self._data, self._host_fluid = data, host_fluid

    def part(self, node: Any) -> Any:
        if not isinstance(node, list):
            return node
        kind, content = node
        if kind == "array":
            dtype, shape, kept, offset = content
            values = np.frombuffer(self._data, dtype, int(np.prod(kept)), offset)
            return np.broadcast_to(values.reshape(kept), shape).copy()
        if kind == "words":
            return np.array(content, object)
        if kind == "Fluid":
            return Fluid(self._host_fluid, content)
        if kind == "Timestamp":
            return from_text(content)
        if kind in _MAPPINGS:
            return _MAPPINGS[kind]((self.part(key), self.part(value)) for key, value in content)
        if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](map(self.part, content))
        named = {name: self.part(value) for name, value in content.items()}
        return pd.DataFrame(named) if kind == "DataFrame" else _CLASSES[kind](**named)
