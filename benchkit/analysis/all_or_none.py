"""Whether a patient met every component that applies, with survival imputed for those followed too briefly."""

from dataclasses import replace

import numpy as np

from benchkit.analysis.completion import complete, in_canonical_order, seeds
from benchkit.analysis.survival import frailty_hazard
from benchkit.arrays import Array, Groups
from benchkit.data.cohort import Cohort, build_cohort
from benchkit.data.outcome import EVENT, Outcome
from benchkit.data.patients import Patients
from benchkit.errors import NotEstimable
from benchkit.execution import Executor
from benchkit.models.survival.risk_sets import RiskSets
from benchkit.study.indicators import AllOrNone, Survival


def with_drawn_outcomes(cohort: Cohort, patients: Patients, executor: Executor) -> tuple[Cohort, list[Array]]:
    """The cohort with each patient's chance of meeting all components, and a yes or no for each imputation."""
    indicator, settings = cohort.indicator, patients.study.analysis
    assert isinstance(indicator, AllOrNone)
    chances = np.ones((settings.imputations, len(patients.table)))
    for component in patients.study.components_of(indicator):
        part = build_cohort(patients, component)
        if isinstance(part.indicator, Survival):
            horizon = part.indicator.horizon
            part = in_canonical_order(part, patients.center)
            happens = _event_free(part, horizon, patients, executor)
        else:
            happens = part.outcome.value
        chances[:, part.rows] *= happens if part.indicator.better == "higher" else 1 - happens
    # Rounded, so that the last digits of a fit cannot change the order of patients.
    expected = Outcome(chances[:, cohort.rows].mean(axis=0).round(4))
    cohort = in_canonical_order(replace(cohort, outcome=expected), patients.center)
    chances = chances[:, cohort.rows]
    if np.isin(chances, (0, 1)).all():
        return cohort, [chances[0]]
    rng = np.random.default_rng(seeds(settings, f"draw {indicator.id}", 1)[0])
    return cohort, list((rng.random(chances.shape) < chances).astype(float))


def _event_free(cohort: Cohort, horizon: float, patients: Patients, executor: Executor) -> Array:
    """By imputation and patient. For the censored it is the frailty model's chance, given that they got so far."""
    outcome, settings = cohort.outcome, patients.study.analysis
    free = 1.0 - outcome.event_by(horizon)
    open_ended = outcome.lost_before(horizon)
    if not open_ended.any():
        return free
    if outcome.follow_up.max() < horizon:
        raise NotEstimable(f"Nobody is followed to the horizon of '{cohort.indicator.id}'.")
    if free.all():
        return free
    centers = Groups(np.unique(patients.center.index[cohort.rows], return_inverse=True)[1])
    fits = [
        frailty_hazard(RiskSets(sample.time, sample.y == EVENT, sample.strata), sample.design, centers)[0]
        for sample in complete(cohort, centers, settings, executor)
    ]
    first_patient = np.unique(centers.codes, return_index=True)[1]
    chances = []
    for i, stream in enumerate(seeds(settings, f"frailty {cohort.indicator.id}", settings.imputations)):
        fit = fits[i % len(fits)]
        psi = fit.psi + fit.se * np.random.default_rng(stream).standard_normal(len(free))[first_patient]
        remaining = (fit.cumulative(horizon) - fit.cumulative(outcome.follow_up)) * np.exp(psi[centers.codes])
        chances.append(np.where(open_ended, np.exp(-np.maximum(remaining, 0)), free))
    return np.array(chances)
