"""A control chart: results by period, between the limits of their own usual variation."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks, level_line
from benchkit.charts.time import shares
from benchkit.locales.language import N_, _
from benchkit.results.rows import ControlRow

_SIGNALS = {
    "worse": (theme.WORSE, "square", "■", N_("worse than usual")),
    "better": (theme.BETTER, "diamond", "◆", N_("better than usual")),
    "higher": (theme.UNUSUAL, "triangle-up", "▲", N_("higher than usual")),
    "lower": (theme.UNUSUAL, "triangle-down", "▼", N_("lower than usual")),
}


def control_chart(
    rows: Sequence[ControlRow],
    names: tuple[str, str],
    everyone: dict[str, float],
    periods: Sequence[str],
    title: str,
    percent: bool,
    target: float | None,
    shown_as: Callable[[float], str],
) -> Figure:
    """`names` are those of the rows, and of `everyone`, whose results by period are drawn behind them."""
    x, along, by_period = Axis.of_labels("", periods), np.arange(len(periods)), {row.period: row for row in rows}
    results = np.array([by_period[name].result if name in by_period else np.nan for name in periods])
    overall = np.array([everyone.get(name, np.nan) for name in periods])
    lowest = 0 if np.nanmin(results) >= 0 else -np.inf
    limits = np.clip([(row.lower, row.upper) for row in rows], lowest, max(1, np.nanmax(results)) if percent else None)
    drawn = results, overall, limits, np.nan if target is None else target
    y = shares(title, *drawn) if percent else Axis.covering(title, *drawn)
    key = [("●", theme.INK, names[0]), ("■", theme.FAINT, _("usual range, with its mean"))]
    marks = []
    for _since, stretch in groupby(rows, key=lambda row: row.since):
        own = list(stretch)
        first, last = periods.index(own[0].period) - 0.5, periods.index(own[-1].period) + 0.5
        if np.isfinite(own[0].centre):
            low, high = np.clip([own[0].lower, own[0].upper], y.low, y.high)
            marks += [
                band(x, first, last, low, high, theme.BAND, 0.6),
                Marks("spans", first, own[0].centre, last, theme.MUTED),
            ]
    if everyone:
        marks.append(Marks("line", along, overall, None, theme.PEER, 1.5))
        key.append(("—", theme.PEER, names[1]))
    if target is not None:
        marks.append(level_line(x, target, theme.SECOND, (4, 3)))
        key.append(("- -", theme.SECOND, _("target")))
    marks.append(Marks("line", along, results, None, theme.INK, 1.2))
    tips = {row.period: f"{row.period}: {shown_as(row.result)}" for row in rows}
    for signal, (color, shape, glyph, words) in ({"": (theme.INK, "circle", "", "")} | _SIGNALS).items():
        if chosen := [row.period for row in rows if row.signal == signal]:
            places, said = [periods.index(name) for name in chosen], [tips[name] for name in chosen]
            marks.append(Marks("points", places, results[places], None, color, 46 if signal else 20, shape, tips=said))
            key += [(glyph, color, _(words))] if signal else []
    heading = _("Over time, unadjusted")
    return Figure(heading, f"{heading}. {'; '.join(tips.values())}.", key, x, y, [], marks, margins=(10, 14, 24, 56))


def band(x: Axis, first: float, last: float, low: float, high: float, color: str, opacity: float) -> Marks:
    """A box, in a figure of the usual width."""
    width = Figure.width * (last - first) / (x.high - x.low)
    return Marks("ranges", (first + last) / 2, low, high, color, width, opacity=opacity, is_bar=True)
