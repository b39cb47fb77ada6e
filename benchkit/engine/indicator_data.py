"""All that the analysis of one indicator needs, in a form that can be sent to a worker."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from benchkit.computing import steps
from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.levels import Level
from benchkit.conventions.terms import term_columns
from benchkit.data.cohort import Cohort
from benchkit.data.covariates import read_covariate
from benchkit.data.patients import Patients
from benchkit.engine.checks.repeated_patients import column_of_patients
from benchkit.engine.completed_cohort import (
    CompletedCohort,
    complete,
    completed_covariates,
    is_taken_as_given,
    samples_of,
)
from benchkit.engine.equity import categories_of
from benchkit.engine.monitoring.baseline import read_days
from benchkit.engine.rereadings import Rereading, rereadings_of
from benchkit.kinds import kind_of
from benchkit.stats.design.columns import Covariate, Covariates
from benchkit.stats.frozen import FrozenModel
from benchkit.stats.outcome import Outcome
from benchkit.stats.units import Units
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import Analysis


@dataclass(frozen=True)
class CenterFacts:
    """What is known of each centre as a whole."""

    peer_group: Codes | None
    traits: Covariates

    @classmethod
    def of(cls, patients: Patients) -> "CenterFacts":
        data, table, centers = patients.study.data, patients.table, patients.center
        sizes = Groups(centers.index + 1, len(centers.levels) + 1, patients.frequencies).counts[
            1:
        ]  # 0 if it sent nothing

        def per_center(name: str, categorical: list[str]) -> Covariate:
            if name == "volume" and name not in table:
                return np.log2(np.where(sizes > 0, sizes, np.nan))
            stated = np.flatnonzero((centers.index >= 0) & ~table[name].missing())
            rows, placed = np.full(len(sizes), centers.index.argmax()), np.flatnonzero(centers.index >= 0)
            rows[centers.index[placed]] = placed
            rows[centers.index[stated]] = stated
            values = read_covariate(table.take(rows), name, categorical)
            if isinstance(values, Codes):
                return Codes(np.where(sizes > 0, values.index, -1), values.levels)
            return np.where(sizes > 0, values, np.nan)

        peers = per_center(data.peer_group, [data.peer_group]) if data.peer_group else None
        assert peers is None or isinstance(peers, Codes)
        return cls(peers, {name: per_center(name, data.categories) for name in data.center_traits})


@dataclass(frozen=True)
class IndicatorData:
    cohort: Cohort
    settings: Analysis
    levels: dict[str, Codes]  # for all patients of the study, like `period`
    period: Codes | None
    centers: CenterFacts
    # The rest is for the patients of the cohort.
    drawn_outcomes: list[Outcome]
    instruments: Covariates
    frozen: FrozenModel | None
    days: Array | None  # for monitoring
    standard_is_given: bool
    rereadings: list[Rereading]
    hierarchy: dict[str, Level]
    period_column: str
    names_its_clusters: bool
    equity: dict[str, Codes]  # by column
    verdicts_only: bool = False
    is_monitored: bool = True
    is_resampled: bool = False  # for a grade
    divided: dict[tuple[str, str], list[str]] = field(default_factory=dict)  # as `nesting.divided_units` gives them

    @classmethod
    def of(
        cls,
        patients: Patients,
        indicator: BaseIndicator,
        centers: CenterFacts,
        frozen: FrozenModel | None,
        possible_patients: dict[str, Array],
    ) -> "IndicatorData":
        study, kind = patients.study, kind_of(indicator)
        impute = partial(complete, rules=study.analysis)
        cohort = kind.cohort(patients)
        if name := column_of_patients(patients, cohort, possible_patients):
            cohort = replace(cohort, clusters_of_all=possible_patients[name])
        cohort, drawn = kind.ready(cohort, patients, impute)
        table, (terms, _) = patients.table.take(cohort.rows), kind.instruments()
        instruments = {name: read_covariate(table, name, study.data.categories) for name in term_columns(terms)}
        settings, monitor = study.settings_for(indicator), indicator.monitoring()
        least = kind.least_size(cohort, Groups(patients.center.index[cohort.rows]), settings.min_center_size)
        settings = settings.model_copy(update={"min_center_size": least})
        days, rereadings = read_days(monitor, table) if monitor else None, rereadings_of(patients, cohort)
        for is_ripe in (one.is_kept for one in rereadings if days is not None and one.is_kept is not None):
            days = np.where(is_ripe, days, np.nan)  # type: ignore[arg-type]
        levels, period = patients.levels, patients.period
        return cls(
            replace(cohort, indicator=cohort.indicator.without_wording()),
            settings,
            levels,
            period,
            centers,
            drawn,
            instruments,
            frozen,
            days,
            is_taken_as_given(patients, cohort),
            rereadings,
            {key: replace(level, noun="") for key, level in study.data.hierarchy.items()},
            study.data.period or "",
            bool(study.data.cluster),
            {name: categories_of(table, name) for name in indicator.equity},
        )

    def completed(self) -> tuple[CompletedCohort, list[Covariates]]:
        """With the covariates of each of its samples."""
        cohort, drawn = self.cohort, self.drawn_outcomes
        centers = Units.of(self.levels["center"], cohort.rows, self.settings.min_center_size, cohort.frequencies).groups
        if cohort.incomplete:
            steps.begin(f"{cohort.indicator.id}: imputation")
        covariates = completed_covariates(cohort, centers, self.settings)
        samples = samples_of(cohort, covariates)
        if drawn:
            copies = range(max(len(drawn), len(samples)))
            samples = [samples[i % len(samples)].with_outcome(drawn[i % len(drawn)]) for i in copies]
            covariates = [covariates[i % len(covariates)] for i in copies]
        completed = CompletedCohort.of(cohort.indicator, samples, centers, self.settings)
        if self.standard_is_given:
            completed = completed.with_standard_as_given()
        if self.frozen:
            completed = completed.scored_by(self.frozen, covariates, with_error=self.settings.frozen_error)
        return completed, covariates
