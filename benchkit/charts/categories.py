"""The shares of ordered categories, as stacked bars."""

from collections.abc import Mapping, Sequence

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks
from benchkit.computing.arrays import Array
from benchkit.locales.language import _, local_digits

_WIDTH, _ROW, _BAR = 560, 52, 26
_ROOM_FOR_A_LABEL = 0.055


def stacked_bars(bars: Mapping[str, Array], categories: Sequence[str], title: str) -> Figure:
    """`bars` are shares by name. One that is not known is a small count, and leaves a gap."""
    x, y = Axis("", 0, 1, ".0%"), Axis("", len(bars) - 0.6, -0.65, shown=False)
    colors, marks, described = _ramp(len(categories)), [], []
    for place, (name, shares) in enumerate(bars.items()):
        is_small = np.isnan(shares)
        widths = np.where(is_small, max(1 - np.nansum(shares), 0) / max(is_small.sum(), 1), shares)
        ends = np.cumsum(widths) / widths.sum()
        said = [_("a small count") if np.isnan(share) else local_digits(f"{share:.0%}") for share in shares]
        marks.append(Marks("label", 0, place - 0.34, None, theme.INK, 14, text=name, align="left", bold=not place))
        for rank in np.flatnonzero(~is_small & (widths > 0)).tolist():
            start, end, tip = ends[rank] - widths[rank] / widths.sum(), ends[rank], f"{categories[rank]}: {said[rank]}"
            marks.append(Marks("spans", start, place, max(end - 0.002, start), colors[rank], _BAR, tips=[tip]))
            if end - start >= _ROOM_FOR_A_LABEL:
                ink = theme.ink_on(theme.RAMP[-1 if rank / (len(categories) - 1) > 0.6 else 0])
                marks.append(Marks("label", (start + end) / 2, place + 0.085, None, ink, 12, text=said[rank]))
        described.append(f"{name}, " + "; ".join(map(": ".join, zip(categories, said, strict=True))) + ".")
    key = [("■", color, name) for color, name in zip(colors, categories, strict=True)]
    if any(np.isnan(shares).any() for shares in bars.values()):
        key.append(("", "", _("A gap is a small count")))
    height = round(_ROW * (y.low - y.high))
    return Figure(title, " ".join(described), key, x, y, [], marks, _WIDTH, height, (6, 20, 24, 14), leads=True)


def _ramp(size: int) -> list[str]:
    known = np.array([list(bytes.fromhex(color[1:])) for color in theme.RAMP])
    channels = [np.interp(np.linspace(0, len(known) - 1, size), range(len(known)), one) for one in known.T]
    return [f"#{bytes(map(round, color)).hex()}" for color in zip(*channels, strict=True)]
