"""The funnel plot: a unit and its peers against the limits of chance."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchkit.charts import theme
from benchkit.charts.comparison import level_text
from benchkit.charts.figure import PLAIN, Axis, Figure, Marks, level_line
from benchkit.computing.arrays import Array
from benchkit.conventions.names import POOLED
from benchkit.locales.language import N_, _, local_digits
from benchkit.results.rows import ResultRow
from benchkit.results.selection import Selection

_CROWDED = 500
_DASHES = {"alert_low": (4, 3), "alert_high": (4, 3), "alarm_low": (), "alarm_high": ()}
_FLAGS = {
    ("alert", "alarm"): ("▼", theme.WORSE, N_("worse")),
    ("good", "excellent"): ("▲", theme.BETTER, N_("better")),
    ("unusual",): ("■", theme.UNUSUAL, N_("unusual")),
}
Key = list[tuple[str, str, str]]


@dataclass(frozen=True)
class Labels:
    size: str
    position: str
    units: str  # what the points are
    centre: float
    levels: Sequence[float]  # of the two pairs of limits
    share: float | None = None  # that every unit is expected to have, if the funnel is one of shares

    def height(self, positions: Any) -> Any:
        return positions if self.share is None else np.minimum(np.multiply(positions, self.share, dtype=float), 1)

    def axis(self, *positions: Any) -> Axis:
        return Axis.covering(self.position, *map(self.height, positions), format=PLAIN if self.share is None else "~%")


def verdict_points(points: Selection, scale: float = 1.0) -> list[Marks]:
    """From the columns x, y, verdict, tip, unit and indicator."""
    marks, present = [], set(points["verdict"])
    for verdict, (color, shape, size) in theme.POINTS.items():
        if verdict in present:
            rows = points["verdict"] == verdict
            x, y, tips, units, indicators = (points[name][rows] for name in ("x", "y", "tip", "unit", "indicator"))
            drawn = Marks("points", x, y, None, color, size * scale, shape, opacity=0.85, tips=list(tips))
            marks.append(replace(drawn, units=list(units), indicators=list(indicators) if any(units) else ()))
    return marks


def verdict_key(verdicts: Array) -> Key:
    present = set(verdicts)
    return [(glyph, color, _(word)) for kinds, (glyph, color, word) in _FLAGS.items() if present & set(kinds)]


def exact_funnel(points: Selection, own: ResultRow | None, labels: Labels) -> Figure:
    """The lines pass through every unit's own limits, so a point is outside them exactly when it is flagged."""
    every, points = points, points.take(np.isfinite(points["position"]))
    size, verdicts = points["precision"], points["verdict"]
    x = _size_axis(labels.size, size)
    inner = [np.median(points[name]) for name in ("alarm_low", "alarm_high")]
    y = labels.axis(points["position"], inner, labels.centre)
    along = np.r_[size[0] * 0.93, size, min(size[-1] * 1.07, x.high)]
    lines = _lines(x, along, {name: np.pad(points[name], 1, "edge") for name in _DASHES}, labels.centre)
    others = points.take(~points["own"]) if own is not None and "own" in points else points
    dots = _dots(others) if len(others) else []
    shared = dots + lines if len(size) > _CROWDED else lines + dots  # a crowd would bury the limits
    key = [("●", theme.PEER, labels.units), *verdict_key(verdicts), *_limits_key(labels)]
    key += _not_drawn(len(every) - len(points))
    return _figure(every["verdict"][every["name"] != POOLED], own, labels, key, (x, y), shared, [])


