"""What GDAL is given of a file. It knows many more formats, some of which fetch from elsewhere."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.files.cells import ENCODING_REMEDY, UNDECODED
from pp_gasdyn._io.files.grid import decode
from pp_gasdyn._io.files.source import ZIP_MARK, open_zip, read_bytes, visible

_SHAPEFILE, _GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3"
_GEOJSON = ("FeatureCollection", "Feature", "LineString", "MultiLineString", "Point", "MultiPoint")
_MEMBERS = ("type", "crs", "features", "id", "properties", "geometry", "coordinates")
_EXPORT = "Export the layer as GeoJSON, a shapefile or a GeoPackage."


def sources_in(path: Path, encoding: str | None) -> list[Any]:
    """Paths, or the bytes of GeoJSON."""
    try:
        with path.open("rb") as file:
            mark = file.read(len(_GEOPACKAGE))
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror}). Check the path.") from None
    if mark.startswith((_SHAPEFILE, _GEOPACKAGE)):
        return [str(path.resolve())]
    if mark.startswith(ZIP_MARK):
        return [f"/vsizip/{{{path.resolve()}}}/{name}" for name in _shapefiles(read_bytes(path))]
    if path.suffix.lower() not in (".geojson", ".json"):
        raise InputError(f"is no map file that can be read. {_EXPORT}")
    return [_geojson(read_bytes(path), encoding)]


def _shapefiles(data: bytes) -> list[str]:
    with open_zip(data) as archive:
        names = [n for n in archive.namelist() if n.lower().endswith(".shp") and visible(n)]
        names = [n for n in names if archive.open(n).read(len(_SHAPEFILE)) == _SHAPEFILE]
    if not names:
        raise InputError("is a zip file without a shapefile. Unpack it, and name the map's file.")
    return names


def _geojson(data: bytes, encoding: str | None) -> bytes:
    """In UTF-8, which is all that GDAL takes."""
    if UNDECODED in (text := decode(data, None)) and encoding is not None:
        text = decode(data, encoding)
    elif UNDECODED in text:
        line = text.count("\n", 0, text.index(UNDECODED)) + 1
        raise InputError(f"line {line}: {ENCODING_REMEDY}.")
    try:
        tree = json.loads(text, object_hook=_without_link)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"is not JSON ({error.msg}: {place}). {_EXPORT}") from None
    except (RecursionError, ValueError):
        tree = None
    if not isinstance(tree, dict) or tree.get("type") not in _GEOJSON:
        raise InputError(f"is JSON, but no GeoJSON of lines or points. {_EXPORT}")
    features = tree.get("features")
    for at, feature in enumerate(features if isinstance(features, list) else []):
        if not isinstance(feature, dict) or feature.get("type") != "Feature":  # GDAL would skip it
            raise InputError(f"feature {at}: its 'type' is not 'Feature'. Correct it.")
    kept = {key: tree[key] for key in _MEMBERS if key in tree}
    return json.dumps(kept, ensure_ascii=False).encode(errors="replace")


def _without_link(members: dict[str, Any]) -> dict[str, Any]:
    crs = members.get("crs")
    if isinstance(crs, dict) and str(crs.get("type")).lower() in ("link", "url"):
        del members["crs"]
    return members
