"""Events up to the horizon, against each patient's cumulative hazard over the time that they were followed."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.stats.expectations.case_mix import model_of_events
from benchkit.stats.expectations.counted import HazardExpectation
from benchkit.stats.expectations.risk_model import CoxRiskModel, RiskModel
from benchkit.stats.fitters.families import Poisson
from benchkit.stats.frozen import Fit
from benchkit.stats.sample import Sample
from benchkit.stats.survival.frozen_cox import freeze_cox
from benchkit.stats.survival.hazards import Hazard, Incidence, causes


def expected_hazards(sample: Sample, observed: Array) -> HazardExpectation:
    followed = np.minimum(sample.time, sample.horizon)
    expectation = partial(
        HazardExpectation,
        observed=observed,
        outcome=sample.outcome,
        horizon=sample.horizon,
        frequencies=sample.frequencies,
    )
    if given := sample.prediction:
        return expectation(expected=given.expected, predicted=given.predicted, chance=given.chance)
    if (standard := sample.given_standard) is not None:
        expected = -np.log(standard) * (followed - sample.outcome.entered) / sample.horizon
        return expectation(expected=expected, predicted=standard, chance=1 - standard)
    present, none = causes(sample), np.zeros(1)
    fits = [cause.fit() for cause in present]
    hazards = [
        Hazard(sets, fit.steps, offset + design.matrix @ fit.slopes, none, none)
        for (sets, design, offset, _), fit in zip(present, fits, strict=True)
    ]
    main, fit = hazards[0], fits[0]
    expected = main.cumulative(followed)
    if (entry := sample.outcome.entry) is not None:
        expected -= main.cumulative(np.where(entry > 0, entry, -1))
    if len(hazards) == 1:
        predicted = np.exp(-main.cumulative(sample.horizon))
    else:
        predicted = Incidence(sample, hazards, 0.0).each(np.zeros(len(sample)), np.zeros(len(sample)))
    steps = np.where(main.sets.times <= sample.horizon, fit.steps, 0)
    frozen = partial(freeze_cox, sample, present, fits)
    model = CoxRiskModel(
        sample.design, fit.slopes, fit.covariance, expected, frozen, main.sets, steps, present[0].offset
    )
    found = expectation(expected=expected, predicted=predicted, chance=1 - predicted, models=(model,))
    return _within_hospitals(found, sample) if sample.hospitals else found


def _within_hospitals(pooled: HazardExpectation, sample: Sample) -> HazardExpectation:
    """The slopes are corrected by a Poisson model with centre effects, which takes the Cox model as its offset."""
    (cox,), exposure = pooled.models, pooled.expected + 1e-12
    expected, correction = model_of_events(pooled.observed, sample.design, sample, Poisson(exposure))

    def frozen() -> Fit:
        return cox.frozen().plus(correction.frozen().main.polynomial)

    slopes, covariance = cox.slopes + correction.slopes, correction.slope_covariance
    model = RiskModel(sample.design, slopes, covariance, expected, frozen, between=correction.between)
    return replace(pooled.shifted(np.log(expected / exposure)), models=(model,))
