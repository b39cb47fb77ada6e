"""Events over exposure, such as infections in line days. A row is a patient, or the total of a ward or a hospital."""

from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import FEWEST_RELIABLE
from benchkit.conventions.terms import as_term
from benchkit.data.ages.bands import Band, read_ages, require_years
from benchkit.data.ages.standards import StandardPopulation
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.patients import Patients
from benchkit.data.totals import read_counts
from benchkit.errors import InputError, listing
from benchkit.kinds.protocol import Kind
from benchkit.kinds.result_writer import ResultWriter
from benchkit.kinds.shared import note_few_events
from benchkit.locales.message import Message, Number
from benchkit.stats.clusters import row_dispersion, rows_extra_variance
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.count import CountModel
from benchkit.stats.sample import Sample
from benchkit.study.indicators import Count
from benchkit.study.schema import Study

_FEW_ROWS, _MOST_TOTALS = 5, 60  # of the median hospital, such as four quarters or five years of months
_MANY_EVENTS = 2  # in an average row, which patients seldom have


class CountKind(Kind[Count, CountModel]):
    settings = Count

    @staticmethod
    def model_of(indicator: Count) -> CountModel:
        return CountModel(indicator.per, bool(indicator.exposure))

    def read_outcome(self, table: Table) -> Outcome:
        events = read_counts(evaluate(self.indicator.outcome, table))
        exposure = _read_amount(self.indicator.exposure, table, events, "exposure")
        standard = _read_amount(self.indicator.standard, table, events, "expected count")
        return Outcome(events, standard=standard, exposure=np.ones(len(events)) if exposure is None else exposure)

    def _with_outcomes(self, eligible: Cohort, patients: Patients) -> Cohort:
        outcome = self.read_outcome(patients.table.take(eligible.rows))
        idle = outcome.time_at_risk == 0
        if outcome.standard is not None:
            idle |= outcome.standard == 0
        if idle.any():
            patients.table.source.tell(
                f"Indicator '{self.indicator.id}': rows with nothing at risk are not eligible ({idle.sum():,})."
            )
        at_risk, outcome = eligible.without(idle, Fate.NOT_ELIGIBLE), outcome.take(~idle)
        if self.indicator.standard_population and len(at_risk.rows):
            outcome = with_age_bands(outcome, self.indicator, patients.table.take(at_risk.rows), patients.study)
        return at_risk.with_outcome(outcome)

    def cohort(self, patients: Patients) -> Cohort:
        cohort, age = super().cohort(patients), str(self.indicator.age).strip("`")
        if cohort.outcome.age_from is None or not isinstance(cohort.covariates.get(age), np.ndarray):
            return cohort
        # Rates are no straight line in age, so ages count by the bands of the standard population.
        starts, band = np.unique(cohort.outcome.age_from, return_inverse=True)
        is_plain = as_term(age) in self.indicator.adjust
        bands = {age: Codes(band, [f"{start:g}" for start in starts])} if is_plain else {}
        return replace(cohort, covariates=cohort.covariates | bands)

    def least_size(self, cohort: Cohort, centers: Groups, usual: int) -> int:
        """Rows that are totals stand for many patients each, so one of them is enough."""
        if not (self.indicator.exposure or self.indicator.standard) or not len(cohort.rows):
            return usual
        rows = np.median(centers.counts[centers.counts > 0])
        are_large = rows <= _MOST_TOTALS and cohort.outcome.value.mean() >= _MANY_EVENTS
        return 1 if self.indicator.is_of_a_population() or rows < min(usual, _FEW_ROWS) or are_large else usual

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        if self.indicator.exposure:
            writer.add("populations", unit=names, population=groups.sum(sample.outcome.time_at_risk))
        if sample.outcome.age_weight is not None:
            tell_of_weak_rates(
                writer, sample.outcome, self.model.direct_rates_of(sample, groups).estimate, groups, names
            )

    def describe_population(self, writer: ResultWriter, sample: Sample) -> None:
        if sample.outcome.age_from is not None and sample.outcome.age_to is not None:
            oldest = sample.outcome.age_to.max() - 1
            writer.statistics(youngest=sample.outcome.age_from.min(), oldest=oldest if oldest < np.inf else np.nan)
            writer.statistics(standardised_trend=True)

    def has_benchmark(self) -> bool:
        """Events for each row are nothing to aim at where the rows are totals of any size."""
        return bool(self.indicator.exposure or not self.indicator.standard)

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        note_few_events(writer, sample, expectation, sample.y.sum())
        inflation = row_dispersion(sample.y, expectation.expected, centers)
        writer.statistics(row_dispersion=inflation)
        if expectation.has_clusters and sample.clusters is None:
            writer.note(
                Message(
                    "Rows vary {inflation} times as much as the Poisson law allows, so the limits are wider to match.",
                    inflation=Number(inflation, ".1f"),
                )
            )
        # A study that turned that off is told what it costs.
        is_clustered = not expectation.has_clusters and any(
            rows_extra_variance(sample.y, expectation.expected, centers)
        )
        if is_clustered and self.indicator.is_of_a_population():
            writer.note(
                Message(
                    "Within an area, strata vary {inflation} times as much as the Poisson law allows, so flags may be "
                    'too many. Adjust for more, or set overdispersion = "empirical_null" in [analysis].',
                    inflation=Number(inflation, ".1f"),
                )
            )
        elif is_clustered:
            writer.note(
                Message(
                    "Within a hospital, rows vary {inflation} times as much as the Poisson law allows, as they do when "
                    "events come in clusters. The limits are then too narrow, and flags too many. Set overdispersion = "
                    '"empirical_null" in [analysis].',
                    inflation=Number(inflation, ".1f"),
                )
            )


