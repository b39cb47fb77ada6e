"""Peers drawn where they are, but coarsely enough that nobody can find a hospital among them or read its counts."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import MOST_RANKED, NOT_ASSESSED
from benchkit.results.privacy.digits import FEWEST, MOST_DIGITS, round_step
from benchkit.results.privacy.peers import METHOD_ORDER

_BELL = np.exp(-((np.arange(-12, 13) / 3) ** 2) / 2)  # SciPy's filter would take longer to load than a view to make
LIMITS = ["alarm_low", "alert_low", "alert_high", "alarm_high"]
MIDDLES = ["low", "lower_quartile", "upper_quartile", "high"]
_GOLDEN = 0.618034  # its multiples spread evenly, whatever their number
_STEPS = 12  # of an estimate, between the 5th and the 95th percentile of the units
_FINEST_RATIO = 0.002  # a step of O/E that four digits can still hold
_MOVES = np.r_[0, np.outer(np.arange(1, 49), [0.25, -0.25]).ravel()]  # of a point's size, in doublings; nearest first


def _bands(count: int) -> Array:
    """For units in some order."""
    return np.arange(count) * (count // FEWEST) // count


def _centres(sizes: Array, band: Array) -> Array:
    """On the log scale, and on a grid that has no whole numbers."""
    means = np.bincount(band, np.log2(sizes)) / np.bincount(band)
    return (np.floor(4 * means) + 0.5) / 4


def limit_lines(rows: pd.DataFrame, centre: float) -> pd.DataFrame:
    """Smooth limits for one indicator, from the means of the bands. `rows` are its assessed units, in order of size."""
    sizes, band = rows["precision"].to_numpy(), _bands(len(rows))
    at = _centres(sizes, band)
    below, above = np.maximum([4, 6], np.ceil([at[0] - np.log2(sizes[0]), np.log2(sizes[-1]) - at[-1]]) + 1)
    grid = np.arange(at[0] - below, at[-1] + above, 0.25)
    lines = {"precision": 2**grid}
    for name in LIMITS:
        # By chance alone, the distance to a limit falls with the root of the size.
        scaled = np.bincount(band, (rows[name].to_numpy() - centre) * np.sqrt(sizes)) / np.bincount(band)
        rough = np.interp(grid, at + 1e-6 * np.arange(len(at)), scaled)
        smooth = np.convolve(np.pad(rough, len(_BELL) // 2, "edge"), _BELL / _BELL.sum(), "valid")
        lines[name] = np.maximum(centre + smooth / np.sqrt(2**grid), _least(centre))
    return pd.DataFrame(lines)


def banded_points(rows: pd.DataFrame, lines: pd.DataFrame, centre: float) -> pd.DataFrame:
    """Each unit somewhere in its band of size, and within one step of its own position.

    The position is rounded to the step, or to two steps in a band with a row that `is_small`. Where the point would
    then lie on the wrong side of a smooth limit, it moves by up to half a step, and if that is not enough, along its
    band.
    """
    band, zone = _bands(len(rows)), zones(rows, centre)
    step = steps_of_bands(rows, lines, band, centre)[band]
    grid = step * np.where(np.bincount(band, rows["is_small"])[band] > 0, 2, 1)
    rough = np.maximum(centre + np.round((rows["position"].to_numpy() - centre) / grid) * grid, _least(centre))
    order = np.lexsort((zone, rough, band))  # so that the place within a band says nothing of the size
    sizes, rough, step = _places(rows["precision"].to_numpy(), band), rough[order, None], step[:, None]
    moves = _in_its_zone(rough, zone[order], sizes, step, lines, centre) - rough
    units, chosen = np.arange(len(rows)), np.maximum(np.abs(moves), step / 2).argmin(axis=1)
    position = np.maximum((rough + np.clip(moves, -step / 2, step / 2))[units, chosen], _least(centre))
    points = rows[["indicator", "unit", "verdict"]].iloc[order]
    return points.assign(precision=sizes[units, chosen], position=position, band=band)


def _least(centre: float) -> float:
    """The lowest position: a ratio has one, and a difference has none."""
    return 0 if centre else -np.inf


def steps_of_bands(rows: pd.DataFrame, lines: pd.DataFrame, band: Array, centre: float) -> Array:
    """For each band about half a standard error; or where units differ by far more, a small part of their spread."""
    at = 2 ** _centres(rows["precision"].to_numpy(), band)
    low, high = (np.interp(at, lines["precision"], lines[name]) for name in ("alert_low", "alert_high"))
    error = np.maximum(high - centre, centre - low) / NormalDist().inv_cdf(
        (1 + rows["position_confidence"].iloc[0]) / 2
    )
    error = np.minimum(error, error[0] * np.sqrt(at[0] / at))  # since the limits may allow for more than chance
    spread = np.ptp(np.quantile(rows["position"], [0.05, 0.95]))
    wanted = np.maximum(error / 2, max(spread / (2 * _STEPS), _FINEST_RATIO * centre))
    return np.asarray(2 ** (np.round(2 * np.log2(wanted)) / 2))


def _places(sizes: Array, band: Array) -> Array:
    """For each point, the sizes in its band at which it could be drawn, in order of choice.

    The first does not depend on the band's smallest or largest unit, which a reader might know by name.
    """
    first, last = (np.searchsorted(band, band, side) for side in ("left", "right"))
    grid = np.log2(sizes) * 4 - 0.5  # which has no whole numbers of patients
    lowest, low = ((np.floor(grid[place]) + 0.5) / 4 for place in (first, first + 1))
    highest, high = ((np.ceil(grid[place]) + 0.5) / 4 for place in (last - 1, last - 2))
    across = (np.arange(1, len(band) + 1) * _GOLDEN) % 1
    usual = low + across * (high - low)
    return np.asarray(2 ** np.clip(usual[:, None] + _MOVES, lowest[:, None], highest[:, None]))


def zones(rows: pd.DataFrame, centre: float) -> Array:
    """From 0 below the outer limits, by way of 2 in range, to 4 above them."""
    position = rows["position"].to_numpy()
    is_far = (position < rows["alarm_low"].to_numpy()) | (position > rows["alarm_high"].to_numpy())
    return np.where(rows["verdict"] == "in_range", 2, 2 + np.where(position < centre, -1, 1) * (1 + is_far))


def _in_its_zone(rough: Array, zone: Array, sizes: Array, step: Array, lines: pd.DataFrame, centre: float) -> Array:
    """At each of a point's sizes, the nearest position that is on the verdict's side of every smooth limit."""
    limits = np.array([np.interp(sizes, lines["precision"], lines[name]) for name in LIMITS])
    limits[limits <= _least(centre)] = -1e9  # a limit that has run into zero is none
    edges = np.pad(limits, ((1, 1), (0, 0), (0, 0)), constant_values=(-2e9, 2e9))
    low, high = (edges[side, np.arange(len(zone))] for side in (zone, zone + 1))
    margin = np.minimum(step / 8, (high - low) / 2)
    nearest = np.clip(rough, low + margin, high - margin)
    return np.where(nearest < _least(centre), -1e9, nearest)


def middles(results: pd.DataFrame, *, coarse: bool) -> pd.DataFrame:
    """By indicator, the positions between which the middle half of the units lie, and at least the middle 90%."""
    found = []
    for name, rows in results[results["verdict"] != NOT_ASSESSED].groupby("indicator"):
        positions = rows["position"].to_numpy()
        low, high = np.quantile(positions, 0.05, method="lower"), np.quantile(positions, 0.95, method="higher")
        if len(rows) < (FEWEST if coarse else 3) or not low < high:  # which are NaN if a unit has no position
            continue
        quartiles = np.quantile(positions, [0.25, 0.75])
        if coarse:
            step = max(round_step(np.array((high - low) / (2 * _STEPS))), _finest_step(low, high))
            low, high, quartiles = (
                np.floor(low / step) * step,
                np.ceil(high / step) * step,
                np.round(quartiles / step) * step,
            )
        found.append((name, low, *quartiles, high))
    return pd.DataFrame(found, columns=["indicator", *MIDDLES])


def _finest_step(*values: float) -> float:
    """The last of the digits that a reader gets."""
    return float(10 ** (np.floor(np.log10(np.abs(values).max())) + 1 - MOST_DIGITS))


def banded_funnels(
    results: pd.DataFrame, centres: dict[str, float], *, with_points: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The points and the limit lines of every indicator. Without a place, a point is only a verdict to be counted."""
    assessed = results[results["verdict"] != NOT_ASSESSED].sort_values("precision", kind="stable")
    points, lines = [], []
    for name, rows in assessed.groupby("indicator"):
        placed = rows[rows["position"].notna()]
        if len(placed) >= FEWEST:
            lines.append(limit_lines(placed, centres[name]).assign(indicator=name))
        if len(placed) >= FEWEST and with_points:
            points.append(banded_points(placed, lines[-1], centres[name]).sort_values("precision"))
            rows = rows.drop(placed.index)
        if len(rows):
            points.append(rows[["indicator", "unit", "verdict"]].sort_values("verdict"))
    columns = ["indicator", "unit", "precision", "position", "band", "verdict"]
    return _stacked(points, columns), _stacked(lines, ["indicator", "precision", *LIMITS])


