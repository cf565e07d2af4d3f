"""The public reader of map layers."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from typing import Any

from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_choice, require_number
from pp_gasdyn._io.files.source import as_path

from .notes import Notes, tally
from .schema import check_keywords

logger = logging.getLogger(__name__)


def from_gis(
    path: str | os.PathLike[str],
    *,
    points: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    defaults: Mapping[str, Any] | None = None,
    kinds: Mapping[Any, str] | None = None,
    snap_m: float = 1.0,
    fluid: str = "hgas",
    layer: str | None = None,
    points_layer: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
) -> Any:
    """Read a map's lines as pipes, and its points as supplies, consumers and stations.

    The pandapipes net that it returns lists each repair and each doubt in its table
    `import_notes`. It needs the extra `gis`.

    Args:
        path: A GeoJSON file, a shapefile (.shp, or zipped) or a GeoPackage with the lines.
        points: Such a file with the points. It may be the same one.
        columns: For our columns, the layer's, as in {"inner_diameter_mm": "D [in]"}. Lengths come
            from the lines unless "length_km" is among them.
        defaults: For our columns, the value where the layers give none, as in {"k_mm": 0.05}.
        kinds: For the values of the points' column "kind", the table, as in {"Town": "sink"}.
        snap_m: An end is joined to another end, or to a line, that lies so near.
        fluid: A gas of pandapipes' library.
        layer: The layer of the lines, if the file has several.
        points_layer: The layer of the points, if their file has several.
        crs: The coordinate system, such as "EPSG:25832", if the file names none or a wrong one.
            "local" is a plan in metres.
        encoding: The code page of the names, such as "cp1252", if the file does not say it.

    Raises:
        InputError: A file cannot be read, a keyword is wrong, or the extra is not installed.

    Examples:
        >>> import json, pathlib
        >>> lines = [[[10.0, 50.0], [10.4, 50.0]], [[10.2, 50.0], [10.2, 50.1]]]
        >>> shape = {"type": "MultiLineString", "coordinates": lines}
        >>> feature = {"type": "Feature", "geometry": shape, "properties": {"size": "DN 600"}}
        >>> _ = pathlib.Path("pipes.geojson").write_text(json.dumps(feature))
        >>> gas = gd.from_gis("pipes.geojson", columns={"inner_diameter_mm": "size"})
        >>> gas.pipe.length_km.round(1).tolist()
        [14.3, 14.3, 11.1]
    """
    import pandapipes as ppi

    from pp_gasdyn._io.net_book.layout import FLUIDS

    mistakes, notes = Mistakes(), Notes()
    columns, defaults, kinds = ({} if one is None else one for one in (columns, defaults, kinds))
    check_keywords(columns, defaults, kinds, mistakes)
    require_number(mistakes, "snap_m", snap_m, zero=True)
    require_choice(mistakes, "fluid", fluid, FLUIDS)
    mistakes.raise_any()
    try:
        from .build import Import
    except ImportError as error:
        raise InputError(
            f"Map layers need {error.name}. Install the extra: pip install 'pp_gasdyn[gis]'"
        ) from error
    file = as_path(path)
    points = path if points is None and points_layer is not None else points
    net = ppi.create_empty_network(file.stem, fluid=fluid)
    job = Import(net, columns, defaults, kinds, snap_m, crs, encoding, notes)
    job.build((file, layer), None if points is None else (as_path(points), points_layer))
    net["import_notes"] = notes.frame()
    if len(net.import_notes):
        logger.warning("%s: see import_notes: %s.", file, tally(net.import_notes))
    return net