def _read_amount(formula: str | None, table: Table, events: Array, what: str) -> Array | None:
    if not formula:
        return None
    column = evaluate(formula, table)
    values = column.numbers()
    require_none(column, values < 0, f"is negative, which an {what} cannot be. Correct it")
    lacking = (events > 0) & ~(values > 0)
    require_none(column, lacking, f"gives no {what} for a row with events. Correct it, or set `eligible`")
    return values


def with_age_bands(outcome: Outcome, indicator: Count, rows: Table, study: Study) -> Outcome:
    """The outcome of these rows, which all have a population."""
    name = str(study.locate(indicator.files()[0])) if indicator.files() else str(indicator.standard_population)
    column = evaluate(str(indicator.age), rows)
    require_none(column, column.missing(), "gives no age. Correct it, or leave such rows out with `eligible`")
    require_years(column)
    try:
        bands, weights, own = StandardPopulation.named(name).fitted_to(read_ages(column), column.name)
    except InputError as error:
        if not indicator.is_subgroup:
            raise
        rows.source.tell(f"Indicator '{indicator.id}' has no standardised rate. {error}")
        return outcome
    ends = np.array(bands)[own]
    return replace(outcome, age_from=ends[:, 0], age_to=ends[:, 1], age_weight=weights[own])


def tell_of_weak_rates(writer: ResultWriter, outcome: Outcome, rates: Array, groups: Groups, names: list[str]) -> None:
    assert outcome.age_from is not None and outcome.age_to is not None
    every = set(map(Band, outcome.age_from, outcome.age_to))
    gaps = []
    for position in np.flatnonzero(np.isnan(rates) & (groups.counts > 0)):
        own = groups.codes == position
        lacking = sorted(every - set(map(Band, outcome.age_from[own], outcome.age_to[own])))
        gaps.append(f"{names[position]} ({listing(map(str, lacking)) or 'no known outcome'})")
    if gaps:
        writer.warn(
            f"an age band has no population, so there is no standardised rate, in: {listing(gaps, 20)}. "
            "Use wider bands."
        )
    few = np.flatnonzero(~np.isnan(rates) & (groups.sum(outcome.value) < FEWEST_RELIABLE))
    if len(few):
        writer.warn(
            f"the standardised rate rests on fewer than {FEWEST_RELIABLE} events, and is marked as unreliable, in: "
            f"{listing((names[position] for position in few), 20)}."
        )
