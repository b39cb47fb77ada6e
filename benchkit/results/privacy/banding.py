"""Peers made coarse enough that nobody can find a hospital among them, or read its counts."""

import numpy as np
import pandas as pd
import scipy  # whose parts load when they are used, which a report's kernel never does

from benchkit.computing.arrays import Array
from benchkit.conventions.names import MOST_RANKED, NOT_ASSESSED
from benchkit.results.privacy.peers import METHOD_ORDER

FEWEST = 6  # units in a band, so that five remain for a reader who is one of them
LIMITS = ["alarm_low", "alert_low", "alert_high", "alarm_high"]
_GOLDEN = 0.618034  # its multiples spread evenly, whatever their number
_STEPS = 12  # of an estimate, between the 5th and the 95th percentile of the units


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
    grid = np.arange(at[0] - 4, at[-1] + 6, 0.25)
    lines = {"precision": 2**grid}
    for name in LIMITS:
        # By chance alone, the distance to a limit falls with the root of the size.
        scaled = np.bincount(band, (rows[name].to_numpy() - centre) * np.sqrt(sizes)) / np.bincount(band)
        smooth = scipy.ndimage.gaussian_filter1d(
            np.interp(grid, at + 1e-6 * np.arange(len(at)), scaled), 3, mode="nearest"
        )
        lines[name] = np.maximum(centre + smooth / np.sqrt(2**grid), 0 if centre else -np.inf)
    return pd.DataFrame(lines)


def banded_points(rows: pd.DataFrame, lines: pd.DataFrame, centre: float) -> pd.DataFrame:
    """Each unit somewhere in its band of size, and in its half standard error between the smooth limits."""
    band, zone = _bands(len(rows)), _zones(rows, centre)
    at = _centres(rows["precision"].to_numpy(), band)
    edges = np.r_[at[0] - 0.3, (at[1:] + at[:-1]) / 2, at[-1] + 0.3]
    order = np.lexsort((zone, band))  # so that the place within a band says nothing of the size
    band, zone = band[order], zone[order]
    across = (np.arange(1, len(band) + 1) * _GOLDEN) % 1
    size = 2 ** (edges[band] + across * (edges[band + 1] - edges[band]))
    low_alarm, low, high, high_alarm = (np.interp(size, lines["precision"], lines[name]) for name in LIMITS)
    alert, alarm = np.where(zone > 0, [high, high_alarm], [low, low_alarm]) - centre
    steps = np.abs(zone)
    position = centre + np.select([steps < 2, steps < 3], [alert * steps / 2, (alert + alarm) / 2], alarm * steps / 3)
    position = np.maximum(position, 0 if centre else -np.inf)
    return rows[["indicator", "unit", "verdict"]].iloc[order].assign(precision=size, position=position, band=band)


def banded_funnels(
    results: pd.DataFrame, centres: dict[str, float], *, with_points: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The points and the limit lines of every indicator. Without a place, a point is only a verdict to be counted."""
    assessed = results[results["verdict"] != NOT_ASSESSED].sort_values("precision", kind="stable")
    points, lines = [], []
    for name, rows in assessed.groupby("indicator"):
        if len(rows) >= FEWEST:
            lines.append(limit_lines(rows, centres[name]).assign(indicator=name))
        if len(rows) >= FEWEST and with_points:
            points.append(banded_points(rows, lines[-1], centres[name]).sort_values("precision"))
        else:
            points.append(rows[["indicator", "unit", "verdict"]].sort_values("verdict"))
    columns = ["indicator", "unit", "precision", "position", "band", "verdict"]
    return _stacked(points, columns), _stacked(lines, ["indicator", "precision", *LIMITS])


def _stacked(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()).reindex(columns=columns)


def _zones(rows: pd.DataFrame, centre: float) -> Array:
    """Within 2 is in range, 2.5 lies between the limits, and 3.4 and 4.2 lie beyond both."""
    position, score = (
        rows["position"].to_numpy(),
        -scipy.special.ndtri(np.maximum(rows["p_value"].to_numpy(), 1e-300) / 2),
    )
    threshold = scipy.special.ndtri((1 + rows["position_confidence"].to_numpy()) / 2)
    inside = (np.minimum(np.floor(4 * score / threshold), 3) + 0.5) / 2
    far = (position < rows["alarm_low"]) | (position > rows["alarm_high"])
    cases = [rows["verdict"] == "in_range", ~far, score < 2.5 * threshold]
    return np.where(position < centre, -1, 1) * np.select(cases, [inside, 2.5, 3.4], 4.2)


def banded_estimates(ranked: pd.DataFrame) -> pd.DataFrame:
    """Estimates in coarse steps, with the mean interval of their neighbours. Each method is sorted by itself."""
    keys = ["indicator", "measure", "method"]
    rows = ranked[ranked.groupby(keys)["rank"].transform("size") >= FEWEST]
    rows = rows.sort_values([*keys, "estimate"], ignore_index=True)
    logarithmic = (rows["measure"] == "standardized_odds_ratio").to_numpy()[:, None]
    values = rows[["estimate", "lower", "upper"]].to_numpy()
    estimate, lower, upper = np.where(logarithmic, np.log(np.clip(values, 1e-4, 1e4)), values).T
    series = rows.groupby(keys, sort=False).ngroup().to_numpy()
    by_series = pd.Series(estimate).groupby(series)
    low, high = (by_series.quantile(share).to_numpy()[series] for share in (0.05, 0.95))
    step = 2 ** (np.floor(np.log2(np.maximum(high - low, 1e-3 * np.abs(high) + 1e-9) / _STEPS)) + 0.5)
    coarse = (np.floor(np.clip(estimate, low - _STEPS * step, high + _STEPS * step) / step) + 0.5) * step
    place, count = by_series.cumcount().to_numpy(), by_series.transform("size").to_numpy()
    neighbours = [series, place * (count // FEWEST) // count]
    below, above = (_typical(margin, neighbours, step) for margin in (estimate - lower, upper - estimate))
    ends = np.column_stack([coarse, coarse - below, coarse + above])
    # What no unit's interval passes, such as 0 or 1 for a share, no drawn one does.
    never_negative = pd.Series(np.fmin(estimate, lower)).groupby(series).transform("min").to_numpy() >= 0
    ends = np.where(never_negative[:, None], np.maximum(ends, step[:, None] / 8), ends)
    rows[["estimate", "lower", "upper"]] = np.where(logarithmic, np.exp(np.minimum(ends, 20)), ends)
    ordered = rows.assign(rank=place + 1, first=rows["method"].map(METHOD_ORDER).fillna(9))
    count = ordered.groupby(["indicator", "measure"])["rank"].transform("max")
    ordered = ordered[((ordered["rank"] - 1) % -(-count // MOST_RANKED) == 0) | (ordered["rank"] == count)]
    return ordered.sort_values(["indicator", "measure", "first", "method", "rank"]).drop(columns="first")


def _typical(margin: Array, neighbours: list[Array], step: Array) -> Array:
    means = pd.Series(np.where(np.isfinite(margin), margin, np.nan)).groupby(neighbours).transform("mean").to_numpy()
    return np.ceil(means / step) * step