def banded_funnel(points: Selection, lines: Selection, own: ResultRow | None, labels: Labels) -> Figure | None:
    """Smooth limits, the peers that have a place, and the reader's own limits as a bar."""
    placed = points.take(np.isfinite(points["precision"].astype(float)))
    own = own if own is not None and np.isfinite(own.position + own.alert_high) else None
    if not lines:
        if own is None:
            return None
        lines = _lines_through(own, labels.centre)
    # The lines reach far beyond the bands, for the very largest and smallest readers.
    usual = placed["precision"] if len(placed) else lines["precision"][[14, -22]]
    beyond = [own.precision] if own and not usual.min() <= own.precision <= usual.max() else []
    x = _size_axis(labels.size, np.r_[usual, beyond])
    inner = [np.interp(np.median(usual), lines["precision"], lines[name]) for name in ("alarm_low", "alarm_high")]
    y = labels.axis(placed["position"].astype(float), inner, labels.centre)
    if own and not y.low <= labels.height(own.position) <= y.high:
        y = labels.axis(placed["position"].astype(float), inner, labels.centre, own.position)
    shared = _lines(x, lines["precision"], {name: lines[name] for name in _DASHES}, labels.centre)
    others = Counter(points["verdict"][~points["own"]])
    key: Key = [("●", theme.PEER, _("others, roughly placed"))] if len(placed) else []
    key += [] if len(placed) or not others else [("", "", _("The others are not drawn"))]
    key += _not_drawn(len(points) - len(placed)) if len(placed) else []
    for kinds, (glyph, color, word) in _FLAGS.items():
        if flagged := sum(others[kind] for kind in kinds):
            key.append((glyph if len(placed) else "", color, f"{_(word)}: {local_digits(f'{flagged:,}')}"))
    marks = _dots(placed.take(~placed["own"])) if len(placed) else []
    if own:
        marks.append(Marks("ranges", own.precision, own.alert_low, own.alert_high, theme.INK, 2, opacity=0.55))
        key.append(("|", theme.INK, _("your own {level} limits", level=level_text(labels.levels[0]))))
    return _figure(points["verdict"], own, labels, key + _limits_key(labels), (x, y), shared, marks)


def _not_drawn(count: int) -> Key:
    return [("", "", _("With a small count, and not drawn: {count}", count=local_digits(f"{count:,}")))] * bool(count)


def _lines_through(own: ResultRow, centre: float) -> Selection:
    """Where there are too few units for bands."""
    times = 2.0 ** np.arange(-5, 7, 0.25)
    limits = {
        "alert_low": own.alert_low,
        "alert_high": own.alert_high,
        "alarm_low": own.alarm_low,
        "alarm_high": own.alarm_high,
    }
    least = 0 if centre else -np.inf
    lines = {name: np.maximum(centre + (limit - centre) / np.sqrt(times), least) for name, limit in limits.items()}
    return Selection(lines).assign(precision=own.precision * times)


def _size_axis(title: str, sizes: Array) -> Axis:
    log = sizes.max() > 25 * sizes.min()
    return Axis.covering(title, sizes, [] if log else [0.9 * sizes.min(), 1.07 * sizes.max()], log=log)


def _lines(x: Axis, along: Array, limits: dict[str, Array], centre: float) -> list[Marks]:
    drawn = (Marks("line", along, limits[name], None, theme.MUTED, 1, dash=dash) for name, dash in _DASHES.items())
    return [level_line(x, centre, theme.FAINT), *drawn]


def _dots(points: Selection) -> list[Marks]:
    scale = float(np.clip((100 / len(points)) ** 0.5, 0.2, 1))
    named = points.assign(x=points["precision"], y=points["position"], tip=points["name"], unit=points["name"])
    return verdict_points(named, scale)


def _limits_key(labels: Labels) -> Key:
    pairs = zip(("- -", "—"), labels.levels, strict=True)
    return [(glyph, theme.MUTED, _("{level} limits", level=level_text(level))) for glyph, level in pairs]


def _figure(
    verdicts: Array,
    own: ResultRow | None,
    labels: Labels,
    key: Key,
    axes: tuple[Axis, Axis],
    shared: list[Marks],
    marks: list[Marks],
) -> Figure:
    counts = {"assessed": len(verdicts), "outside": int((verdicts != "in_range").sum())}
    description = _("Funnel plot. Assessed: {assessed}; outside the limits: {outside}.", **counts)
    if own is not None and np.isfinite(own.position + own.precision):
        height = f"{own.position:.2f}" if labels.share is None else f"{labels.height(own.position):.1%}"
        tips = [_("You: {result}", result=local_digits(height))]
        marks = [*marks, Marks("points", own.precision, own.position, None, theme.INK, 130, "diamond", tips=tips)]
        key = [("◆", theme.INK, _("you")), *key]
        side = _("You are inside the limits.") if own.verdict == "in_range" else _("You are outside the limits.")
        description = f"{description} {side}"
    shared, marks = ([_at_its_height(one, labels) for one in layer] for layer in (shared, marks))
    return Figure(_("Is it more than chance?"), description, key, *axes, shared, marks)


def _at_its_height(marks: Marks, labels: Labels) -> Marks:
    return replace(marks, y=labels.height(marks.y), to=labels.height(marks.to) if marks.kind == "ranges" else marks.to)
