"""Units that code a yes/no adjuster far more, or far less, often than the others. Either moves what is expected."""

import numpy as np
from scipy.special import logit

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import column_label
from benchkit.data.cohort import Cohort
from benchkit.data.columns import spellings
from benchkit.errors import listing
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.challenges.coding import coding_distance
from benchkit.stats.design.columns import Covariate, Covariates

_MOST_GRADES = 7  # of a score; more are codes
_FAR = 3.7  # standard deviations
_TELLING_ODDS, _TELLING_GAP = 1.6, 0.05


def add_coding_flags(writer: ResultWriter, cohort: Cohort, units: Codes, smallest: int) -> None:
    told = []
    for name, values in cohort.covariates.items():
        if (coded := _yes_or_no(values)) is None:
            continue
        known = ~np.isnan(coded) & (units.index[cohort.rows] >= 0)
        groups = Groups(units.index[cohort.rows].clip(0), len(units.levels), cohort.frequencies).take(known)
        distance = coding_distance(coded[known], groups, None if cohort.clusters is None else cohort.clusters[known])
        share = groups.mean(coded[known])
        side = (
            np.sign(distance) * (np.abs(distance) > _FAR) * (groups.counts >= smallest) * _matters(share, groups.counts)
        )
        if flagged := np.flatnonzero(side).tolist():
            names = [units.levels[i] for i in flagged]
            handling = np.where(side[flagged] > 0, "coded_more", "coded_less")
            keys = {"aspect": "adjuster", "variable": name, "handling": handling, "missing": 0, "withheld": False}
            shares = {
                "complete": share[flagged],
                "complete_overall": round(repeated.mean(coded[known], groups.frequencies), 3),
            }
            writer.add("data_flags", unit=names, n=groups.counts[flagged], **keys, **shares)
            told.append(f"{column_label(name)} at {listing(names)}")
    if told:
        writer.warn(f"data flags, for a share far from the others' of {'; '.join(told)}.")


def _yes_or_no(values: Covariate) -> Array | None:
    """As 1, 0 and NaN."""
    if not isinstance(values, Codes):
        return values if ((values == 0) | (values == 1) | np.isnan(values)).all() else None
    words = [level.casefold() for level in values.levels]
    meanings = [1.0 if word in spellings.YES else 0.0 if word in spellings.NO else np.nan for word in words]
    if not set(words) <= {*spellings.YES, *spellings.NO, "unknown"}:
        return None
    return np.array([*meanings, np.nan])[values.index]


def _matters(shares: Array, n: Array) -> Array:
    """Mark the shares that lie far enough from the median unit's for a reader to be told."""
    share = (np.nan_to_num(shares) * n + 3 / 8) / (n + 3 / 4)
    usual = np.median(share[n > 0]) if n.any() else 0.5
    return np.asarray(
        (np.abs(logit(share) - logit(usual)) > np.log(_TELLING_ODDS)) & (np.abs(share - usual) > _TELLING_GAP)
    )


def as_numbers(covariates: Covariates) -> dict[str, Array]:
    """Give the adjusters that are numbers, yes or no, or categories that are whole numbers."""
    numbers = {}
    for name, values in covariates.items():
        if not isinstance(values, Codes):
            numbers[name] = values
        elif (coded := _yes_or_no(values)) is not None:
            numbers[name] = coded
        elif len(values.levels) <= _MOST_GRADES and all(level.isdecimal() for level in values.levels):
            numbers[name] = np.array([*map(float, values.levels), np.nan])[values.index]
    return numbers
