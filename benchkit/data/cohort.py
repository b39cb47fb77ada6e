"""Who counts for an indicator, who is left out and why, and which small units are merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from benchkit.computing.arrays import Array, Groups, once_each
from benchkit.computing.codes import Codes
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.completeness import Handling, Recording
from benchkit.data.covariates import read_covariate
from benchkit.data.cut_off import has_had_time
from benchkit.data.patients import Patients
from benchkit.stats.design import design
from benchkit.stats.design.columns import Covariates
from benchkit.stats.outcome import Outcome
from benchkit.stats.randomness import canonical_order
from benchkit.stats.survival.life_table import Population
from benchkit.study.indicators import BaseIndicator


class Fate(IntEnum):
    """What became of a patient. The names, in lower case, are columns of the bundle's cohort table."""

    COUNTED = 0
    NOT_ELIGIBLE = 1
    ELIGIBILITY_UNKNOWN = 2
    NO_UNIT = 3
    NO_OUTCOME = 4
    MISSING_COVARIATE = 5
    ABSENT = 6  # a patient of an aggregated row whom only another indicator has; not in the bundle


@dataclass(frozen=True)
class Cohort:
    indicator: BaseIndicator
    fate: Array  # for every patient of the study
    frequencies_of_all: Array  # for how many patients each row of the study stands
    rows: Array  # the counted patients
    outcome: Outcome
    covariates: Covariates
    population: Population | None = None
    stage: Codes | None = None  # for results by stage
    recordings: tuple[Recording, ...] = ()  # only those with gaps
    clusters_of_all: Array | None = None  # the patient of each row of the study, where one can have several

    @cached_property
    def frequencies(self) -> Array:
        return self.frequencies_of_all[self.rows]

    @property
    def clusters(self) -> Array | None:
        return None if self.clusters_of_all is None else self.clusters_of_all[self.rows]

    def take(self, positions: Array) -> "Cohort":
        return replace(
            self,
            rows=self.rows[positions],
            outcome=self.outcome.take(positions),
            covariates=design.take(self.covariates, positions),
            population=self.population and self.population.take(positions),
            stage=self.stage and self.stage.take(positions),
        )

    def without(self, unwanted: Array, reason: Fate) -> "Cohort":
        if not unwanted.any():
            return self
        fate = self.fate.copy()
        fate[self.rows[unwanted]] = reason
        return replace(self.take(np.flatnonzero(~unwanted)), fate=fate)

    def noting(self, *recordings: Recording) -> "Cohort":
        return replace(self, recordings=(*self.recordings, *(one for one in recordings if one.has_gaps)))

    def with_outcome(self, outcome: Outcome) -> "Cohort":
        """Without the patients for whom it is not known."""
        unknown = ~outcome.known()
        noted = replace(self, outcome=outcome).noting(Recording.of_gaps("outcome", "left_out", self.rows, unknown))
        return noted.without(unknown, Fate.NO_OUTCOME)

    @cached_property
    def incomplete(self) -> list[str]:
        return [name for name, values in self.covariates.items() if design.is_missing(values).any()]


def eligible_cohort(patients: Patients, indicator: BaseIndicator) -> Cohort:
    """Those who are eligible and have a centre. Their outcomes are still to be read."""
    fate = np.full(len(patients.table), Fate.COUNTED, dtype=np.int8)
    if indicator.eligible:
        eligible = evaluate(indicator.eligible, patients.table).flags()
        fate[eligible == 0] = Fate.NOT_ELIGIBLE
        fate[np.isnan(eligible)] = Fate.ELIGIBILITY_UNKNOWN
    fate[(fate == Fate.COUNTED) & (patients.center.index < 0)] = Fate.NO_UNIT
    fate[~patients.belong_to(indicator)] = Fate.ABSENT
    for rule in filter(None, (part.known_after for part in (indicator, *patients.study.components_of(indicator)))):
        open_rows = np.flatnonzero(np.isin(fate, (Fate.COUNTED, Fate.ELIGIBILITY_UNKNOWN)))
        in_time = has_had_time(patients, rule, open_rows)
        fate[open_rows[in_time == 0]] = Fate.NOT_ELIGIBLE
        fate[open_rows[np.isnan(in_time)]] = Fate.ELIGIBILITY_UNKNOWN
    rows = np.flatnonzero(fate == Fate.COUNTED)
    placed = np.flatnonzero((patients.center.index >= 0) & (fate != Fate.ABSENT))
    eligibility = Recording.of_gaps("eligibility", "left_out", placed, fate[placed] == Fate.ELIGIBILITY_UNKNOWN)
    # An indicator that is not of totals has one patient of each row.
    frequencies = patients.frequencies if indicator.group_size() else once_each(len(fate))
    cohort = Cohort(indicator, fate, frequencies, rows, Outcome(np.full(len(rows), np.nan)), {})
    return cohort.noting(eligibility, *patients.sent)


def with_covariates(cohort: Cohort, patients: Patients) -> Cohort:
    indicator, study = cohort.indicator, patients.study
    table = patients.table.take(cohort.rows)
    categorical = [*study.data.categories, *indicator.strata_columns()]
    covariates = {name: read_covariate(table, name, categorical) for name in indicator.covariate_columns()}
    if indicator.is_subgroup:  # such as "stage unknown", in which stage has nothing to adjust for
        covariates |= {
            name: Codes.single(len(table), "unknown") if isinstance(values, Codes) else np.zeros(len(table))
            for name, values in covariates.items()
            if design.is_missing(values).all()
        }
    for name, values in covariates.items():
        gaps = design.is_missing(values)
        handling: Handling = "left_out" if study.analysis.missing == "drop" else "filled_in"
        cohort = cohort.noting(Recording.of_gaps("adjuster", handling, cohort.rows, gaps, name))
    if study.analysis.missing == "auto":
        covariates = {
            name: values.filled("unknown") if isinstance(values, Codes) else values
            for name, values in covariates.items()
        }
    cohort = replace(cohort, covariates=covariates, clusters_of_all=patients.clusters)
    left = [design.is_missing(values) for values in covariates.values()]
    # A covariate that nobody has cannot be imputed.
    unusable = [gap for gap in left if study.analysis.missing == "drop" or gap.all()]
    return cohort.without(np.any(unusable, axis=0), Fate.MISSING_COVARIATE) if unusable else cohort


def in_canonical_order(
    cohort: Cohort, patients: Patients, outcome: Outcome, more: Sequence[Array] = (), units: Codes | None = None
) -> Cohort:
    """Sort the cohort for its random draws. `outcome` is its own, as far as models may see it."""
    if not len(cohort.rows):
        return cohort
    contents = [*cohort.covariates.values(), *outcome.arrays().values(), *more]
    if population := cohort.population:
        contents += [population.stratum, population.age, population.diagnosed]
    centers = Groups((units or patients.center).index[cohort.rows], frequencies=cohort.frequencies)
    # Patients who are alike in all of that may still count in different periods, or units of other levels.
    other_levels = (codes for codes in patients.levels.values() if codes is not patients.center)
    ties = [codes.index[cohort.rows] for codes in (patients.period, *other_levels) if codes]
    return cohort.take(canonical_order(contents, centers, ties))
