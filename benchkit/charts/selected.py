"""Marking the unit that the analyst has clicked."""

from dataclasses import replace

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Figure, Marks
from benchkit.locales.language import _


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
