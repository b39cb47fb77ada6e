"""Which of an earlier report's patients are in this one too. Bundles have no patient rows, so counts must tell."""

import numpy as np
import pandas as pd

_KEYS = ["indicator", "level", "unit"]
_NEARLY_ALL = 0.85  # of the units, that must have lost no patient and no event
_LEAST_LEFT = 0.05  # of the variance of a difference, that models fitted anew leave however few patients were added
_TRULY_CHANGED, _THEIR_SPREAD = 0.1, 3.0  # the share of units that may have, and by how many standard errors
_HEAD_START = 1.0  # in log likelihood: a set that grew in nearly every unit is seldom a separate one


def shared_patients(both: pd.DataFrame, trends_before: pd.DataFrame, trends_after: pd.DataFrame) -> pd.Series:
    """For each row of units side by side, the number of patients who count in both reports."""
    shared = pd.Series(0.0, both.index)
    by_period = trends_before.merge(trends_after, on=[*_KEYS, "period"], suffixes=("_before", "_after"))
    periods = dict(iter(by_period.groupby("indicator")))
    dated = set(trends_before["indicator"]) & set(trends_after["indicator"])
    for indicator, rows in both.dropna(subset=["n_before", "n_after"]).groupby("indicator"):
        centers = rows[rows["level"] == "center"]
        if indicator not in dated:
            if _mostly_the_same(centers) or (_only_grew(centers) and _moved_as_if_shared(centers)):
                shared[rows.index] = np.minimum(rows["n_before"], rows["n_after"])
        elif indicator in periods and _only_grew(cells := periods[indicator]):
            common = np.minimum(cells["n_before"], cells["n_after"]).groupby([cells[key] for key in _KEYS]).sum()
            shared[rows.index] = common.reindex(pd.MultiIndex.from_frame(rows[_KEYS])).fillna(0).to_numpy()
    return shared


def _mostly_the_same(rows: pd.DataFrame) -> bool:
    rows = rows[rows["n_before"] > 0]
    same = (rows["n_after"] == rows["n_before"]) & np.isclose(rows["result_after"], rows["result_before"])
    return bool(same.sum() > len(rows) / 2)


def _only_grew(rows: pd.DataFrame) -> bool:
    """A few records may have been corrected. Separate patients are fewer in about half of the units."""
    rows = rows[rows["n_before"] > 0]
    return bool(len(rows)) and (rows["n_after"] >= 0.98 * rows["n_before"]).mean() >= _NEARLY_ALL


def _moved_as_if_shared(rows: pd.DataFrame) -> bool:
    """With no periods to go by: results that share patients differ less than those of a larger, separate set do."""
    change = rows["position_after"] - rows["position_before"]
    before, after = (
        (rows[f"position_upper_{when}"] - rows[f"position_lower_{when}"]) / 4 for when in ("before", "after")
    )
    share = np.sqrt(np.minimum(rows["n_before"], rows["n_after"]) / np.maximum(rows["n_before"], rows["n_after"]))

    def density(variance: pd.Series) -> pd.Series:
        return np.exp(-(change**2) / variance / 2) / np.sqrt(variance)

    changed = _TRULY_CHANGED * density(_THEIR_SPREAD**2 * variance_of_a_difference(before, after, 0.0))

    def log_likelihood(correlation: pd.Series | float) -> float:
        variance = variance_of_a_difference(before, after, correlation)
        return float(np.nansum(np.log((1 - _TRULY_CHANGED) * density(variance) + changed + 1e-300)))

    return log_likelihood(share) + _HEAD_START >= log_likelihood(0.0)


def variance_of_a_difference(first: pd.Series, second: pd.Series, correlation: pd.Series | float) -> pd.Series:
    """From the standard errors of its two ends; or its squared margin, from their margins."""
    separate = first**2 + second**2
    return (separate - 2 * correlation * first * second).clip(lower=_LEAST_LEFT * separate + 1e-300)
