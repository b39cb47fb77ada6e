"""Pointing units out on a chart: by name, by a link, and by a mark on the one that the analyst has clicked."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Figure, Marks
from benchkit.locales.language import _

_MOST_NAMES, _LONGEST = 10, 28
_LETTER_WIDTH, _LINE_HEIGHT, _GAP = 6.0, 13, 8  # pixels


def with_links(figure: Figure, address_of: Callable[[str], str]) -> Figure:
    linked = [replace(marks, links=[unit and address_of(unit) for unit in marks.units]) for marks in figure.shared]
    return replace(figure, shared=linked)


def with_names(figure: Figure, points: Sequence[tuple[str, float, float]]) -> Figure:
    """The first of these points get their names, as far as there is room beside them."""
    places = [(float(figure.x.share(x)) * figure.width, float(figure.y.share(y)) * figure.height) for _, x, y in points]
    taken, labels = [(across - 4, across + 4, up) for across, up in places], list[Marks]()
    for (name, x, y), (across, up) in zip(points, places, strict=True):
        text = name if len(name) <= _LONGEST else f"{name[: _LONGEST - 1]}…"
        width = _LETTER_WIDTH * len(text)
        for align, left in (("left", across + _GAP), ("right", across - _GAP - width)):
            is_free = all(end < left or start > left + width or abs(up - at) > _LINE_HEIGHT for start, end, at in taken)
            if is_free and left >= 0 and left + width <= figure.width and len(labels) < _MOST_NAMES:
                taken.append((left, left + width, up))
                spaced = f"\u2002\u2009{text}" if align == "left" else f"{text}\u2009\u2002"
                lowered = y - 4 / figure.height * (figure.y.high - figure.y.low)
                labels.append(Marks("label", x, lowered, None, theme.INK, 11.5, text=spaced, align=align))
                break
    return replace(figure, own=[*figure.own, *labels])


def with_selected(figure: Figure, unit: str) -> Figure:
    """A figure whose points have no names stays as it is."""
    named = [marks for marks in figure.shared if any(marks.units)]
    if not named:
        return figure
    for marks in (marks for marks in named if marks.kind == "shapes" and unit in marks.units):
        outline = [marks.outlines[list(marks.units).index(unit)]]
        around = Marks("shapes", 0, 0, None, "transparent", marks.size, outlines=outline, border=(theme.HIGHLIGHT, 4))
        key = [("■", theme.HIGHLIGHT, _("selected: {unit}", unit=unit)), *figure.key]
        return replace(figure, own=[*figure.own, replace(around, tips=[unit], units=[unit])], key=key)
    places = [
        (x, y)
        for marks in named
        for x, y, name in zip(marks.columns()["x"], marks.columns()["y"], marks.units, strict=True)
        if name == unit and np.isfinite(x + y)
    ]
    if not places:
        return replace(figure, key=[*figure.key, ("", "", _("{unit} has no point here", unit=unit))])
    x, y = np.array(places).T
    halo = Marks("points", x, y, None, theme.HIGHLIGHT, 330, opacity=0.5, tips=[unit] * len(x), units=[unit] * len(x))
    key = [("●", theme.HIGHLIGHT, _("selected: {unit}", unit=unit)), *figure.key]
    return replace(figure, own=[*figure.own, halo], key=key)
