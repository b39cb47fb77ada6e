"""A map of units, coloured by verdict or by the class of a figure."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks

_WIDTH, _HEIGHT = 640, 480  # pixels, at most
_CLASSES = 5
_FEW = 10  # shapes, which need less room, and have room for their names
_GLYPHS = {"triangle-down": "▼", "triangle-up": "▲", "diamond": "◆", "circle": "●"}


class Paint(NamedTuple):
    color: str
    meaning: str
    symbol: str = ""  # the shape of a point that says it again, for those who cannot tell the colours apart


def _scale(stored: Mapping[str, Any]) -> float:
    room = 0.55 if len(stored["shapes"]) <= _FEW else 1
    return room * float(min(_WIDTH / stored["width"], _HEIGHT / stored["height"]))


def unit_map(
    stored: Mapping[str, Any], paints: Sequence[Paint], units: Mapping[str, tuple[Paint, str]], title: str
) -> Figure:
    """`units` have a paint and a tooltip each. The key follows `paints`, whose last is for every other shape."""
    scale, shapes = _scale(stored), stored["shapes"]
    x, y = Axis("", 0, stored["width"], shown=False), Axis("", stored["height"], 0, shown=False)
    areas, symbols, key, counts = list[Marks](), [], [], []
    for paint in paints:
        own = [one for one in shapes if (units[one["unit"]][0] if one["unit"] in units else paints[-1]) == paint]
        if not own:
            key += [("■", paint.color, paint.meaning)] * (paint.color in theme.RAMP)  # a scale has no gaps
            continue
        names = [one["unit"] if one["unit"] in units else "" for one in own]
        tips = [units[name][1] if name else "" for name in names]
        outlines, origin = [one["path"] for one in own], np.zeros(len(own))
        drawn = Marks("shapes", origin, origin, None, paint.color, scale, outlines=outlines, tips=tips, units=names)
        areas.insert(len(areas) if any(names) else 0, drawn)
        if len(shapes) <= _FEW:
            symbols += [_name(one, paint) for one in own if one["unit"] in units]
        elif paint.symbol:
            across, down = np.array([one["middle"] for one in own]).T
            size = float(np.clip(4000 / len(shapes), 8, 70))
            color = theme.ink_on(paint.color)
            symbols.append(Marks("points", across, down, None, color, size, paint.symbol, tips=tips, units=names))
        key.append(("■", paint.color, f"{_GLYPHS.get(paint.symbol, '')} {paint.meaning}".strip()))
        counts.append(f"{paint.meaning}: {len(own)}")
    width, height = round(stored["width"] * scale), round(stored["height"] * scale)
    description = f"{title}. {'; '.join(counts)}."
    return Figure(
        title, description, key, x, y, [*areas, *symbols], (), width, height, (4, 4, 4, 4), leads=len(shapes) > _FEW
    )


def _name(shape: Mapping[str, Any], paint: Paint) -> Marks:
    text = f"{_GLYPHS.get(paint.symbol, '')} {shape['unit']}".strip()
    return Marks("label", shape["middle"][0], shape["middle"][1], color=theme.ink_on(paint.color), size=12, text=text)


def classes(
    values: Sequence[float], shown: Callable[[float], str], between: Callable[[str, str], str]
) -> list[tuple[float, Paint]]:
    """At most five of one round width, each with its lower end, from light to dark."""
    low, high = min(values), max(values)
    span = (high - low) or abs(high) or 1.0
    steps = (k * 10.0 ** np.floor(np.log10(span / _CLASSES)) for k in (1, 2, 2.5, 5, 10, 20))
    step = next(one for one in steps if np.ceil(high / one - 1e-9) - np.floor(low / one + 1e-9) <= _CLASSES)
    first = np.floor(low / step + 1e-9)
    ends = [float(f"{k * step:.10g}") for k in np.arange(first, max(np.ceil(high / step - 1e-9), first + 1) + 1)]
    colors = [theme.RAMP[round(place)] for place in np.linspace(0, _CLASSES - 1, len(ends) - 1)]
    return [
        (lower, Paint(color, between(shown(lower), shown(upper))))
        for (lower, upper), color in zip(pairwise(ends), colors, strict=True)
    ]
