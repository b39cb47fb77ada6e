"""How good the case-mix model is: its coefficients, discrimination, calibration and proportional hazards."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from benchkit.analysis.continuous import is_skewed
from benchkit.analysis.effects import rubin
from benchkit.analysis.findings import Findings
from benchkit.analysis.subject import Subject
from benchkit.analysis.verdicts.counted import BinomialExpectation, CountExpectation
from benchkit.analysis.verdicts.expectation import Expectation
from benchkit.analysis.verdicts.measured import MeasuredExpectation
from benchkit.arrays import Array, Groups
from benchkit.data.outcome import EVENT, as_modelled
from benchkit.errors import NotEstimable
from benchkit.names import is_subgroup

_MOST_FOR_HAZARD_CHECKS = 4000
_FEWEST_IN_A_BIN = 20
_SCALES = {
    0: ("logarithmic", "the geometric mean"),
    0.33: ("cube root", "the cube of the mean on that scale"),
    0.5: ("square root", "the square of the mean on that scale"),
}


def add_diagnostics(findings: Findings, subject: Subject, expectation: Expectation) -> None:
    sample = subject.first
    if (constant := ", ".join(sample.design.dropped)) and not is_subgroup(subject.indicator.id):
        findings.note(f"Left out of the adjustment, as constant or a copy of other covariates: {constant}.")
    if type(expectation) is MeasuredExpectation and is_skewed(expectation.observed - expectation.expected):
        findings.note(
            "This outcome is skewed. The verdict tests the mean, so a few extreme values can flag a small unit."
        )
    if subject.scale and subject.scale.power != 1:
        scale, typical = _SCALES[round(subject.scale.power, 2)]
        findings.note(
            f"This outcome is skewed, so it is tested on the {scale} scale. The typical patient has {typical}. "
            "Fixed and random effects are differences in the mean."
        )
    if np.ptp(expectation.predicted) < 1e-12:
        return
    _add_coefficients(findings, expectation)
    _add_calibration(findings, expectation)
    if isinstance(expectation, BinomialExpectation):
        y, risk = expectation.observed, expectation.expected
        events, ranks = y.sum(), rankdata(risk.round(12))
        if 0 < events < len(y):
            area = (ranks @ y - events * (events + 1) / 2) / (events * (len(y) - events))
            findings.statistics(c_statistic=area, brier=np.mean((y - risk) ** 2))
    elif isinstance(expectation, MeasuredExpectation):
        findings.statistics(
            r_squared=1 - np.var(expectation.observed - expectation.expected) / np.var(expectation.observed)
        )
    else:
        with findings.attempt("check of proportional hazards"):
            _add_hazard_checks(findings, subject, expectation)
    if isinstance(expectation, CountExpectation) and expectation.models:
        events = expectation.observed.sum()
        events = min(events, len(sample) - events) if isinstance(expectation, BinomialExpectation) else events
        if events < 5 * len(sample.design.names):
            findings.note(
                f"The case-mix model has {len(sample.design.names)} terms for {events:.0f} events, so it is unsure."
            )


def _add_coefficients(findings: Findings, expectation: Expectation) -> None:
    """Per unit of each covariate. Terms that some imputation codes differently are left out."""
    if not (models := expectation.models):
        return
    names = [name for name in models[0].design.names if all(name in model.design.names for model in models)]
    slopes, errors = [], []
    for model in models:
        chosen = [model.design.names.index(name) for name in names]
        unit = expectation.sd if isinstance(expectation, MeasuredExpectation) else 1.0
        slopes.append((model.slopes / model.design.scale)[chosen])
        errors.append((unit * np.sqrt(np.abs(model.slope_covariance.diagonal())) / model.design.scale)[chosen])
    if names:
        estimate, se, _ = rubin(slopes, errors)
        separated = (
            se * models[0].design.scale[[models[0].design.names.index(name) for name in names]] > 50
        ) & isinstance(expectation, CountExpectation)
        if separated.any():
            terms = ", ".join(np.array(names)[separated])
            findings.note(
                f"In some category everyone, or nobody, has the outcome ({terms}); its risk is taken as observed."
            )
        findings.add(
            "coefficients",
            term=names,
            estimate=np.where(separated, np.nan, estimate),
            se=np.where(separated, np.nan, se),
        )


def _add_calibration(findings: Findings, expectation: Expectation) -> None:
    """Observed and expected per patient, in up to ten bands of predicted result."""
    predicted = expectation.predicted.round(10)
    bands = int(np.clip(len(predicted) // _FEWEST_IN_A_BIN, 1, 10))
    edges = np.unique(np.quantile(predicted, np.linspace(0, 1, bands + 1)[1:-1], method="lower"))
    groups = Groups(np.unique(np.searchsorted(edges, predicted), return_inverse=True)[1])
    means = {"observed": groups.mean(expectation.observed), "expected": groups.mean(expectation.expected)}
    findings.add("calibration", band=np.arange(1, groups.size + 1), n=groups.counts, **means)


def _add_hazard_checks(findings: Findings, subject: Subject, expectation: Expectation) -> None:
    """Harrell's C and the test on Schoenfeld residuals, on evenly spaced patients if there are very many."""
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError
    from lifelines.statistics import proportional_hazard_test
    from lifelines.utils import concordance_index

    sample = replace(subject.first, outcome=as_modelled(subject.first.outcome, subject.indicator))
    order: Array = np.lexsort((sample.y, expectation.predicted.round(9), sample.time))
    rows = order[:: -(-len(order) // _MOST_FOR_HAZARD_CHECKS)]
    sample, predicted = sample.take(rows), expectation.predicted[rows].round(9)
    if (sample.y == EVENT).sum() < 10:
        raise NotEstimable("There are fewer than 10 events.")
    findings.statistics(c_statistic=concordance_index(sample.time, predicted, sample.y == EVENT))
    if not expectation.models or not sample.design.names or sample.population:
        return
    frame = pd.DataFrame(sample.design.x).rename(columns=str).assign(time=sample.time, event=sample.y == EVENT)
    frame["stratum"] = sample.strata.codes
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = CoxPHFitter(penalizer=1e-6).fit(frame, "time", "event", strata=["stratum"])
            p_values = proportional_hazard_test(fit, frame, time_transform="km").summary["p"]
    except ConvergenceError:
        raise NotEstimable("Its model did not converge.") from None
    smallest = min(1.0, float(p_values.min()) * len(p_values))  # Bonferroni
    findings.statistics(proportional_hazards_p=smallest)
    if smallest < 0.01:
        name = sample.design.names[int(p_values.idxmin())]
        findings.note(f"The effect of {name} changes over time (p = {smallest:.1g}). Consider making it a stratum.")
