"""From a cohort with gaps to complete samples."""

import numpy as np

from benchkit.arrays import Array, Groups
from benchkit.data.cohort import Cohort
from benchkit.data.design import Covariates
from benchkit.estimation.randomness import seeds
from benchkit.estimation.sample import Sample
from benchkit.execution import Executor
from benchkit.kinds import kind_of
from benchkit.models.imputation import impute
from benchkit.study.schema import Analysis

_WORTH_PROCESSES = 300_000  # patients times imputations


def complete(cohort: Cohort, centers: Groups, settings: Analysis, executor: Executor) -> list[Sample]:
    """One sample, or one for each imputation."""
    copies = completed_covariates(cohort, centers, settings, executor)
    return [kind_of(cohort.indicator).sample(cohort, covariates) for covariates in copies]


def completed_covariates(cohort: Cohort, centers: Groups, settings: Analysis, executor: Executor) -> list[Covariates]:
    if not cohort.incomplete():
        return [cohort.covariates]
    predictors = kind_of(cohort.indicator).imputation_predictors(cohort.outcome)
    streams = seeds(settings, f"impute {cohort.indicator.id}", settings.imputations)
    jobs = [(cohort.covariates, predictors, centers, stream) for stream in streams]
    return executor.map(_impute, jobs, light=len(cohort.rows) * len(jobs) < _WORTH_PROCESSES)


def _impute(job: tuple[Covariates, list[Array], Groups, np.random.SeedSequence]) -> Covariates:
    covariates, predictors, centers, stream = job
    return impute(covariates, predictors, centers, np.random.default_rng(stream))
