"""From a cohort with gaps to complete samples."""

from functools import partial

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.execution import Executor
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.data.cohort import Cohort
from benchkit.kinds import kind_of
from benchkit.stats import shared_imputation
from benchkit.stats.design.columns import Covariates
from benchkit.stats.imputation import impute, impute_the_one
from benchkit.stats.randomness import seeds
from benchkit.stats.sample import Sample
from benchkit.study.schema import Analysis

_WORTH_PROCESSES = 300_000  # patients times imputations


def complete(cohort: Cohort, centers: Groups, settings: Analysis, executor: Executor) -> list[Sample]:
    """One sample, or one for each imputation."""
    return samples_of(cohort, completed_covariates(cohort, centers, settings, executor))


def samples_of(cohort: Cohort, copies: list[Covariates]) -> list[Sample]:
    sample = partial(kind_of(cohort.indicator).sample, cohort)
    return in_threads(sample, copies, light=len(cohort.rows) < WORTH_THREADS)


def completed_covariates(cohort: Cohort, centers: Groups, settings: Analysis, executor: Executor) -> list[Covariates]:
    if not cohort.incomplete:
        return [cohort.covariates]
    predictors = kind_of(cohort.indicator).model.imputation_predictors(cohort.outcome)
    if (score := cohort.outcome.standard) is not None and np.ptp(score) > 0:
        predictors.append(score)
    streams = seeds(settings, f"impute {cohort.indicator.id}", settings.imputations)
    if len(cohort.incomplete) == 1:
        return impute_the_one(cohort.covariates, predictors, centers, list(map(np.random.default_rng, streams)))
    if shared_imputation.suits(cohort.covariates, len(cohort.rows)):
        first = seeds(settings, f"first chain {cohort.indicator.id}", 1)[0]
        chain = shared_imputation.SharedChain(cohort.covariates, predictors, centers, np.random.default_rng(first))
        return in_threads(chain.completed, list(map(np.random.default_rng, streams)))
    jobs = [(cohort.covariates, predictors, centers, stream) for stream in streams]
    return executor.map(_impute, jobs, light=len(cohort.rows) * len(jobs) < _WORTH_PROCESSES)


def _impute(job: tuple[Covariates, list[Array], Groups, np.random.SeedSequence]) -> Covariates:
    covariates, predictors, centers, stream = job
    return impute(covariates, predictors, centers, np.random.default_rng(stream))
