"""One layer of a map file: its shapes, its columns and its coordinate system."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio import errors

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.files.cells import ENCODING_REMEDY

from .notes import Notes
from .sources import sources_in

_SHAPES = {"lines": ("Line", "Curve"), "points": ("Point", "Polygon")}


@dataclass
class Layer:
    role: str  # "lines" or "points"
    shapes: Array  # None where a feature has none
    fields: pd.DataFrame
    ids: Array  # as a GIS shows them
    crs: str | None
    names: Array = field(init=False)  # empty where there is none

    def __post_init__(self) -> None:
        self.names = np.full(len(self.ids), "", object)

    def places(self, rows: Array) -> Array:
        """A point of each feature."""
        xy = np.full((len(rows), 2), np.nan)
        found, at = shapely.get_coordinates(self.shapes[rows], return_index=True)
        xy[at[::-1]] = found[::-1]
        return xy


def read_layer(
    path: Path, role: str, name: str | None, encoding: str | None, notes: Notes
) -> Layer:
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            source, title = _chosen(sources_in(path, encoding), role, name)
            about, ids, shapes, columns = pyogrio.raw.read(
                source,
                layer=title,
                encoding=encoding if str(source[-4:]).lower().endswith(".shp") else None,
                return_fids=True,
                datetime_as_string=True,
            )
        except (errors.DataSourceError, errors.DataLayerError) as error:
            reason = str(error).split(";")[0]
            raise InputError(f"cannot be read ({reason}). Export it again.") from None
        except (UnicodeError, LookupError):
            raise InputError(f"its text cannot be decoded. {ENCODING_REMEDY}.") from None
    if shapes is None or not len(ids):
        raise InputError(f"has no {role}. Name a layer that has some.")
    fields = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), range(len(ids)))
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(shapes, on_invalid="ignore")
    layer = Layer(role, shapes, fields, ids, about["crs"])
    for text in dict.fromkeys(str(one.message) for one in said if one.category is RuntimeWarning):
        notes.add("doubt", f"The file's reader says: {text}", layer)
    return layer


def _chosen(sources: list[Any], role: str, name: str | None) -> tuple[Any, str | None]:
    """The one layer that may hold such shapes, unless one is named."""
    if isinstance(sources[0], bytes):
        return sources[0], None
    found = [(one, *layer) for one in sources for layer in pyogrio.list_layers(one) if layer[1]]
    keyword, titles = "layer" if role == "lines" else "points_layer", [one[1] for one in found]
    for shapes in (_SHAPES[role][:1], _SHAPES[role], ("Unknown", "Collection")):
        fitting = [
            (source, title)
            for source, title, kind in found
            if (title == name if name else any(shape in kind for shape in shapes))
        ]
        if len(fitting) > 1:
            titles = [title for _, title in fitting]
            raise InputError(f"has the layers {titles}. Pick one, as in {keyword}={titles[0]!r}.")
        if fitting:
            return fitting[0]
    wanted = f"for {keyword}={name!r}" if name else f"of {role}"
    raise InputError(f"has no layer {wanted}, only {titles}. Name one of them, or another file.")
