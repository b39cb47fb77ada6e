"""Gaps between categories of patients, with their intervals."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks
from benchkit.locales.language import _
from benchkit.results.rows import GapRow

_WIDTH, _LINE = 560, 15
_LOOKS = ((theme.MUTED, "circle", "●"), (theme.SECOND, "square", "■"), (theme.INK, "diamond", "◆"))


def gaps_chart(
    series: Mapping[str, Sequence[GapRow]], title: str, axis_title: str, factor: float, shown_as: Callable[[float], str]
) -> Figure:
    """The nation's gaps, those within hospitals, and the reader's own. `factor` turns a gap into the axis's unit."""
    categories = [row.category for row in next(iter(series.values()))]
    lines, rows = len(series) + 1.6, [row for own in series.values() for row in own]
    x = Axis.covering(axis_title, factor * np.array([(row.lower, row.upper) for row in rows]), 0)
    y = Axis("", len(categories) * lines - 0.8, -0.9, shown=False)
    marks, key, described = [Marks("ranges", 0, y.low, y.high, theme.MUTED, 1)], [], []
    for place, name in enumerate(categories):
        marks.append(
            Marks("label", x.low, place * lines + 0.1, None, theme.INK, 13, text=name, align="left", bold=True)
        )
    for line, ((name, own), (color, shape, glyph)) in enumerate(zip(series.items(), _LOOKS, strict=False), start=1):
        if own := [row for row in own if np.isfinite(row.gap)]:
            places = [categories.index(row.category) * lines + line for row in own]
            gap, lower, upper = factor * np.array([(row.gap, row.lower, row.upper) for row in own]).T
            tips = [f"{row.category}, {name}: {shown_as(row.gap)}" for row in own]
            marks.append(Marks("spans", lower, places, upper, color, 1.6))
            marks.append(Marks("points", gap, places, None, color, 90 if shape == "diamond" else 55, shape, tips=tips))
            key.append((glyph, color, name))
            described += tips
    key.append(("", "", _("The lines are intervals")))
    height = round(_LINE * (y.low - y.high))
    return Figure(title, "; ".join(described), key, x, y, [], marks, _WIDTH, height, (6, 20, 42, 14), leads=True)
