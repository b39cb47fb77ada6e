"""The rows of all patients together. A reader can take their own from these, and is left with the others'."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import in_digits
from benchkit.results.privacy.digits import round_step
from benchkit.results.privacy.suppression import hidden

_EXACT = ("n", "se", "lower", "upper", "observed", "expected", "opportunities", "met")


def safe_totals(name: str, own: pd.DataFrame, everyone: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """Without those from which the reader could subtract their way to a small count."""
    if name == "trends":
        keys = ["indicator", "period"]
        others = everyone["n"].to_numpy() - everyone[keys].merge(own, how="left")["n"].fillna(0).to_numpy()
        return everyone[(others == 0) | (others >= threshold)].assign(n=np.nan, observed=np.nan)
    if name == "case_mix":
        others = everyone["count"].to_numpy() - own["count"].to_numpy()
        hide = np.zeros(len(everyone), dtype=bool)
        for rows in everyone.groupby("variable").indices.values():
            hide[rows] = hidden([others[rows]], threshold)
        return everyone.assign(count=everyone["count"].mask(hide), unlike_most=np.nan)
    if name == "distributions":
        return _in_rough_shares(everyone, threshold)
    if name == "period_survival":
        return everyone[everyone["n"] >= threshold]
    return everyone


def _in_rough_shares(bins: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """In steps of at least twice the threshold in patients, so that none can be told from a few."""
    if threshold <= 1 or bins.empty:
        return bins
    step = round_step(2 * threshold / bins.groupby("indicator")["count"].transform("sum").to_numpy(float))
    return bins.assign(count=np.nan, share=(np.round(bins["share"] / step) * step).round(9))


def as_the_page_shows(name: str, everyone: pd.DataFrame) -> pd.DataFrame:
    """Results in three digits, without the counts and intervals that would make them exact again."""
    if name not in ("estimates", "trends", "curves", "composites"):
        return everyone
    blanks = {column: np.nan for column in _EXACT if column in everyone}
    results = (column for column in ("estimate", "result", "score", "expected_score") if column in everyone)
    return everyone.assign(**blanks, **{column: in_digits(everyone[column].to_numpy(float), 3) for column in results})
