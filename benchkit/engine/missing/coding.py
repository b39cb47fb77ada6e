"""Units that code a yes/no adjuster far more, or far less, often than the others. Either moves what is expected."""

import numpy as np

from benchkit.computing import repeated
from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import column_label
from benchkit.data.cohort import Cohort
from benchkit.data.columns import spellings
from benchkit.errors import listing
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.clusters import design_effect_of_recording
from benchkit.stats.design.columns import Covariate
from benchkit.stats.verdicts.dispersion import robust_variance

_FEWEST_UNITS = 5
_FEWEST_PATIENTS = 10
_FAR = 3.7  # standard deviations, of chance and of the usual differences in case mix together
_TELLING_ODDS = 1.6
_TELLING_GAP = 0.05


def add_coding_flags(writer: ResultWriter, cohort: Cohort, units: Codes, smallest: int) -> None:
    told = []
    for name, values in cohort.covariates.items():
        if (coded := _yes_or_no(values)) is None:
            continue
        known = ~np.isnan(coded) & (units.index[cohort.rows] >= 0)
        groups = Groups(units.index[cohort.rows].clip(0), len(units.levels), cohort.frequencies).take(known)
        share, n = groups.mean(coded[known]), groups.counts.astype(float)
        if cohort.clusters is not None:
            n = n / design_effect_of_recording(coded[known], cohort.clusters[known], groups)
        side = _far_from_the_others(share, n, smallest)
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


def _far_from_the_others(shares: Array, n: Array, smallest: int) -> Array:
    """1 or -1 for a unit whose share is. Shares are compared on the arcsine, on which chance depends only on size."""
    side, large = np.zeros(len(n)), n >= max(smallest, _FEWEST_PATIENTS)
    coded, n = (shares * n)[large], n[large]
    if len(n) < _FEWEST_UNITS or ((coded == 0) | (coded == n)).all():  # the latter is a trait of hospitals
        return side
    share = (coded + 3 / 8) / (n + 3 / 4)
    angle, usual = 2 * np.arcsin(np.sqrt(share)), float(np.median(share))
    scores = (angle - np.median(angle)) * np.sqrt(n + 0.5)
    # The usual differences are unsure when they rest on few units.
    between = robust_variance(scores, n + 0.5) * (1 + 10 / len(n))
    is_far = np.abs(scores) > _FAR * np.sqrt(1 + between * (n + 0.5) + np.pi / 2 * n / n.sum())
    log_odds_ratio = np.log(share / (1 - share) / (usual / (1 - usual)))
    matters = (np.abs(log_odds_ratio) > np.log(_TELLING_ODDS)) & (np.abs(share - usual) > _TELLING_GAP)
    side[large] = np.sign(scores) * (is_far & matters)
    return side
