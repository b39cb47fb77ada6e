"""Challenges to survival: more competing events, and follow-up that depends on the patient's risk."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Groups, divide
from benchkit.locales.language import N_
from benchkit.stats.challenges.reanalysis import Reanalysis, with_each
from benchkit.stats.fitters.families import Poisson
from benchkit.stats.fitters.glm import fit_glm
from benchkit.stats.outcome import COMPETING, EVENT
from benchkit.stats.outcomes.followed import FollowedModel
from benchkit.stats.sample import Sample
from benchkit.stats.survival.censoring import with_bands_of_risk
from benchkit.stats.verdicts.judging import Judge

_CLEAR = 2.4  # standard errors, which about one sound unit in a hundred passes


def follow_up_challenges(judge: Judge, model: FollowedModel, hospitals: Groups) -> Iterator[Reanalysis]:
    sample = judge.samples.first

    def by_hazard() -> Judge:
        samples = judge.samples.changed(lambda one: replace(one, prediction=None))
        return replace(judge, samples=replace(samples, model=replace(model, test="hazard"), prediction_error=None))

    if model.test == "horizon" and sample.population and with_bands_of_risk(sample).outcome.risk_band is not None:
        yield Reanalysis(
            name="follow_up",
            condition=N_("when each patient counts for the time that they were followed, which depends on their risk"),
            remedy='Set test = "hazard", or a shorter horizon.',
            judge=by_hazard,
            concerns=np.ones(len(sample), dtype=bool),
        )
    if not (concerns := _has_more_competing_events(sample, hospitals)[hospitals.codes]).any():
        return
    remedy = "Check how it records causes, or count both events as one."
    if model.test == "horizon":
        condition = N_("among the patients who had not had the competing event, which is commoner here")
        yield Reanalysis(name="competing", condition=condition, remedy=remedy, judge=by_hazard, concerns=concerns)
    condition = N_("when the competing event, which is commoner here, counts too")
    both = with_each(judge, _with_both_events)
    yield Reanalysis(
        name="both_events", condition=condition, remedy=remedy, judge=both, concerns=concerns, only_praise=True
    )


def _has_more_competing_events(sample: Sample, hospitals: Groups) -> np.ndarray:
    """By their hazard, against the median hospital's with like patients."""
    competed = ((sample.y == COMPETING) & (sample.time <= sample.horizon)).astype(float)
    if not competed.any():
        return np.zeros(hospitals.size, dtype=bool)
    followed = (np.minimum(sample.time, sample.horizon) - sample.outcome.entered) / sample.horizon + 1e-3
    fit = fit_glm(competed, sample.design.matrix, family=Poisson(followed), ridge=1.0)
    observed, expected = hospitals.sum(competed), hospitals.sum(fit.fitted)
    expected *= min(1.0, np.nanmedian(divide(observed + 1, expected + 1)))
    return np.asarray(2 * (np.sqrt(observed) - np.sqrt(expected)) > _CLEAR)


def _with_both_events(sample: Sample) -> Sample:
    outcome = replace(sample.outcome, value=np.where(sample.y == COMPETING, EVENT, sample.y))
    return replace(sample, outcome=outcome, competing=None, prediction=None)
