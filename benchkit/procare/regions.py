"""A map for the synthetic registry: five regions on an island that does not exist."""

import json

import numpy as np

from benchkit.computing.arrays import Array

_OUTER = ("East", "North", "West", "South")


def synthetic_map() -> bytes:
    """As GeoJSON. A ring of regions lies around the central one."""
    angles = np.linspace(-np.pi / 4, 7 * np.pi / 4, 161)
    shapes = {"Central": _border(angles, np.full(161, 0.42))}
    for position, name in enumerate(_OUTER):
        arc, spoke = angles[40 * position : 40 * position + 41], np.linspace(0.42, 1, 12)
        around = np.r_[arc, np.full(12, arc[-1]), arc[::-1], np.full(12, arc[0])]
        shapes[name] = _border(around, np.r_[np.ones(41), spoke[::-1], np.full(41, 0.42), spoke])
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for name, ring in shapes.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def _border(angle: Array, radius: Array) -> list[list[float]]:
    """Bent in the same way wherever two regions meet."""
    bent = angle + 0.12 * np.sin(9 * radius)
    reach = radius * (1 + 0.13 * np.sin(3 * angle + 1) + 0.06 * np.sin(7 * angle) + 0.03 * np.sin(17 * angle + 2))
    ring: list[list[float]] = np.c_[-30 + 1.7 * reach * np.cos(bent), 35 + 0.9 * reach * np.sin(bent)].round(4).tolist()
    return [*ring, ring[0]]
