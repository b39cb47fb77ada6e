"""A unit's measurements against everyone's, as shares in bins."""

from collections.abc import Sequence

import numpy as np

from benchkit.charts import theme
from benchkit.charts.figure import Axis, Figure, Marks
from benchkit.computing.arrays import Array
from benchkit.locales.language import _, local_digits
from benchkit.results.rows import BinRow

_WIDTH = 380


def distribution(own: Sequence[BinRow], everyone: Sequence[BinRow], axis_title: str, everyone_name: str) -> Figure:
    """The open bins at the ends are drawn as wide as the others. A share that is not known is marked as small."""
    edges = np.array([row.high for row in everyone[:-1]])
    step = edges[1] - edges[0]
    middles = np.append(edges, edges[-1] + step) - step / 2
    usual, mine = (np.array([row.share for row in rows], dtype=float) for rows in (everyone, own))
    x = Axis(axis_title, float(f"{edges[0] - step:.12g}"), float(f"{edges[-1] + step:.12g}"))
    y = Axis.covering(_("Share of patients"), usual, mine, 0, format=".0%")
    bar = _WIDTH / len(middles)
    shared = [Marks("ranges", middles, 0, usual, theme.FAINT if own else theme.PEER, 0.92 * bar, is_bar=True)]
    key, marks = [("■", theme.FAINT if own else theme.PEER, everyone_name)], []
    if own:
        marks.append(Marks("ranges", middles, 0, mine, theme.INK, 0.36 * bar, is_bar=True))
        key.insert(0, ("■", theme.INK, _("you")))
    if (hidden := np.isnan(mine)).any():
        marks.append(Marks("points", middles[hidden], 0.03 * y.high, None, theme.MUTED, 30, "diamond"))
        key.append(("◆", theme.MUTED, _("a small count")))
    key.append(("", "", _("The outer bars hold all that lies beyond")))
    title = _("How the values are spread, unadjusted")
    described = [_in_words(_("you"), mine, everyone)] if own else []
    description = " ".join([f"{title}.", *described, _in_words(everyone_name, usual, everyone)])
    return Figure(title, description, key, x, y, shared, marks, width=_WIDTH)


def _in_words(whose: str, shares: Array, bins: Sequence[BinRow]) -> str:
    def limits(row: BinRow) -> str:
        low, high = (local_digits(f"{end:g}") for end in (row.low, row.high))
        return f"<{high}" if np.isnan(row.low) else f"≥{low}" if np.isnan(row.high) else f"{low}–{high}"

    shown = (
        f"{limits(row)}: {local_digits(f'{share:.0%}') if np.isfinite(share) else _('a small count')}"
        for row, share in zip(bins, shares, strict=True)
    )
    return f"{whose[:1].upper()}{whose[1:]}, {'; '.join(shown)}."
