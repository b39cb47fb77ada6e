"""Hiding small counts from those whose patients they are not."""

import numpy as np

from benchkit.arrays import Array


def hidden(counts: list[Array], threshold: int) -> Array:
    """Which rows to hide, given columns of counts whose totals the reader knows.

    A count from 1 to threshold - 1 is hidden. Further rows follow, smallest first, until no hidden row stands alone
    and no hidden counts add up to a small one, since subtracting from the total would give those away.
    """
    table = np.nan_to_num(np.array(counts, dtype=float))
    hide = ((table > 0) & (table < threshold)).any(axis=0)
    while hide.any() and (rest := ~hide & table.any(axis=0)).any():
        sums = table[:, hide].sum(axis=1)
        if hide.sum() > 1 and not ((sums > 0) & (sums < threshold)).any():
            break
        telling = table[np.where(sums > 0, sums, np.inf).argmin()]
        candidates = np.flatnonzero(rest & (telling > 0) if (rest & (telling > 0)).any() else rest)
        hide[candidates[telling[candidates].argmin()]] = True
    return hide
