"""Who counts for an indicator, who is left out and why, and which small units are merged."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import pandas as pd

from benchkit.arrays import Array, Groups
from benchkit.data import design
from benchkit.data.columns.column import Codes
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.completeness import Handling, Recording
from benchkit.data.design import Covariates
from benchkit.data.life_tables.population import Population, read_population
from benchkit.data.outcome import Outcome, read_outcome
from benchkit.data.patients import Patients
from benchkit.names import POOLED, is_subgroup
from benchkit.study.indicators import DAYS_PER_UNIT, AllOrNone, AnyIndicator, Binary, FollowedUp, RelativeSurvival
from benchkit.study.terms import term_columns

_MATCHED = "age, sex or date of diagnosis"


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
    recordings: tuple[Recording, ...] = ()  # only those with gaps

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

    def noting(self, *recordings: Recording) -> "Cohort":
        return replace(self, recordings=(*self.recordings, *(one for one in recordings if one.has_gaps)))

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

    def own_positions(self) -> Array:
        """Where each compared unit stands among all of them; -1 for the pooled one."""
        position = {name: i for i, name in enumerate(self.own_names)}
        return np.array([position.get(name, -1) for name in self.names])


def build_cohort(patients: Patients, indicator: AnyIndicator) -> Cohort:
    table = patients.table
    fate = np.full(len(table), Fate.COUNTED, dtype=np.int8)
    if indicator.eligible:
        eligible = evaluate(indicator.eligible, table).flags()
        fate[eligible == 0] = Fate.NOT_ELIGIBLE
        fate[np.isnan(eligible)] = Fate.ELIGIBILITY_UNKNOWN
    fate[(fate == Fate.COUNTED) & (patients.center.index < 0)] = Fate.NO_UNIT
    placed = np.flatnonzero(patients.center.index >= 0)
    eligibility = Recording.of_gaps("eligibility", "left_out", placed, fate[placed] == Fate.ELIGIBILITY_UNKNOWN)
    if isinstance(indicator, AllOrNone):
        cohort = _from_components(patients, indicator, fate)
    else:
        rows = np.flatnonzero(fate == Fate.COUNTED)
        cohort = Cohort(indicator, fate, rows, read_outcome(indicator, table.take(rows)), {})
    cohort = _with_known_outcomes(cohort.noting(eligibility))
    if isinstance(indicator, RelativeSurvival):
        population = read_population(indicator, table.take(cohort.rows), patients.study.locate)
        unmatched = ~population.known()
        cohort = cohort.noting(Recording.of_gaps("adjuster", "left_out", cohort.rows, unmatched, _MATCHED))
        cohort = replace(cohort, population=population).without(unmatched, Fate.MISSING_COVARIATE)
    if isinstance(indicator, FollowedUp) and len(cohort.rows):
        cohort = cohort.noting(_follow_up(cohort, indicator, patients.period))
    return _with_covariates(cohort, patients)


def _from_components(patients: Patients, indicator: AllOrNone, fate: Array) -> Cohort:
    """Whoever is eligible for a component. The outcome is filled in later, from the components."""
    parts = [build_cohort(patients, part) for part in patients.study.components_of(indicator)]
    fates = np.array([part.fate for part in parts])
    # Someone with an unknown component, or one that may or may not apply, would otherwise pass on the others alone.
    unknown = ((fates >= Fate.NO_OUTCOME) | (fates == Fate.ELIGIBILITY_UNKNOWN)).any(axis=0)
    fate[(fate == Fate.COUNTED) & ~unknown & ~(fates == Fate.COUNTED).any(axis=0)] = Fate.NOT_ELIGIBLE
    rows = np.flatnonzero(fate == Fate.COUNTED)
    cohort = Cohort(indicator, fate, rows, Outcome(np.where(unknown[rows], np.nan, 0)), {})
    # Gaps that a component fills in, such as survival after the last contact, are gaps here too.
    filled = (one for part in parts for one in part.recordings if one.aspect != "adjuster")
    return cohort.noting(*(one for one in filled if one.handling == "filled_in"))


def _with_known_outcomes(cohort: Cohort) -> Cohort:
    indicator, outcome = cohort.indicator, cohort.outcome
    if isinstance(indicator, Binary) and indicator.missing_outcome == "no":
        handling: Handling = "counted_against" if indicator.better == "higher" else "filled_in"
        cohort = cohort.noting(Recording.of_gaps("outcome", handling, cohort.rows, np.isnan(outcome.value)))
        cohort = replace(cohort, outcome=replace(outcome, value=np.nan_to_num(outcome.value)))
    unknown = ~cohort.outcome.known()
    cohort = cohort.noting(Recording.of_gaps("outcome", "left_out", cohort.rows, unknown))
    return cohort.without(unknown, Fate.NO_OUTCOME)


def _follow_up(cohort: Cohort, indicator: FollowedUp, period: Codes | None) -> Recording:
    """Observed and potential person-time up to the horizon (Clark and others 2002).

    A survivor could have been followed to the last date in the data, or as long as anyone of the same period was.
    """
    time = np.minimum(cohort.outcome.follow_up, indicator.horizon)
    periods = period.index[cohort.rows] + 1 if period else np.zeros(len(time), dtype=int)
    if cohort.population:
        start = cohort.population.diagnosed / DAYS_PER_UNIT[indicator.time_unit]
        longest = np.minimum((start + time).max() - start, indicator.horizon)
    else:
        longest = pd.Series(time).groupby(periods).transform("max").to_numpy()
    lost = cohort.outcome.lost_before(indicator.horizon) & (time < longest - indicator.horizon / 1000)
    due = np.where(lost, longest, time)
    return Recording(
        "follow_up", "filled_in", cohort.rows, time / indicator.horizon, due / indicator.horizon, periods=periods
    )


def _with_covariates(cohort: Cohort, patients: Patients) -> Cohort:
    indicator, study = cohort.indicator, patients.study
    table = patients.table.take(cohort.rows)
    strata = getattr(indicator, "strata", [])
    names = [*term_columns([*indicator.adjust, *(getattr(indicator, "competing_adjust", None) or [])]), *strata]
    covariates = {name: design.read_covariate(table, name, [*study.data.categorical, *strata]) for name in names}
    if is_subgroup(indicator.id):  # such as "stage unknown", in which stage has nothing to adjust for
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
    cohort = replace(cohort, covariates=covariates)
    left = [design.is_missing(values) for values in covariates.values()]
    # A covariate that nobody has cannot be imputed.
    unusable = [gap for gap in left if study.analysis.missing == "drop" or gap.all()]
    return cohort.without(np.any(unusable, axis=0), Fate.MISSING_COVARIATE) if unusable else cohort
