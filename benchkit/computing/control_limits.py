"""XmR charts, with the rules of the NHS's "Making data count"."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchkit.computing.arrays import Array

FEWEST_PERIODS = 12
_RUN = 7  # points; and the fewest that have limits, after a new start
_REACH, _WILD_RANGE = 2.66, 3.267  # in mean moving ranges
_WORDS = {"higher": ["worse", "", "better"], "lower": ["better", "", "worse"], "neither": ["lower", "", "higher"]}


def control_charts(rows: pd.DataFrame, better: Mapping[str, str]) -> pd.DataFrame:
    """Add limits and signals to rows of the table `spc` that are in the order of time. `better` is by indicator."""
    rows = rows[rows["result"].notna()].reset_index(drop=True)
    results, figures, signals = (
        rows["result"].to_numpy(float),
        np.full((3, len(rows)), np.nan),
        np.full(len(rows), "", object),
    )
    for (indicator, *_), own in rows.groupby(["indicator", "level", "unit", "since"]).indices.items():
        if len(own) >= _RUN:
            centre, reach = _centre_and_reach(results[own])
            figures[:, own] = np.array([centre, centre - reach, centre + reach])[:, None]
            signals[own] = np.take(_WORDS[better[indicator]], _sides(results[own], centre, reach) + 1)
    return rows.assign(centre=figures[0], lower=figures[1], upper=figures[2], signal=signals)


def _centre_and_reach(results: Array) -> tuple[float, float]:
    ranges = np.abs(np.diff(results))
    usual = ranges[ranges < _WILD_RANGE * ranges.mean()]
    return float(results.mean()), _REACH * float(usual.mean()) if len(usual) else 0.0


def _sides(results: Array, centre: float, reach: float) -> Array:
    """Give 1 for a point that signals upwards, -1 for downwards, and otherwise 0."""
    distance = np.round(results - centre, 12)
    side, steps, is_beyond = np.sign(distance), np.sign(np.diff(results)), np.abs(distance) > reach
    is_far = (np.abs(distance) > 2 / 3 * reach) & ~is_beyond
    rises, falls = (_covered(_sums(steps == way, _RUN - 1) == _RUN - 1, _RUN) for way in (1, -1))
    two_of_three = _covered((_sums(is_far, 3) >= 2) & (np.abs(_sums(side, 3)) == 3), 3) & is_far
    on_one_side = _covered(np.abs(_sums(side, _RUN)) == _RUN, _RUN)
    rules = [is_beyond, rises, falls, two_of_three | on_one_side]
    return np.select(rules, [side, 1, -1, side]).astype(int)


def _sums(values: Array, width: int) -> Array:
    return np.asarray(sliding_window_view(values, width).sum(axis=1))


def _covered(starts: Array, width: int) -> Array:
    """Mark the points of every stretch of this width that starts at one of these."""
    return np.asarray(np.convolve(starts, np.ones(width)) > 0)
