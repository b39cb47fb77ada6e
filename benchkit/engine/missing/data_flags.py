"""Data quality as a result: which units recorded too little, and what that does to their verdicts."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.codes import Codes
from benchkit.conventions.names import column_label
from benchkit.data.cohort import Cohort
from benchkit.data.completeness import Completeness
from benchkit.errors import listing
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Name
from benchkit.stats.challenges.gaps import Gaps, of_gaps
from benchkit.stats.clusters import design_effect_of_recording
from benchkit.stats.design.design import bands
from benchkit.stats.expectations.expectation import Expectation
from benchkit.study.schema import Analysis


@dataclass(frozen=True)
class DataFlags:
    """Of one indicator at one level. Arrays are by unit, before the small ones are merged."""

    cohort: Cohort
    units: Codes
    settings: Analysis
    tallies: list[Completeness]

    @classmethod
    def of(cls, cohort: Cohort, units: Codes, settings: Analysis) -> "DataFlags":
        return cls(
            cohort,
            units,
            settings,
            [recording.by_unit(units, cohort.frequencies_of_all) for recording in cohort.recordings],
        )

    def _flagged(self, tally: Completeness) -> Array:
        return (tally.clearly_lower(self._design_effect(tally)) & self._large_enough(tally)) | self._too_low(tally)

    def _design_effect(self, tally: Completeness) -> Array | float:
        if self.cohort.clusters_of_all is None or tally.of.aspect == "ascertainment":
            return 1.0
        placed = self.units.index[tally.of.rows] >= 0
        rows, gaps = tally.of.rows[placed], (1.0 * tally.of.due - tally.of.recorded)[placed]
        groups = Groups(self.units.index[rows], len(self.units.levels))
        return design_effect_of_recording(gaps, self.cohort.clusters_of_all[rows], groups)

    def _too_low(self, tally: Completeness) -> Array:
        return tally.too_low(self.settings.min_completeness) & self._large_enough(tally)

    def _large_enough(self, tally: Completeness) -> Array:
        """A unit that is too small for a verdict anyway is spared a flag."""
        return tally.patients >= self.settings.min_center_size

    def add_to(self, writer: ResultWriter, alarmed: list[str]) -> None:
        """The `alarmed` units have their verdict however little they recorded."""
        names, told = np.array(self.units.levels, dtype=object), []
        for tally in self.tallies:
            if (flagged := self._flagged(tally)).any():
                keys = {"aspect": tally.of.aspect, "variable": tally.of.variable, "handling": tally.of.handling}
                columns = {"unit": names, "n": tally.patients, "missing": tally.with_gap, "complete": tally.share}
                columns["withheld"] = self._too_low(tally) & ~np.isin(names, alarmed)
                own = {name: values[flagged] for name, values in columns.items()}
                writer.add("data_flags", **own, **keys, complete_overall=round(tally.overall, 3))
                told.append(f"{_subject(tally)} at {listing(names[flagged])}")
                is_in_the_standard = self.settings.compare_with == "all" and tally.of.aspect == "ascertainment"
                if is_in_the_standard and (partial := flagged & (tally.recorded > 0)).any():
                    writer.warn(
                        f"the rows that {listing(names[partial])} did send are part of the standard. If bad outcomes "
                        "were held back, the others look worse than they are: try the analysis without those rows."
                    )
        if told:
            writer.warn(f"data flags, for clearly less complete {'; '.join(told)}.")

    def reasons_to_withhold(self) -> Array:
        reasons = np.full(len(self.units.levels), "", dtype=object)
        for tally in reversed(self.tallies):
            subject = Name(tally.of.variable) if tally.of.aspect == "adjuster" else Message(_subject(tally))
            reasons[self._too_low(tally)] = Message(
                "Too little is recorded for a fair comparison: {subject}.", subject=subject
            )
        return reasons

    def hides_outcomes(self) -> Array:
        """Mark the units with a flag for outcomes, follow-up or cases that were not sent."""
        tallies = [one for one in self.tallies if one.of.hides_outcomes or one.of.aspect == "follow_up"]
        hiding = [self._flagged(one) for one in tallies if one.of.handling != "counted_against"]
        return np.any([np.zeros(len(self.units.levels), dtype=bool), *hiding], axis=0)

    def challenges(self, expectation: Expectation, own: Groups, better: str) -> list[Gaps]:
        """`better` is about the total. Where neither way is better, both are tried as blame."""
        if better == "neither":
            ways = [(True, False), (False, False)] if self.settings.challenges_flags else []
        else:
            ways = [(better == "lower", True)] + [(better != "lower", False)] * self.settings.challenges_flags
        shifts = ((self._at_the_extreme(expectation, own, upwards), praise) for upwards, praise in ways)
        return [
            of_gaps(shift[own.codes], added[own.codes], against_praise=praise)
            for (shift, added), praise in shifts
            if shift.any()
        ]

    def _at_the_extreme(self, expectation: Expectation, own: Groups, upwards: bool) -> tuple[Array, Array]:
        """Give the most that flagged units' gaps could add or take away, per counted patient; and the patients added.

        Every missing outcome counts. With a minimum completeness, so do the other gaps beyond those of the rest.
        """
        shift, added = np.zeros((2, own.size))
        flagged = [tally for tally in self.tallies if self._flagged(tally).any()]
        extreme = np.nan_to_num(expectation.residual_of_a_bad_outcome(own, upwards)) if flagged else 0
        for tally in flagged:
            recording = tally.of
            if not recording.hides_outcomes and not self.settings.min_completeness:
                continue
            patients = (tally.with_gap if recording.hides_outcomes else tally.excess_gaps) * self._flagged(tally)
            if recording.handling == "counted_against":
                continue
            if recording.aspect == "eligibility":
                patients = patients * own.counts.sum() / (tally.patients - tally.with_gap).sum()
            if recording.handling == "left_out":
                shift, added = shift + patients * extreme, added + patients
            elif recording.aspect == "adjuster":
                shift += patients * self._gain_from_a_blank(tally, expectation, own, upwards)
            elif upwards:  # they were counted as free of the event
                shift += patients
            elif recording.aspect == "follow_up":  # and were taken to fare like the others
                shift += patients * extreme
        for recording in (one.of for one in self.tallies if one.of.aspect == "follow_up"):
            if upwards and expectation.depends_on_units and self.settings.min_completeness:
                # At the horizon a patient who is lost late hides as much as one who is lost early.
                # Only those with no event are compared, since a good unit has more patients left to lose.
                without_event = recording.by_patient(self.cohort.rows[self.cohort.outcome.value == 0])
                by_patient, by_time = (
                    one.by_unit(self.units, self.cohort.frequencies_of_all) for one in (without_event, recording)
                )
                lost, counted = (one.excess_gaps * self._flagged(one) for one in (by_patient, by_time))
                shift += np.maximum(lost - counted, 0)
        return np.nan_to_num(divide(shift, own.counts)), np.nan_to_num(divide(added, own.counts))

    def _gain_from_a_blank(
        self, tally: Completeness, expectation: Expectation, own: Groups, bad_is_high: bool
    ) -> Array:
        """What is expected of a unit's patients with this blank, minus what is expected of the mildest category."""
        recording, values = tally.of, self.cohort.covariates[tally.of.variable]
        blank = np.isin(self.cohort.rows, recording.rows[~recording.recorded])
        recorded = Groups(bands(values, own.frequencies).clip(0), frequencies=own.frequencies).take(~blank)
        means = recorded.mean(expectation.expected[~blank])
        gain = own.take(blank).mean(expectation.expected[blank]) - (np.nanmin if bad_is_high else np.nanmax)(means)
        return np.nan_to_num(np.maximum(gain, 0) if bad_is_high else np.minimum(gain, 0))


def _subject(tally: Completeness) -> str:
    subjects = {"outcome": N_("outcomes"), "eligibility": N_("eligibility"), "follow_up": N_("follow-up")}
    subjects["ascertainment"] = N_("case ascertainment")
    return subjects.get(tally.of.aspect, column_label(tally.of.variable))
