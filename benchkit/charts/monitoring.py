"""A unit's CUSUM and VLAD charts, by month."""

from collections.abc import Sequence

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks, level_line
from benchkit.computing.arrays import Array
from benchkit.locales.language import _
from benchkit.results.rows import MonthRow


def _months(rows: Sequence[MonthRow]) -> tuple[Axis, Array]:
    months = np.array([row.month for row in rows], dtype="datetime64[M]")
    month = np.timedelta64(1, "M")
    every = np.arange(months[0].astype("datetime64[Y]"), months[-1] + month, month, dtype="datetime64[M]")
    return Axis.of_labels("", list(map(str, every))), (months - every[0]).astype(int)


def cusum(rows: Sequence[MonthRow], threshold: float, description: str) -> Figure:
    x, along = _months(rows)
    charts = {"worse": np.array([r.cusum_worse for r in rows]), "better": np.array([r.cusum_better for r in rows])}
    with_room_for_a_signal = [1.05 * values for values in charts.values()]
    y = Axis.covering(_("Evidence of a difference"), *with_room_for_a_signal, 0, 1.1 * threshold)
    marks = [level_line(x, threshold, theme.INK, (4, 3))]
    for direction, color, shape in (("better", theme.BETTER, "triangle-up"), ("worse", theme.WORSE, "triangle-down")):
        values, signals = charts[direction], np.array([row.signal in (direction, "both") for row in rows])
        tips = [row.month for row, signal in zip(rows, signals, strict=True) if signal]
        marks.append(Marks("line", along, values, None, color, 1.8, dash=() if direction == "worse" else (2, 2)))
        marks.append(Marks("points", along[signals], values[signals], None, color, 90, shape, tips=tips))
    key = [
        ("—", theme.WORSE, _("for the worse")),
        ("···", theme.BETTER, _("for the better")),
        ("- -", theme.INK, _("threshold for a signal")),
    ]
    return Figure(_("Has it changed? (CUSUM)"), description, key, x, y, [], marks)


def vlad(rows: Sequence[MonthRow], description: str, *, events_are_bad: bool) -> Figure:
    """Up is good, whichever way the indicator runs."""
    x, along = _months(rows)
    values = np.array([row.vlad for row in rows]) * (1 if events_are_bad else -1)
    y = Axis.covering(_("Events avoided") if events_are_bad else _("Good results gained"), values, [-1, 1])
    marks = [Marks("line", np.r_[along[0] - 0.5, along], np.r_[0, values], None, theme.INK, 1.8)]
    key = [("", "", _("A rising line is better than expected"))]
    return Figure(_("By how much? (VLAD)"), description, key, x, y, [level_line(x, 0)], marks)
