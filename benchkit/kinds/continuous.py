"""A measured outcome."""

from collections.abc import Iterator

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.data.cohort import Cohort
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.patients import Patients
from benchkit.errors import plural
from benchkit.kinds.protocol import Kind
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.locales.message import Message
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.measurement import MeasurementModel, is_skewed
from benchkit.stats.power_scale import fenced
from benchkit.stats.sample import Sample
from benchkit.study.indicators import Continuous

_SCALE_NAMES = {
    0: (N_("logarithmic"), N_("the geometric mean")),
    0.33: (N_("cube root"), N_("the cube of the mean on that scale")),
    0.5: (N_("square root"), N_("the square of the mean on that scale")),
}


class ContinuousKind(Kind[Continuous, MeasurementModel]):
    settings = Continuous

    @staticmethod
    def model_of(indicator: Continuous) -> MeasurementModel:
        return MeasurementModel(indicator.summary, indicator.test, indicator)

    def read_outcome(self, table: Table) -> Outcome:
        standard = evaluate(self.indicator.standard, table).numbers() if self.indicator.standard else None
        return Outcome(evaluate(self.indicator.outcome, table).numbers(), standard=standard)

    def advice(self, patients: Patients, cohort: Cohort) -> Iterator[str]:
        indicator, values = self.indicator, cohort.outcome.value
        plain = fenced(values)
        wild = plain.tamed(values) != values
        if indicator.test == "summary" and wild.any():
            place = patients.table.source.place(patients.table.lines[cohort.rows[wild.argmax()]])
            yield (
                f"Indicator '{indicator.id}': {plural(int(wild.sum()), 'value')} far outside all others, the first in "
                f"{place}. The case-mix model keeps them between {plain.low:.4g} and "
                f"{plain.high:.4g}. Correct them, or leave them out with `eligible`."
            )

    def describe_units(self, writer: ResultWriter, sample: Sample, groups: Groups, names: list[str]) -> None:
        if self.model.edges and not self.indicator.is_subgroup:
            add_distribution(writer, sample.y, self.model.edges, groups, names)

    def overall_columns(self) -> dict[str, float]:
        return {"power": self.model.scale.power, "tamed": self.model.wild} if self.model.is_robust else {}

    def diagnose(self, writer: ResultWriter, sample: Sample, expectation: Expectation, centers: Groups) -> None:
        if self.model.percentile_share:
            return
        residuals = expectation.residuals_for_the_level
        if self.indicator.tested_by == "t" and is_skewed(residuals):
            writer.note(
                N_("This outcome is skewed. The verdict tests the mean, so a few extreme values can flag a small unit.")
            )
        if self.model.scale.power != 1:
            writer.statistics(
                typical=float(self.model.scale.back(expectation.expected.mean())), scale_shift=self.model.scale.shift
            )
            scale, typical = _SCALE_NAMES[round(self.model.scale.power, 2)]
            writer.note(
                Message(
                    "This outcome is skewed, so it is tested on the {scale} scale. The typical patient has {typical}. "
                    "Fixed and random effects are differences in the mean.",
                    scale=Message(scale),
                    typical=Message(typical),
                )
            )
        if expectation.tells_patients_apart:
            writer.statistics(r_squared=1 - np.var(residuals) / np.var(residuals + expectation.expected))

    def instruments(self) -> tuple[list[str], int]:
        return self.indicator.instrument, self.indicator.instrument_centers


def add_distribution(
    writer: ResultWriter, values: Array, edges: tuple[float, ...], groups: Groups, names: list[str]
) -> None:
    bins = len(edges) + 1
    cells = groups.codes * bins + np.searchsorted(edges, values, side="right")
    counts = np.bincount(cells, minlength=groups.size * bins)
    writer.add(
        "distributions",
        unit=np.repeat(np.array(names, dtype=object), bins),
        low=np.tile([np.nan, *edges], groups.size),
        high=np.tile([*edges, np.nan], groups.size),
        count=counts,
        share=divide(counts, np.repeat(groups.counts, bins)),
    )
