"""Results over calendar periods, and over time since diagnosis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks, level_line
from benchkit.computing.arrays import Array
from benchkit.locales.language import _, local_digits
from benchkit.results.rows import CurveRow, Estimate, IndexRow, TrendRow


def _by_period(values: Mapping[str, tuple[float, float, float]], periods: Sequence[str]) -> Array:
    """The value and its two limits. A period with no cases has NaN, which leaves a gap in the line."""
    return np.array([values.get(period, (np.nan, np.nan, np.nan)) for period in periods], dtype=float).T


def _results(rows: Sequence[TrendRow], periods: Sequence[str]) -> Array:
    return _by_period({row.period: (row.result, row.lower, row.upper) for row in rows}, periods)


def _estimates(rows: Sequence[Estimate]) -> Array:
    return np.array([(row.estimate, row.lower, row.upper) for row in rows], dtype=float).reshape(-1, 3).T


def _series(along: Array, value: Array, lower: Array, upper: Array, tips: Sequence[str]) -> list[Marks]:
    return [
        Marks("ranges", along, lower, upper, theme.INK, 1, opacity=0.45),
        Marks("line", along, value, None, theme.INK, 1.6),
        Marks("points", along, value, None, theme.INK, 60, "diamond", tips=tips),
    ]


def proportions(title: str, *values: ArrayLike) -> Axis:
    """One of a few ranges from zero, so that charts can be compared at a glance."""
    flat = np.concatenate([np.ravel(part) for part in values])
    highest = np.nanmax(flat, initial=0)
    high = next((end for end in (0.1, 0.25, 0.5, 1, 1.25, 1.5, 2) if highest <= end + 1e-9), np.ceil(highest))
    return Axis(title, 0, float(high), ".0%")


def shares(title: str, *values: ArrayLike) -> Axis:
    """As `proportions`, unless that would squeeze the values into a third of the axis. Then it is just around them."""
    usual, flat = proportions(title, *values), np.concatenate([np.ravel(part) for part in values])
    flat = flat[np.isfinite(flat)]
    if not len(flat) or not 0 < (span := np.ptp(flat)) < usual.high / 3:
        return usual
    low, high = flat.min() - span / 4, min(flat.max() + span / 8, usual.high)
    return Axis.covering(title, [low if low > span else 0, high], format="~%")


def trend(
    own: Sequence[TrendRow],
    everyone: Sequence[TrendRow],
    periods: Sequence[str],
    title: str,
    percent: bool,
    lines: dict[str, float],
    everyone_name: str,
    gap: str,
    shown_as: Callable[[float], str],
) -> Figure:
    """`lines` are level lines by name, such as the target."""
    along, x = np.arange(len(periods)), Axis.of_labels("", periods)
    overall = _results(everyone, periods)[0]
    value, lower, upper = _results(own, periods)
    lines = {name: level for name, level in lines.items() if np.isfinite(level)}
    levels = list(lines.values())
    highest = np.nanmax(np.r_[overall, value, levels], initial=0)
    reach = np.r_[np.minimum(upper, 2 * highest), 1.05 * highest]  # one small period must not squeeze the others
    if percent:
        y = proportions(title, overall, value, levels, np.minimum(reach, 1))
        if (
            close := shares(title, overall, value, levels, lower, np.minimum(reach[:-1], 1))
        ).high - close.low <= y.high / 2:
            y = close
    else:
        y = Axis.covering(title, overall, value, levels, reach, 0)
    shared = [Marks("line", along, overall, None, theme.PEER, 2), Marks("points", along, overall, None, theme.PEER, 22)]
    key = [("●", theme.PEER, everyone_name)]
    for (name, level), (glyph, color, dash) in zip(
        lines.items(), (("- -", theme.SECOND, (4, 3)), ("···", theme.BETTER, (1, 2))), strict=False
    ):
        shared.append(level_line(x, level, color, dash))
        key.append((glyph, color, name))
    shown = value if own else overall
    tips = [f"{period}: {shown_as(result)}" for period, result in zip(periods, shown, strict=True)]
    if own:
        key.insert(0, ("◆", theme.INK, _("you, with 95% interval")))
    else:
        shared[1] = replace(shared[1], tips=tips)
    if np.isnan(shown).any():
        key.append(("", "", gap))
    marks = _series(along, value, lower, upper, tips) if own else []
    for is_cut, end, shape in ((upper > y.high, y.high, "triangle-up"), (lower < y.low, y.low, "triangle-down")):
        if is_cut.any():
            marks.append(Marks("points", along[is_cut], end, None, theme.MUTED, 30, shape))
    if (upper > y.high).any() or (lower < y.low).any():
        key.append(("▲", theme.MUTED, _("the interval runs on")))
    heading = _("Over time, unadjusted")
    return Figure(heading, f"{heading}. {'; '.join(tips)}.", key, x, y, shared, marks, margins=(10, 14, 24, 56))


def with_period_marked(figure: Figure, position: int) -> Figure:
    band = Marks("ranges", position, figure.y.low, figure.y.high, theme.HIGHLIGHT, 22, opacity=0.16)
    return replace(figure, shared=[band, *figure.shared])


def with_current_marked(figure: Figure, periods: int) -> Figure:
    line = Marks("ranges", figure.x.high - periods, figure.y.low, figure.y.high, theme.MUTED, 1, dash=(1, 2))
    key = [*figure.key, ("", "", _("The periods after the upright line are judged"))]
    return replace(figure, own=[*figure.own, line], key=key)


def score_trend(values: Mapping[str, float], periods: Sequence[str], grades: Sequence[tuple[str, float]]) -> Figure:
    """`values` are by period, and each grade has the value that it starts at."""
    x, along = Axis.of_labels("", periods), np.arange(len(periods))
    own, cuts = np.array([values.get(name, np.nan) for name in periods]), np.array([cut for _name, cut in grades][1:])
    nearest = [*cuts[cuts <= np.nanmin(own)][-1:], *cuts[cuts > np.nanmax(own)][:1]]
    y, marks = Axis.covering(_("Score"), own, nearest), []
    edges = np.clip([*(cut for _name, cut in grades), np.inf], y.low, y.high)
    for (name, cut), low, high in zip(grades, edges, edges[1:], strict=False):
        if y.low < cut < y.high:
            marks.append(level_line(x, cut, theme.PEER, (4, 3)))
        if high - low > (y.high - y.low) / 9:
            middle = (low + high) / 2 - (y.high - y.low) / 30
            marks.append(Marks("label", x.high, middle, None, theme.MUTED, 13, text=f" {name}", align="left"))
    tips = [
        f"{name}: {local_digits(f'{value:.3g}') if np.isfinite(value) else '–'}"
        for name, value in zip(periods, own, strict=True)
    ]
    marks += _series(along, own, own, own, tips)[1:]
    room = min(14 + 7 * max((len(name) for name, _cut in grades), default=0), 130)
    title = _("Each period by itself")
    return Figure(title, f"{title}. {'; '.join(tips)}.", [], x, y, [], marks, 300 - room, 110, (10, room, 24, 50))


def _curves(rows: Sequence[CurveRow], per_time: float) -> list[tuple[list[float], list[float]]]:
    """The times and values of the estimate and its two limits, each starting from 1."""
    times = [0, *(row.time * per_time for row in rows)]
    return [(times, [1, *values]) for values in _estimates(rows)]


def curves(
    groups: Mapping[str, Sequence[CurveRow]],
    own: Sequence[CurveRow],
    title: str,
    axes: tuple[str, str],
    per_time: float,
) -> Figure:
    """A curve for each group, and the reader's own with its 95% limits. `per_time` turns times into the axis's unit."""
    every = [row for rows in (*groups.values(), own) for row in rows]
    x = Axis(axes[0], 0, per_time * max(row.time for row in every))
    y = proportions(axes[1], [row.estimate for row in every], 1)
    shared, key = [], []
    for i, (name, rows) in enumerate(groups.items()):
        color, dash = (theme.PEER, ()) if len(groups) == 1 else (theme.SERIES[i % 6], theme.DASHES[(i + i // 6) % 6])
        shared.append(Marks("line", *_curves(rows, per_time)[0], None, color, 2, dash=dash))
        key.append(
            ({(): "—", (6, 3): "– –", (2, 2): "···", (8, 3, 2, 3): "–·–", (4, 4): "- -"}.get(dash, "· ·"), color, name)
        )
    marks = []
    if own:
        estimate, *limits = _curves(own, per_time)
        marks = [Marks("line", *limit, None, theme.INK, 0.8, dash=(2, 2)) for limit in limits]
        marks.append(Marks("line", *estimate, None, theme.INK, 2))
        key.insert(0, ("—", theme.INK, _("you, with dotted 95% limits")))
    ends = [
        f"{name} {local_digits(f'{rows[-1].estimate:.0%}')}"
        for name, rows in {_("you"): own, **groups}.items()
        if rows and np.isfinite(rows[-1].estimate)
    ]
    return Figure(title, f"{axes[1]}: {', '.join(ends) or '–'}.", key, x, y, shared, marks)


def index_profile(rows: Sequence[IndexRow]) -> Figure:
    along = np.arange(len(rows))
    value, lower, upper = _estimates(rows)
    x, y = (
        Axis.of_labels("", [row.index for row in rows]),
        Axis.covering(_("Ratio to the reference"), value, lower, upper, [0.9, 1.1]),
    )
    tips = [f"{row.index} {local_digits(f'{row.estimate:.2f}')}" for row in rows]
    marks = [
        Marks("ranges", along, lower, upper, theme.INK, 1.4),
        Marks("points", along, value, None, theme.INK, 70, "diamond", tips=tips),
    ]
    key = [("◆", theme.INK, _("index, with 95% interval")), ("—", theme.MUTED, _("reference"))]
    return Figure(_("The six indices"), "; ".join(tips), key, x, y, [level_line(x, 1)], marks)


def index_trend(rows: Sequence[IndexRow], periods: Sequence[str], index: str) -> Figure:
    value, lower, upper = _by_period({row.period: (row.estimate, row.lower, row.upper) for row in rows}, periods)
    x, y = Axis.of_labels("", periods), Axis.covering(_("Ratio to the reference"), value, lower, upper, [0.9, 1.1])
    tips = [
        f"{period}: {local_digits(f'{v:.2f}') if np.isfinite(v) else '–'}"
        for period, v in zip(periods, value, strict=True)
    ]
    marks = _series(np.arange(len(periods)), value, lower, upper, tips)
    return Figure(
        index, f"{index}. {'; '.join(tips)}.", [], x, y, [level_line(x, 1)], marks, 250, 130, (10, 14, 24, 56)
    )
