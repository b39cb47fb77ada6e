"""Reading the named shapes of a GeoJSON file."""

import json
from pathlib import Path
from typing import Any

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from benchkit.conventions.names import column_key
from benchkit.data.columns.table import cell_text
from benchkit.errors import InputError, listing
from benchkit.storage.decoding import read_text, require_file

CONVERT = "Save it as GeoJSON in WGS 84 (EPSG:4326), with QGIS or `ogr2ogr -f GeoJSON -t_srs EPSG:4326`."
Shape = Any  # of shapely


def read_shapes(path: Path, name: str) -> tuple[list[str], list[Shape]]:
    """Each feature's value of the property `name`, and its geometry."""
    require_file(path, "map")
    try:
        content = json.loads(read_text(path)[0]) if path.suffix.lower() in (".json", ".geojson", ".txt") else {}
        features = [content] if content.get("type") == "Feature" else content["features"]
        drawn = [one for one in features if one.get("geometry")]
        shapes = [shapely.force_2d(shape(one["geometry"])) for one in drawn]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, ShapelyError):
        raise InputError(f"The map '{path}' is not a GeoJSON collection of features. {CONVERT}") from None
    properties = [({"id": one["id"]} if "id" in one else {}) | (one.get("properties") or {}) for one in drawn]
    keys = list(dict.fromkeys(key for own in properties for key in own))
    key = name if name in keys else next((key for key in keys if column_key(key) == column_key(name)), None)
    if drawn and key is None:
        raise InputError(f"The shapes of '{path.name}' have no property '{name}'. They have {listing(keys, 20)}.")
    kept = [i for i, one in enumerate(shapes) if not one.is_empty and "Line" not in one.geom_type]
    if not kept:
        raise InputError(f"The map '{path.name}' has no areas or points.")
    return [cell_text(properties[i].get(key)).strip() for i in kept], [shapes[i] for i in kept]