def _stacked(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()).reindex(columns=columns)


def banded_estimates(ranked: pd.DataFrame) -> pd.DataFrame:
    """Estimates in coarse steps, each method sorted by itself. They have no intervals, which would tell their sizes."""
    keys = ["indicator", "measure", "method"]
    rows = ranked[ranked.groupby(keys)["rank"].transform("size") >= FEWEST]
    rows = rows.sort_values([*keys, "estimate"], ignore_index=True)
    logarithmic = (rows["measure"] == "standardized_odds_ratio").to_numpy()
    estimate = np.where(logarithmic, np.log(np.clip(rows["estimate"], 1e-9, 1e9)), rows["estimate"])
    series = rows.groupby(keys, sort=False).ngroup().to_numpy()
    by_series = pd.Series(estimate).groupby(series)
    low, high = (by_series.quantile(share).to_numpy()[series] for share in (0.05, 0.95))
    step = 2 ** (np.floor(np.log2(np.maximum(high - low, 1e-3 * np.abs(high) + 1e-9) / _STEPS)) + 0.5)
    coarse = (np.floor(estimate / step) + 0.5) * step
    coarse = np.where(by_series.transform("max") <= 1, np.minimum(coarse, 1), coarse)  # a share stays one
    rows = rows.assign(
        estimate=np.where(logarithmic, np.exp(np.minimum(coarse, 30)), coarse), lower=np.nan, upper=np.nan
    )
    ordered = rows.assign(rank=by_series.cumcount() + 1, first=rows["method"].map(METHOD_ORDER).fillna(9))
    count = ordered.groupby(["indicator", "measure"])["rank"].transform("max")
    ordered = ordered[((ordered["rank"] - 1) % -(-count // MOST_RANKED) == 0) | (ordered["rank"] == count)]
    return ordered.sort_values(["indicator", "measure", "first", "method", "rank"]).drop(columns="first")
