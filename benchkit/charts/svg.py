"""Figures as small SVG, for files."""

from collections.abc import Sequence
from html import escape
from itertools import compress, starmap, zip_longest

import numpy as np

from benchkit.charts import theme
from benchkit.charts.axes import axes_svg
from benchkit.charts.figure import Figure, Marks
from benchkit.computing.arrays import Array

_SHAPES = {
    "diamond": [(0, -1.25), (1.25, 0), (0, 1.25), (-1.25, 0)],
    "triangle-up": [(0, -1.05), (1.15, 0.95), (-1.15, 0.95)],
    "triangle-down": [(0, 1.05), (1.15, -0.95), (-1.15, -0.95)],
    "square": [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
}
_CROWD, _FEW = 200, 8  # points; for a few, Python is quicker than NumPy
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
    columns = marks.columns()
    x, y = figure.x.share(columns["x"]), figure.y.share(columns["y"])
    if marks.kind == "line":
        path = _polyline(figure, x, y)
    elif marks.kind in ("ranges", "spans"):
        path = _rules(figure, marks.kind, x, y, (figure.x if marks.kind == "spans" else figure.y).share(columns["to"]))
    else:
        known = np.isfinite(x + y)
        across, down = _in_pixels(figure, x[known], y[known])
        if marks.kind == "label":
            return "".join(_label(a, b, marks) for a, b in zip(across, down, strict=True))
        return _points(across, down, marks, *(list(compress(texts, known)) for texts in (marks.tips, marks.links)))
    dash = f' stroke-dasharray="{",".join(map(str, marks.dash))}"' if marks.dash else ""
    return path and f'<path d="{path}" stroke="{marks.color}" stroke-width="{marks.size:.3g}"{_opacity(marks)}{dash}/>'


def _in_pixels(figure: Figure, x: Array, y: Array) -> tuple[list[float], list[float]]:
    if len(x) > _FEW:
        return (x.clip(0, 1) * figure.width).round(1).tolist(), ((1 - y).clip(0, 1) * figure.height).round(1).tolist()
    across = [round(10 * (min(max(one, 0.0), 1.0) * figure.width)) / 10 for one in x.tolist()]
    return across, [round(10 * (min(max(1 - one, 0.0), 1.0) * figure.height)) / 10 for one in y.tolist()]


def _opacity(marks: Marks) -> str:
    return f' opacity="{marks.opacity:g}"' if marks.opacity < 1 else ""


def _rules(figure: Figure, kind: str, x: Array, y: Array, to: Array) -> str:
    known = np.isfinite(x + y + to)
    x, y, to = x[known], y[known], to[known]
    across, down = _in_pixels(figure, x, y)
    if kind == "spans":
        ends = _in_pixels(figure, to, y)[0]
        return "".join(f"M{a:g},{b:g}H{end:g}" for a, b, end in zip(across, down, ends, strict=True))
    ends = _in_pixels(figure, x, to)[1]
    return "".join(f"M{a:g},{b:.0f}V{end:.0f}" for a, b, end in zip(across, down, ends, strict=True))


def _polyline(figure: Figure, x: Array, y: Array) -> str:
    """Cut off at the edges of the plot (Liang and Barsky). A missing value breaks it."""
    points = np.column_stack([x, y])
    start, step = points[:-1], np.diff(points, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        at_edges = np.sort([(-1e-9 - start) / step, (1 + 1e-9 - start) / step], axis=0)
    enters, leaves = np.maximum(at_edges[0].max(axis=1), 0), np.minimum(at_edges[1].min(axis=1), 1)
    seen = enters <= leaves
    first, last = (
        zip(*_in_pixels(figure, *(start[seen] + share[seen, None] * step[seen]).T), strict=True)
        for share in (enters, leaves)
    )
    parts, pen = [], None
    for a, b in zip(first, last, strict=True):
        parts.append("{:g},{:g}".format(*b) if a == pen else "M{:g},{:g} {:g},{:g}".format(*a, *b))
        pen = b
    return " ".join(parts)


def _label(x: float, y: float, marks: Marks) -> str:
    weight = ' font-weight="bold"' if marks.bold else ""
    style = f'text-anchor="{_ANCHORS[marks.align]}" fill="{marks.color}" font-size="{marks.size:g}"{weight}'
    return f'<text x="{x:g}" y="{y:g}" {style}>{escape(marks.text)}</text>'


def _points(across: list[float], down: list[float], marks: Marks, tips: list[str], links: list[str]) -> str:
    """One path for them all, unless they have tooltips."""
    radius = marks.size**0.5 / 2
    if marks.shape == "circle":
        outline, style = "h.1", f'stroke="{marks.color}" stroke-width="{2 * radius:.1f}" stroke-linecap="round"'
    else:
        corners = np.array(_SHAPES[marks.shape]) * radius
        steps = " ".join(f"{a:.2g},{b:.2g}" for a, b in np.diff(corners, axis=0))
        outline, style = f"m{corners[0, 0]:.2g},{corners[0, 1]:.2g} {steps}z", f'fill="{marks.color}"'
        if marks.opacity == 1 and marks.size > 50:  # the reader's own, which stands out from what lies under it
            style += ' stroke="#fff"'
    if len(across) > _CROWD and not any(tips):  # in whole pixels, which keeps the file small
        paths = [f"M{x},{y}{outline}" for x, y in dict.fromkeys(zip(map(round, across), map(round, down), strict=True))]
    else:
        paths = [f"M{x:g},{y:g}{outline}" for x, y in zip(across, down, strict=True)]
    if not any(tips):
        return f'<path d="{"".join(paths)}" {style}{_opacity(marks)}/>' if paths else ""
    return f"<g {style}{_opacity(marks)}>{_titled(paths, tips, links)}</g>"


def _titled(paths: Sequence[str], tips: Sequence[str], links: Sequence[str]) -> str:
    """The keyboard passes over the links: a table beside the chart has them too."""

    def one(path: str, tip: str, link: str) -> str:
        drawn = f'<path d="{path}"><title>{escape(tip)}</title></path>' if tip else f'<path d="{path}"/>'
        return f'<a href="{escape(link)}" tabindex="-1" aria-label="{escape(tip)}">{drawn}</a>' if link else drawn

    return "".join(starmap(one, zip_longest(paths, tips, links, fillvalue="")))
