"""From a cohort with gaps to complete samples, whatever the order of the rows and the names of the centres."""

import zlib
from collections.abc import Sequence

import numpy as np

from benchkit.analysis.sample import Sample
from benchkit.arrays import Array, Groups
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Codes
from benchkit.data.design import Covariates
from benchkit.data.outcome import COMPETING, EVENT, as_modelled
from benchkit.execution import Executor
from benchkit.models.imputation import impute
from benchkit.models.survival.risk_sets import RiskSets
from benchkit.study.schema import Analysis

_WORTH_PROCESSES = 300_000  # patients times imputations


def seeds(settings: Analysis, purpose: str, count: int) -> list[np.random.SeedSequence]:
    """One stream per job, so that the number of workers cannot matter."""
    return np.random.SeedSequence([settings.seed, zlib.crc32(purpose.encode())]).spawn(count)


def in_canonical_order(cohort: Cohort, centers: Codes, more: Sequence[Array] = ()) -> Cohort:
    """The patients sorted by what they hold, so that each gets the same random draws however the file was sorted."""
    if not len(cohort.rows):
        return cohort
    keys = [values.index if isinstance(values, Codes) else values for values in cohort.covariates.values()]
    keys += [*as_modelled(cohort.outcome, cohort.indicator).arrays().values(), *more]
    if population := cohort.population:
        keys += [population.stratum, population.age, population.diagnosed]
    content = np.zeros(len(cohort.rows), dtype=np.uint64)
    for key in keys:
        content = _mixed(content + np.unique(key, return_inverse=True)[1].astype(np.uint64))
    codes = centers.index[cohort.rows]
    signature = np.zeros(len(centers.levels), dtype=np.uint64)
    np.add.at(signature, codes, content)
    return cohort.take(np.lexsort((codes, signature[codes], content)))


def _mixed(values: Array) -> Array:
    values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


def complete(cohort: Cohort, centers: Groups, settings: Analysis, executor: Executor) -> list[Sample]:
    """One sample, or one for each imputation."""
    if not cohort.incomplete():
        return [Sample.of(cohort, cohort.covariates)]
    predictors = _outcome_predictors(cohort)
    streams = seeds(settings, f"impute {cohort.indicator.id}", settings.imputations)
    jobs = [(cohort.covariates, predictors, centers, stream) for stream in streams]
    copies = executor.map(_impute, jobs, light=len(cohort.rows) * len(jobs) < _WORTH_PROCESSES)
    return [Sample.of(cohort, covariates) for covariates in copies]


def _impute(job: tuple[Covariates, list[Array], Groups, np.random.SeedSequence]) -> Covariates:
    covariates, predictors, centers, stream = job
    return impute(covariates, predictors, centers, np.random.default_rng(stream))


def _outcome_predictors(cohort: Cohort) -> list[Array]:
    """For survival, each cause's event and Nelson-Aalen hazard (White and Royston 2009)."""
    outcome = as_modelled(cohort.outcome, cohort.indicator)
    if outcome.time is None:
        return [outcome.value]
    events = [outcome.value == cause for cause in (EVENT, COMPETING) if (outcome.value == cause).any()]
    hazards = [RiskSets(outcome.time, event).breslow(np.ones(len(event)))[2] for event in events]
    return [*(event.astype(float) for event in events), *hazards]


def resampled(groups: Groups, rng: np.random.Generator) -> Array:
    """For each patient, one drawn with replacement from the same group."""
    drawn = (rng.random(len(groups.codes)) * groups.counts[groups.codes]).astype(np.intp)
    return groups.order[groups.starts[groups.codes] + drawn]
