"""The named shapes of a GeoJSON file, as SVG paths with no more detail than a page can show."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from benchkit.computing.arrays import Array
from benchkit.conventions.names import column_key
from benchkit.data.columns.table import cell_text
from benchkit.errors import InputError, listing
from benchkit.storage.decoding import read_text, require_file

GRID = 1000  # steps along the longer side
_TOLERANCE = 0.6  # steps
_MOST_CORNERS = 8_000
_SMALLEST_ISLAND = 4  # square steps
_DOT, _SMALLEST_DOT = 8, 3  # the radius for a point, and for an area that would not show
CONVERT = "Save it as GeoJSON in WGS 84 (EPSG:4326), with QGIS or `ogr2ogr -f GeoJSON -t_srs EPSG:4326`."
Shape = Any  # of shapely


def on_the_grid(shapes: list[Shape], file: str) -> tuple[list[Shape], int, int]:
    """With y running down, and the width and height that they take."""
    points = shapely.get_coordinates(shapes)
    if not np.isfinite(points).all():
        raise InputError(f"Some coordinates of the map '{file}' are not numbers. {CONVERT}")
    across, up = np.abs(points).max(axis=0)
    if across <= 90 < up <= 180:
        raise InputError(f"The map '{file}' seems to give latitude before longitude. {CONVERT}")
    if across <= 360 and up <= 90:  # otherwise they are projected already
        shapes = list(shapely.transform(shapes, _equal_area))
    left, bottom, right, top = shapely.total_bounds(shapes)
    scale = (GRID - 2 * _DOT) / (max(right - left, top - bottom) or 1)
    placed = shapely.transform(shapes, lambda xy: (xy - [left, top]) * [scale, -scale] + _DOT)
    return list(placed), round((right - left) * scale) + 2 * _DOT, round((top - bottom) * scale) + 2 * _DOT


def _equal_area(degrees: Array) -> Array:
    """Lambert's azimuthal projection around the middle of the map, which may lie across the date line."""
    longitude, latitude = np.radians(degrees).T
    east = np.angle(np.exp(1j * (longitude - np.angle(np.exp(1j * longitude).mean()))))
    east, middle = east - (east.min() + east.max()) / 2, (latitude.min() + latitude.max()) / 2
    if np.ptp(east) > np.pi:  # most of the world, on a cylinder
        return np.column_stack([longitude, latitude])
    nearness = np.sin(middle) * np.sin(latitude) + np.cos(middle) * np.cos(latitude) * np.cos(east)
    north = np.cos(middle) * np.sin(latitude) - np.sin(middle) * np.cos(latitude) * np.cos(east)
    return np.column_stack([np.cos(latitude) * np.sin(east), north]) * np.sqrt(2 / (1 + nearness))[:, None]


def simplified(shapes: list[Shape]) -> list[list[Shape]]:
    """Each as its polygons."""
    tolerance = _TOLERANCE
    while True:
        shapes = list(shapely.simplify(shapes, tolerance))
        polygons = [_visible(one) for one in shapes]
        corners = sum(int(shapely.get_num_coordinates(own).sum()) for own in polygons)
        if corners <= max(_MOST_CORNERS, 10 * len(shapes)) or tolerance > 3:
            return polygons
        tolerance *= 1.5


def _visible(shape: Shape) -> list[Shape]:
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shape)))
    dots = [part.buffer(_DOT, 4) for part in parts if part.geom_type == "Point"]
    areas = [part for part in parts if part.area >= _SMALLEST_ISLAND]
    return areas or dots or [shape.centroid.buffer(_SMALLEST_DOT, 2)]


def path_of(polygons: list[Shape]) -> str:
    """Holes wind against their outline, whichever way the file had them."""
    rings = []
    for polygon in map(shapely.geometry.polygon.orient, polygons):
        for ring in (polygon.exterior, *polygon.interiors):
            corners = np.round(ring.coords[:-1]).astype(int)
            steps = [f"{x},{y}" for x, y in np.diff(corners, axis=0).tolist() if x or y]
            if len(steps) > 1:
                rings.append(f"M{corners[0, 0]},{corners[0, 1]}l{' '.join(steps)}z")
    return "".join(rings)


def middle_of(polygons: list[Shape]) -> list[int]:
    """A point well inside the largest."""
    largest = max(polygons, key=lambda polygon: polygon.area)
    point = largest.centroid if largest.contains(largest.centroid) else largest.representative_point()
    return [round(point.x), round(point.y)]


def read_shapes(path: Path, name: str) -> tuple[list[str], list[Shape], list[dict[str, Any]]]:
    """Each feature's value of the property `name`, its geometry, and all its properties."""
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
    return (
        [cell_text(properties[i].get(key)).strip() for i in kept],
        [shapes[i] for i in kept],
        [properties[i] for i in kept],
    )


def lie_apart(shapes: list[Shape]) -> bool:
    """Say whether one is further from the rest than the largest of their joined parts is wide."""
    parts = shapely.get_parts(shapely.union_all(shapely.make_valid(shapes)))
    left, bottom, right, top = shapely.bounds(parts).T
    reach = np.hypot(right - left, top - bottom).max() / 2
    return len(parts) > 1 and (
        not reach or shapely.get_num_geometries(shapely.union_all(shapely.buffer(parts, reach))) > 1
    )
