"""The hospitals of the synthetic registry, and a map of their regions. None of them exists."""

import json

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchkit.computing.arrays import Array

PATIENTS = 2901
REGIONS = ("Central", "East", "North", "South", "West")
_NAMES = """
Alder Aspen Birch Cedar Cypress Elm Fir Ginkgo Hawthorn Hazel Hemlock Holly Hornbeam Juniper Larch Laurel Linden
Magnolia Maple Mulberry Myrtle Oak Olive Pine Poplar Quince Redwood Rowan Sequoia Spruce Sycamore Tamarind Walnut
Willow Yew Acacia Baobab Chestnut Avocet Bittern Bunting Condor Crane Curlew Dipper Dunlin Egret Falcon Finch
Fulmar Gannet Grebe Heron Ibis Kestrel Kingfisher Lapwing Merlin Nightjar Oriole Osprey Petrel Plover Puffin
Raven Robin Sandpiper Skylark Starling Stork Swift Teal Tern Warbler Wren
""".split()  # noqa: SIM905
# Table 1 of the paper's technical appendix.
_SMALLEST = (1, 1, 1, 1, 1, 1, 3, 3, 4, 4, 5, 5, 5, 6, 7, 7, 8, 8, 8, 9, 11)
# The hospital by falling size, the indicator, its effect in log odds or log hazard, and the flag that it deserves.
_PLANTED = (
    (1, "1232a", 1.2, "worse"),
    (3, "1232a", -1.4, "better"),
    (2, "1111", 0.85, "worse"),
    (4, "major_morbidity", 1.4, "worse"),
    (5, "1213", -2.0, "worse"),
)
# The hospital whose effect on an indicator only begins on this day.
WORSENS = (0, "major_morbidity", 1.7, "2018-01-01")
_OUTER = ("East", "North", "West", "South")


def names() -> Array:
    return np.array([f"{name} Hospital" for name in _NAMES], dtype=object)


def sizes() -> Array:
    """From the largest down."""
    count = len(_NAMES) - len(_SMALLEST)
    shape = np.exp(-0.95 * ndtri((np.arange(count) + 0.7) / (count + 0.4)))
    larger = 12 + (shape / shape.sum() * (PATIENTS - sum(_SMALLEST) - 12 * count)).astype(int)
    larger[: PATIENTS - sum(_SMALLEST) - larger.sum()] += 1
    return np.concatenate([larger, _SMALLEST[::-1]])


def effects(rng: np.random.Generator, sd: float, indicator: str = "") -> Array:
    """One effect per hospital. With the planted ones, they have this standard deviation if there is room for it."""
    chosen = {hospital: effect for hospital, name, effect, _ in _PLANTED if name == indicator}
    values = rng.permutation(ndtri((np.arange(len(_NAMES)) + 0.5) / len(_NAMES)))
    values *= np.sqrt(max(sd**2 - sum(effect**2 for effect in chosen.values()) / len(_NAMES), sd**2 / 4))
    values[list(chosen)] = list(chosen.values())
    return values


def planted() -> pd.DataFrame:
    rows = [(names()[hospital], *rest, "") for hospital, *rest in _PLANTED]
    hospital, indicator, effect, since = WORSENS
    rows.append((names()[hospital], indicator, effect, "worse", since))
    return pd.DataFrame(rows, columns=["hospital", "indicator", "effect", "direction", "since"])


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
