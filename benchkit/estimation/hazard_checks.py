"""Harrell's C and the test on Schoenfeld residuals, by lifelines, which is slow to load and to run."""

import warnings

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.data.outcome import EVENT
from benchkit.errors import NotEstimable
from benchkit.estimation.sample import Sample
from benchkit.locales.language import N_

_MOST_PATIENTS = 4000


def thinned(sample: Sample, predicted: Array) -> tuple[Sample, Array]:
    """Evenly spaced patients, if there are very many."""
    order: Array = np.lexsort((sample.y, predicted.round(9), sample.time))
    rows = order[:: -(-len(order) // _MOST_PATIENTS)]
    if (sample.y[rows] == EVENT).sum() < 10:
        raise NotEstimable(N_("There are fewer than 10 events."))
    return sample.take(rows), predicted[rows].round(9)


def concordance(sample: Sample, predicted: Array) -> float:
    from lifelines.utils import concordance_index

    return float(concordance_index(sample.time, predicted, sample.y == EVENT))


def least_proportional(sample: Sample) -> tuple[str, float]:
    """The term whose effect changes most clearly over time, and its p-value after Bonferroni's correction."""
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError
    from lifelines.statistics import proportional_hazard_test

    frame = pd.DataFrame(sample.design.x).rename(columns=str).assign(time=sample.time, event=sample.y == EVENT)
    frame["stratum"] = sample.strata.codes
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = CoxPHFitter(penalizer=1e-6).fit(frame, "time", "event", strata=["stratum"])
            p_values = proportional_hazard_test(fit, frame, time_transform="km").summary["p"]
    except ConvergenceError:
        raise NotEstimable(N_("Its model did not converge.")) from None
    return sample.design.names[int(p_values.idxmin())], min(1.0, float(p_values.min()) * len(p_values))
