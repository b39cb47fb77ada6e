"""Figures as small SVG, for files."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from html import escape
from itertools import pairwise, starmap, zip_longest
from typing import Any

import numpy as np

from benchkit.charts import theme
from benchkit.charts.axes import axes_svg
from benchkit.charts.figure import Figure, Marks
from benchkit.computing.arrays import Array

Place = tuple[int, ...]  # x, y and any `to`, in tenths of a pixel from the plot's top left corner

_SHAPES = {
    "diamond": [(0, -1.25), (1.25, 0), (0, 1.25), (-1.25, 0)],
    "triangle-up": [(0, -1.05), (1.15, 0.95), (-1.15, 0.95)],
    "triangle-down": [(0, 1.05), (1.15, -0.95), (-1.15, -0.95)],
    "square": [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
}
_CROWD = 200  # points
_UNKNOWN = -1
_HAIR = 1e-9  # by which a line along an edge may miss it
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}


def to_svg(figure: Figure) -> str:
    top, right, bottom, left = figure.margins
    width, height = left + figure.width + right, top + figure.height + bottom
    marks = "".join(_marks(figure, part) for part in (*figure.shared, *figure.own))
    role = "group" if any(part.links for part in figure.shared) else "img"  # which could hold no links
    return (
        f'<svg role="{role}" aria-label="{escape(figure.description)}" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" fill="none" font-family="{theme.FONT}">'
        f'<g transform="translate({left},{top})">{axes_svg(figure)}{marks}</g></svg>'
    )


def _marks(figure: Figure, marks: Marks) -> str:
    if marks.kind == "shapes":
        color, width = marks.border
        style = f'fill="{marks.color}" stroke="{color}" stroke-width="{width / marks.size:.2g}" stroke-linejoin="round"'
        return f'<g transform="scale({marks.size:.4g})" {style}>{_titled(marks.outlines, marks.tips, marks.links)}</g>'
    if marks.kind == "line":
        path = _polyline(figure, marks)
    else:
        places = _places(figure, marks)
        known = [place for place in places if _UNKNOWN not in place]
        if marks.kind == "label":
            return "".join(_label(x, y, marks) for x, y in known)
        if marks.kind == "points":
            tips, links = (
                [text for text, place in zip(texts, places, strict=False) if _UNKNOWN not in place]
                for texts in (marks.tips if any(marks.tips) else (), marks.links)
            )
            return _points(known, marks, tips, links)
        path = _rules(known, marks.kind)
    dash = f' stroke-dasharray="{",".join(map(str, marks.dash))}"' if marks.dash else ""
    return path and f'<path d="{path}" stroke="{marks.color}" stroke-width="{marks.size:.3g}"{_opacity(marks)}{dash}/>'


def _places(figure: Figure, marks: Marks) -> list[Place]:
    columns = [_across(figure, marks.x), _down(figure, marks.y)]
    if marks.to is not None:
        columns.append(_across(figure, marks.to) if marks.kind == "spans" else _down(figure, marks.to))
    return _side_by_side(columns)


def _side_by_side(columns: list[list[Any]]) -> list[tuple[Any, ...]]:
    """A single value goes with each of the others."""
    length = next((len(column) for column in columns if len(column) != 1), 1)
    return list(zip(*(column * length if len(column) == 1 else column for column in columns), strict=True))


def _across(figure: Figure, values: Any) -> list[int]:
    return _in_tenths(figure.x.share(values), figure.width)


def _down(figure: Figure, values: Any) -> list[int]:
    return _in_tenths(1 - figure.y.share(values), figure.height)


def _in_tenths(shares: float | Array, pixels: int) -> list[int]:
    """What lies beyond an edge is put on it. Most marks are a single one, for which NumPy is slow."""
    if isinstance(shares, float):
        return [round(min(max(shares, 0), 1) * pixels * 10) if math.isfinite(shares) else _UNKNOWN]
    tenths = np.rint(np.minimum(np.maximum(shares, 0), 1) * pixels * 10)
    return list(np.where(np.isfinite(shares), tenths, _UNKNOWN).astype(int).tolist())


@cache
def _exactly(tenths: int) -> str:
    return f"{tenths / 10:g}"


@cache
def _roughly(tenths: int) -> str:
    """In whole pixels, which keeps a file small."""
    return str(round(tenths / 10))


def _opacity(marks: Marks) -> str:
    return f' opacity="{marks.opacity:g}"' if marks.opacity < 1 else ""


def _rules(places: list[Place], kind: str) -> str:
    if kind == "spans":
        return "".join([f"M{_exactly(x)},{_exactly(y)}H{_exactly(end)}" for x, y, end in places])
    return "".join([f"M{_exactly(x)},{_roughly(y)}V{_roughly(end)}" for x, y, end in places])


def _polyline(figure: Figure, marks: Marks) -> str:
    """Cut off at the edges of the plot. A missing value breaks it."""

    def written(x: float, y: float) -> str:
        return f"{_exactly(round(x * figure.width * 10))},{_exactly(round((1 - y) * figure.height * 10))}"

    shares = _side_by_side([np.ravel(figure.x.share(marks.x)).tolist(), np.ravel(figure.y.share(marks.y)).tolist()])
    corners = [(point, written(*point) if 0 <= point[0] <= 1 and 0 <= point[1] <= 1 else "") for point in shares]
    parts, pen = [], ""
    for (start, begin), (stop, end) in pairwise(corners):
        if not (begin and end):
            if not (inside := _inside_the_plot(start, stop)):
                continue
            begin, end = starmap(written, inside)
        parts.append(end if begin == pen else f"M{begin} {end}")
        pen = end
    return " ".join(parts)


def _inside_the_plot(start: tuple[float, ...], stop: tuple[float, ...]) -> list[list[float]]:
    """The two ends of that part of a straight line, if any (Liang and Barsky)."""
    enters, leaves = 0.0, 1.0
    for a, b in zip(start, stop, strict=True):
        if not math.isfinite(a + b) or max(a, b) < -_HAIR or min(a, b) > 1 + _HAIR:
            return []
        if a != b:
            first, second = sorted((edge - a) / (b - a) for edge in (-_HAIR, 1 + _HAIR))
            enters, leaves = max(enters, first), min(leaves, second)
    if enters > leaves:
        return []
    return [[a + share * (b - a) for a, b in zip(start, stop, strict=True)] for share in (enters, leaves)]


def _label(x: int, y: int, marks: Marks) -> str:
    weight = ' font-weight="bold"' if marks.bold else ""
    style = f'text-anchor="{_ANCHORS[marks.align]}" fill="{marks.color}" font-size="{marks.size:g}"{weight}'
    return f'<text x="{_exactly(x)}" y="{_exactly(y)}" {style}>{escape(marks.text)}</text>'


def _points(places: list[Place], marks: Marks, tips: list[str], links: list[str]) -> str:
    """One path for them all, unless they have tooltips."""
    radius = marks.size**0.5 / 2
    if marks.shape == "circle":
        outline, style = "h.1", f'stroke="{marks.color}" stroke-width="{2 * radius:.1f}" stroke-linecap="round"'
    else:
        outline, style = _outline(marks.shape, radius), f'fill="{marks.color}"'
        if marks.opacity == 1 and marks.size > 50:  # the reader's own, which stands out from what lies under it
            style += ' stroke="#fff"'
    if len(places) > _CROWD and not any(tips):
        paths = list({f"M{_roughly(x)},{_roughly(y)}{outline}": None for x, y in dict.fromkeys(places)})
    else:
        paths = [f"M{_exactly(x)},{_exactly(y)}{outline}" for x, y in places]
    if not any(tips):
        return f'<path d="{"".join(paths)}" {style}{_opacity(marks)}/>' if paths else ""
    return f"<g {style}{_opacity(marks)}>{_titled(paths, tips, links)}</g>"


@lru_cache(maxsize=64)
def _outline(shape: str, radius: float) -> str:
    corners = [(x * radius, y * radius) for x, y in _SHAPES[shape]]
    steps = " ".join(f"{to_x - x:.2g},{to_y - y:.2g}" for (x, y), (to_x, to_y) in pairwise(corners))
    return f"m{corners[0][0]:.2g},{corners[0][1]:.2g} {steps}z"


def _titled(paths: Sequence[str], tips: Sequence[str], links: Sequence[str]) -> str:
    """The keyboard passes over the links: a table beside the chart has them too."""

    def one(path: str, tip: str, link: str) -> str:
        drawn = f'<path d="{path}"><title>{escape(tip)}</title></path>' if tip else f'<path d="{path}"/>'
        return f'<a href="{escape(link)}" tabindex="-1" aria-label="{escape(tip)}">{drawn}</a>' if link else drawn

    return "".join(starmap(one, zip_longest(paths, tips, links, fillvalue="")))
