"""Harrell's C and the test on Schoenfeld residuals, by lifelines, which is slow to load and to run."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.design import Design
from benchkit.stats.design.sparse_columns import MANY
from benchkit.stats.expectations.risk_model import RiskModel
from benchkit.stats.outcome import EVENT
from benchkit.stats.sample import Sample

_MOST_PATIENTS = 4000
_MOST_TERMS = 100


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


def least_proportional(sample: Sample, model: RiskModel) -> tuple[str, float]:
    """The term whose effect changes most clearly over time, and its p-value after Bonferroni's correction."""
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError
    from lifelines.statistics import proportional_hazard_test

    design = _with_categories_as_one(sample.design, model)
    frame = pd.DataFrame(design.x).rename(columns=str).assign(time=sample.time, event=sample.y == EVENT)
    frame["stratum"] = sample.strata.codes
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = CoxPHFitter(penalizer=1e-6).fit(frame, "time", "event", strata=["stratum"])
            p_values = proportional_hazard_test(fit, frame, time_transform="km").summary["p"]
    except ConvergenceError:
        raise NotEstimable(N_("Its model did not converge.")) from None
    return design.names[int(p_values.idxmin())], min(1.0, float(p_values.min()) * len(p_values))


def _with_categories_as_one(design: Design, model: RiskModel) -> Design:
    """So few patients cannot test hundreds of categories, so an adjuster with many is tested by its fitted effect."""
    if len(design.names) <= _MOST_TERMS:
        return design
    fitted = dict(zip(model.design.names, model.slopes, strict=True))
    slopes = np.array([fitted.get(name, 0.0) for name in design.names])
    adjusters = np.array([":".join(term.adjusters) for term in design.terms])
    wide = [name for name, count in Counter(adjusters.tolist()).items() if count >= MANY]
    if not wide:
        return design
    others = design.only(~np.isin(adjusters, wide))
    narrow = Design(others.x, others.terms, others.scale, others.frequencies)
    return narrow.beside(np.column_stack([design.matrix @ (slopes * (adjusters == name)) for name in wide]), wide)
