"""One result beside what it is compared with: an indicator's large chart, and its small form on a line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks

_WIDTH, _ROW = 560, 42
WIDTH, _HEIGHT, _MARGIN = 280, 56, 30


@dataclass(frozen=True)
class Row:
    label: str
    value: float
    low: float = np.nan
    high: float = np.nan
    color: str = theme.MUTED


def headline(
    own: Row, others: Sequence[Row], target: Row | None, axis: Axis, title: str, key: list[tuple[str, str, str]]
) -> Figure:
    """The reader's own range is drawn as an interval, and another row's as a band of chance."""
    rows = [own, *(row for row in others if np.isfinite(row.value))]
    top = -0.7 - (0.45 if target else 0)
    y = Axis("", len(rows) - 0.6, top, shown=False)
    ends = [row.value if axis.low == 0 else axis.high for row in rows]  # a stem's length is true only from zero
    marks = [Marks("spans", axis.low, np.arange(len(rows)), ends, theme.FAINT, 1.5)]
    for i, row in enumerate(rows[1:], start=1):
        marks.append(Marks("spans", row.low, i, row.high, theme.BAND, 14))
        marks.append(Marks("points", row.value, i, None, row.color, 110, tips=[row.label]))
        marks.append(_label(axis, row, i - 0.26, target))
    if target:
        marks.insert(1, Marks("ranges", target.value, top + 0.4, y.low, theme.SECOND, 1.2, dash=(4, 3), opacity=0.7))
        marks.append(_label(axis, target, top + 0.32, None))
    marks.append(Marks("spans", own.low, 0, own.high, own.color, 2))
    marks.append(Marks("points", own.value, 0, None, own.color, 230, "diamond", tips=[own.label]))
    marks.append(_label(axis, own, -0.3, target, bold=True))
    description = "; ".join(row.label for row in (*rows, *filter(None, [target])))
    height = round(_ROW * (y.low - y.high))
    return Figure(title, description, key, axis, y, [], marks, _WIDTH, height, (6, 20, 24, 14), leads=True)


def _label(axis: Axis, row: Row, y: float, target: Row | None, *, bold: bool = False) -> Marks:
    """Above its point, and turned inwards near an edge, or else away from the line of the target."""
    room, share = 4.6 * len(row.label) / _WIDTH, float(axis.share(row.value))
    align = "left" if share < room else "right" if share > 1 - room else "center"
    if target and align == "center" and abs(gap := float(axis.share(target.value)) - share) < room:
        align = "right" if gap > 0 and share > 2 * room else "left" if gap <= 0 and share < 1 - 2 * room else align
    return Marks("label", row.value, y, None, row.color, 15 if bold else 14, text=row.label, align=align, bold=bold)


def strip_svg(
    value: float,
    expected: float,
    chance: tuple[float, float],
    color: str,
    shown: Callable[[float], str],
    description: str,
) -> str:
    least, most = min(value, *chance), max(value, *chance)

    def place(one: float) -> int:
        return round(_MARGIN + (WIDTH - 2 * _MARGIN) * ((one - least) / (most - least) if most > least else 0.5))

    low, high = map(place, chance)
    ends = [(low, chance[0]), (high, chance[1])] if high - low > 44 else [((low + high) // 2, expected)]
    labels = "".join(f'<text x="{x}" y="52">{escape(shown(end))}</text>' for x, end in ends)
    return (
        f'<svg role="img" aria-label="{escape(description)}" width="{WIDTH}" height="{_HEIGHT}" '
        f'viewBox="0 0 {WIDTH} {_HEIGHT}" font-size="13" text-anchor="middle" fill="{theme.MUTED}">'
        f'<path d="M4,29H{WIDTH - 4}" stroke="{theme.FAINT}"/>'
        f'<path d="M{low},29H{high}" stroke="{theme.BAND}" stroke-width="16"/>'
        f'<path d="M{place(expected)},21v16" stroke="{theme.MUTED}" stroke-width="2"/>{labels}'
        f'<g fill="{color}"><path d="M{place(value)},21l8,8l-8,8l-8,-8z" stroke="#fff"/>'
        f'<text x="{place(value)}" y="14" font-weight="700">{escape(shown(value))}</text></g></svg>'
    )
