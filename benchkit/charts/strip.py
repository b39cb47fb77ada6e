"""One result on a line: what chance could give, what was expected, and what was found."""

from collections.abc import Callable
from html import escape

from benchkit.charts import theme

WIDTH, _HEIGHT, _MARGIN = 280, 56, 30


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
