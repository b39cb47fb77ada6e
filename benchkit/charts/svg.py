"""Figures as SVG. The shared part is drawn by Vega once and kept; a reader's own marks are added to a copy."""

import hashlib
import re
from collections import OrderedDict
from dataclasses import replace
from functools import cache
from html import escape

import numpy as np

from benchkit.charts.figure import Figure, Marks, datasets

_MOST_KEPT = 200 * 2**20  # characters
_drawn: OrderedDict[str, str] = OrderedDict()
_SHAPES = {
    "diamond": [(0, -1.25), (1.25, 0), (0, 1.25), (-1.25, 0)],
    "triangle-up": [(0, -1.05), (1.15, 0.95), (-1.15, 0.95)],
    "triangle-down": [(0, 1.05), (1.15, -0.95), (-1.15, -0.95)],
    "square": [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
}


def to_svg(figure: Figure) -> str:
    top, _, _, left = figure.margins
    own = "".join(_own(figure, marks) for marks in figure.own)
    label = f'<svg role="img" aria-label="{escape(figure.description)}"'
    return (
        f'{label}{_shared(figure)[len("<svg") : -len("</svg>")]}<g transform="translate({left},{top})">{own}</g></svg>'
    )


def _shared(figure: Figure) -> str:
    """Keyed by all that is drawn, so a kept drawing can never differ from a fresh one."""
    digest = hashlib.sha256(repr((figure.x, figure.y, figure.width, figure.height, figure.margins)).encode())
    for marks in figure.shared:
        columns = marks.columns()
        digest.update(repr(replace(marks, x=len(columns["x"]), y=0, to=0, tips=list(marks.tips))).encode())
        digest.update(np.array(list(columns.values())).tobytes())
    if (key := digest.hexdigest()[:16]) not in _drawn:
        _drawn[key] = _tidied(_draw(figure), key)
        while sum(map(len, _drawn.values())) > _MOST_KEPT and len(_drawn) > 1:
            _drawn.popitem(last=False)
    return _drawn[key]


def _draw(figure: Figure) -> str:
    import vl_convert
    from altair.utils.schemapi import debug_mode

    _register_font()
    with debug_mode(False):  # validation would take longer than the drawing
        spec = figure.without_data(figure.shared).to_dict(validate=False) | {"datasets": datasets(figure.shared)}
    return str(vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])).strip()


@cache
def _register_font() -> None:
    import vl_convert
    from font_source_sans_pro import font_directory

    vl_convert.register_font_directory(str(font_directory))


def _tidied(svg: str, key: str) -> str:
    """Labels of marks become tooltips, ids become unique in a page, and what no reader needs goes."""
    svg = re.sub(r' (?:class|role|aria-roledescription|aria-hidden|pointer-events|version)="[^"]*"(?=[^<>]*>)', "", svg)
    svg = re.sub(r'<path aria-label="([^"]*)"([^>]*)/>', r"<path\2><title>\1</title></path>", svg)
    svg = re.sub(r'(id="|url\(#)clip\d+', rf"\1clip-{key}", svg)
    svg = re.sub(r'(<clipPath id="clip-.*?</clipPath>)\1+', r"\1", svg)
    return re.sub(r' (?:d|transform|x2|y2)="[^"]*"', lambda found: re.sub(r"(\.\d\d)\d+", r"\1", found[0]), svg)


def _own(figure: Figure, marks: Marks) -> str:
    columns = marks.columns()

    def across(values: np.ndarray) -> np.ndarray:
        return (np.clip(figure.x.share(values), 0, 1) * figure.width).round(1)

    def down(values: np.ndarray) -> np.ndarray:
        return ((1 - np.clip(figure.y.share(values), 0, 1)) * figure.height).round(1)

    x, y = across(columns["x"]), down(columns["y"])
    if marks.kind == "points":
        tips = marks.tips or [""] * len(x)
        return "".join(_point(a, b, marks, tip) for a, b, tip in zip(x, y, tips, strict=True) if np.isfinite(a + b))
    if marks.kind == "line":  # a missing value breaks it
        known = np.isfinite(x + y)
        path = "".join(f"{'L' if i and known[i - 1] else 'M'}{x[i]},{y[i]}" for i in np.flatnonzero(known))
    else:
        ends = (across(columns["to"]), y) if marks.kind == "spans" else (x, down(columns["to"]))
        path = "".join("M{},{}L{},{}".format(*row) for row in np.column_stack([x, y, *ends]) if np.isfinite(row).all())
    dash = f' stroke-dasharray="{",".join(map(str, marks.dash))}"' if marks.dash else ""
    return (
        f'<path d="{path}" fill="none" stroke="{marks.color}" stroke-width="{marks.size}" '
        f'opacity="{marks.opacity}"{dash}/>'
    )


def _point(x: float, y: float, marks: Marks, tip: str) -> str:
    radius = np.sqrt(marks.size) / 2
    style = f'fill="{marks.color}" opacity="{marks.opacity}">'
    if marks.opacity == 1:  # the reader's own, which stands out from what lies under it
        style = f'fill="{marks.color}" stroke="#fff" stroke-width="1"><title>{escape(tip)}</title>'
    if marks.shape == "circle":
        return f'<circle cx="{x}" cy="{y}" r="{radius:.1f}" {style}</circle>'
    corners = " ".join(f"{x + a * radius:.1f},{y + b * radius:.1f}" for a, b in _SHAPES[marks.shape])
    return f'<polygon points="{corners}" {style}</polygon>'
