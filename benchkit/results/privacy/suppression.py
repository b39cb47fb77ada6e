"""Hiding small counts from those whose patients they are not."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array


def small(counts: list[Array], threshold: int) -> Array:
    """Which rows have a count from 1 to threshold - 1 in any of these columns."""
    table = np.nan_to_num(np.array(counts, dtype=float))
    return np.asarray(((table > 0) & (table < threshold)).any(axis=0))


def hidden(counts: list[Array], threshold: int, unseen: Array | None = None, secret: Array | None = None) -> Array:
    """Which rows to hide, given columns of counts whose totals the reader knows.

    A count from 1 to threshold - 1 is hidden. Further rows follow, smallest first, until no hidden row stands alone
    and no hidden counts add up to a small one, since subtracting from the total would give those away.
    `unseen` are the rows that the reader does not get anyway, and `secret` those among them that must not follow
    either, though they are not small.
    """
    table = np.nan_to_num(np.array(counts, dtype=float))
    at_stake = small(counts, threshold) if secret is None else small(counts, threshold) | secret
    hide = at_stake if unseen is None else at_stake | unseen
    while at_stake.any() and (rest := ~hide & table.any(axis=0)).any():
        sums = table[:, hide].sum(axis=1)
        if (hide & table.any(axis=0)).sum() > 1 and not ((sums > 0) & (sums < threshold)).any():
            break
        telling = table[np.where(sums > 0, sums, np.inf).argmin()]
        candidates = np.flatnonzero(rest & (telling > 0) if (rest & (telling > 0)).any() else rest)
        hide[candidates[telling[candidates].argmin()]] = True
    return hide


def hidden_in_all(cells: pd.DataFrame, threshold: int, *, with_denominator: bool = False) -> Array:
    """The same for many tables at once, where a denominator that one table hides may stand in another.

    `cells` has the `table` and `row` of each, its `n`, `events` and `others`, and whether it is `offered` at all.
    Cells with one `row` and one `n` are taken to have the same patients. With `with_denominator`, hiding one of them
    hides them all; otherwise only where a small denominator would follow.
    """
    n, counts = cells["n"].to_numpy(float), cells[["n", "events", "others"]].to_numpy(float)
    patients = cells.groupby(["row", "n"], sort=False, dropna=False).ngroup().to_numpy()
    offered, tables = cells["offered"].to_numpy(bool), list(cells.groupby("table").indices.values())
    hide = ~offered
    while True:
        before = hide.copy()
        for rows in tables:
            hide[rows] = hidden(list(counts[rows].T), threshold, hide[rows])
            known = np.isin(patients[rows], patients[~hide])
            secret = ~known & offered[rows] & with_denominator
            needed = hidden([n[rows]], threshold, ~known, secret) & known
            hide |= np.isin(patients, patients[rows[needed]])
        if with_denominator:
            hide |= np.isin(patients, patients[hide & offered])
        if (hide == before).all():
            return hide
