"""Who counts for an indicator, who is left out and why, and which small units are merged."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from benchkit.arrays import Array, Groups
from benchkit.data import design
from benchkit.data.column import Codes
from benchkit.data.design import Covariates
from benchkit.data.evaluate import evaluate
from benchkit.data.outcome import Outcome, read_outcome
from benchkit.data.patients import Patients
from benchkit.data.population import Population, read_population
from benchkit.names import POOLED
from benchkit.study.indicators import AllOrNone, AnyIndicator, RelativeSurvival
from benchkit.study.terms import term_columns


class Fate(IntEnum):
    """What became of a patient. The names, in lower case, are columns of the bundle's cohort table."""

    COUNTED = 0
    NOT_ELIGIBLE = 1
    ELIGIBILITY_UNKNOWN = 2
    NO_UNIT = 3
    NO_OUTCOME = 4
    MISSING_COVARIATE = 5


@dataclass(frozen=True)
class Cohort:
    indicator: AnyIndicator
    fate: Array  # for every patient of the study
    rows: Array  # the counted patients
    outcome: Outcome
    covariates: Covariates
    population: Population | None = None

    def take(self, positions: Array) -> "Cohort":
        return replace(
            self,
            rows=self.rows[positions],
            outcome=self.outcome.take(positions),
            covariates=design.take(self.covariates, positions),
            population=self.population and self.population.take(positions),
        )

    def without(self, unwanted: Array, reason: Fate) -> "Cohort":
        if not unwanted.any():
            return self
        fate = self.fate.copy()
        fate[self.rows[unwanted]] = reason
        return replace(self.take(np.flatnonzero(~unwanted)), fate=fate)

    def incomplete(self) -> list[str]:
        return [name for name, values in self.covariates.items() if design.is_missing(values).any()]


@dataclass(frozen=True)
class Units:
    """The units that are compared. `own` and `own_names` are the units before the small ones were merged."""

    groups: Groups
    names: list[str]
    own: Groups
    own_names: list[str]

    @classmethod
    def of(cls, codes: Codes, rows: Array, min_size: int) -> "Units":
        own = Groups(codes.index[rows], len(codes.levels))
        large = own.counts >= min_size
        names = [name for name, kept in zip(codes.levels, large, strict=True) if kept]
        position = np.where(large, np.cumsum(large) - 1, len(names))
        if own.counts[~large].any():
            names.append(POOLED)
        return cls(Groups(position[own.codes], len(names)), names, own, codes.levels)


def build_cohort(patients: Patients, indicator: AnyIndicator) -> Cohort:
    table = patients.table
    fate = np.full(len(table), Fate.COUNTED, dtype=np.int8)
    if indicator.eligible:
        eligible = evaluate(indicator.eligible, table).flags()
        fate[eligible == 0] = Fate.NOT_ELIGIBLE
        fate[np.isnan(eligible)] = Fate.ELIGIBILITY_UNKNOWN
    fate[(fate == Fate.COUNTED) & (patients.center.index < 0)] = Fate.NO_UNIT
    if isinstance(indicator, AllOrNone):
        outcome = _components_fate(patients, indicator, fate)
        rows = np.flatnonzero(fate == Fate.COUNTED)
    else:
        rows = np.flatnonzero(fate == Fate.COUNTED)
        outcome = read_outcome(indicator, table.take(rows))
    cohort = Cohort(indicator, fate, rows, outcome, {}).without(~outcome.known(), Fate.NO_OUTCOME)
    if isinstance(indicator, RelativeSurvival):
        population = read_population(indicator, table.take(cohort.rows), patients.study.locate)
        cohort = replace(cohort, population=population).without(~population.known(), Fate.MISSING_COVARIATE)
    return _with_covariates(cohort, patients)


def _components_fate(patients: Patients, indicator: AllOrNone, fate: Array) -> Outcome:
    """Count whoever is eligible for a component. The outcome is filled in later, from the components."""
    fates = np.array([build_cohort(patients, part).fate for part in patients.study.components_of(indicator)])
    counted = fate == Fate.COUNTED
    fate[counted & ~(fates == Fate.COUNTED).any(axis=0)] = Fate.NOT_ELIGIBLE
    # Someone whose result on one component is unknown would otherwise pass on the others alone.
    fate[counted & (fates >= Fate.NO_OUTCOME).any(axis=0)] = Fate.NO_OUTCOME
    return Outcome(np.zeros(int((fate == Fate.COUNTED).sum())))


def _with_covariates(cohort: Cohort, patients: Patients) -> Cohort:
    indicator, study = cohort.indicator, patients.study
    table = patients.table.take(cohort.rows)
    strata = getattr(indicator, "strata", [])
    names = [*term_columns([*indicator.adjust, *(getattr(indicator, "competing_adjust", None) or [])]), *strata]
    covariates = {name: design.read_covariate(table, name, [*study.data.categorical, *strata]) for name in names}
    if study.analysis.missing == "auto":
        covariates = {
            name: values.filled("unknown") if isinstance(values, Codes) else values
            for name, values in covariates.items()
        }
    cohort = replace(cohort, covariates=covariates)
    gaps = [design.is_missing(values) for values in covariates.values()]
    # A covariate that nobody has cannot be imputed.
    unusable = [gap for gap in gaps if study.analysis.missing == "drop" or gap.all()]
    return cohort.without(np.any(unusable, axis=0), Fate.MISSING_COVARIATE) if unusable else cohort
