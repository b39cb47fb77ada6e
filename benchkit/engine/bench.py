"""For each level, the judge of its units and the challenges that their flags must survive."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.levels import CENTER
from benchkit.data.cohort import Cohort
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.engine.indicator_data import IndicatorData
from benchkit.engine.missing.coding import as_numbers
from benchkit.engine.missing.data_flags import DataFlags
from benchkit.engine.rereadings import Rereading
from benchkit.stats.challenges.heaps import with_values
from benchkit.stats.challenges.misfit import MissedTerm, missed_terms
from benchkit.stats.challenges.of_the_sample import challenges_of
from benchkit.stats.challenges.reanalysis import Colleagues, Reanalysis
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import take
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Challenge
from benchkit.stats.verdicts.judging import Judge
from benchkit.study.expression import parse


@dataclass(frozen=True)
class Bench:
    """Of the patients who have a unit at some level. Its standard is found among the units of the level `searched`."""

    data: IndicatorData
    cohort: Cohort
    completed: CompletedCohort
    covariates: list[Covariates]  # of each sample
    rereadings: list[Rereading]
    searched: str = CENTER

    def for_level(self, level: str) -> "Bench | None":
        """The hospitals' own serves every level above them. None if no patient has a unit there."""
        bench, placed = self, np.flatnonzero(self.codes(level).index >= 0)
        if not len(placed):
            return None
        if len(placed) < len(self.cohort.rows):
            covariates, rereadings = (
                [take(one, placed) for one in self.covariates],
                [one.take(placed) for one in self.rereadings],
            )
            bench = Bench(self.data, self.cohort.take(placed), self.completed.take(placed), covariates, rereadings)
        is_above = self.data.hierarchy[level].is_area and self.data.settings.compare_with == "ordinary"
        if level == CENTER or (is_above and bench.hospitals.groups.size >= bench.units(level).groups.size):
            return bench
        return replace(bench, searched=level)

    def codes(self, level: str) -> Codes:
        return Codes(self.data.levels[level].index[self.cohort.rows], self.data.levels[level].levels)

    @cached_property
    def period(self) -> Codes | None:
        return self.data.period and Codes(self.data.period.index[self.cohort.rows], self.data.period.levels)

    @cached_property
    def periods(self) -> Groups | None:
        """Patients with no period make one of their own."""
        return Groups(self.period.index + 1, None, self.cohort.frequencies) if self.period else None

    @cached_property
    def hospitals(self) -> Units:
        return self.units(CENTER)

    def units(self, level: str) -> Units:
        if level not in self._units:
            least, frequencies = self.data.settings.min_center_size, self.cohort.frequencies
            self._units[level] = Units.of(self.data.levels[level], self.cohort.rows, least, frequencies)
        return self._units[level]

    @cached_property
    def _units(self) -> dict[str, Units]:
        return {}

    def data_flags(self, level: str) -> DataFlags:
        return DataFlags.of(self.cohort, self.data.levels[level], self.data.settings)

    @cached_property
    def judge(self) -> Judge:
        levels = self.data.hierarchy.values() if self.searched == CENTER else ()
        areas = [Groups(self.codes(one.key).index + 1, None, self.cohort.frequencies) for one in levels if one.is_area]
        is_sound = ~self.data_flags(CENTER).hides_outcomes()[self.hospitals.own.codes]
        better = self.completed.indicator.better
        return Judge(self.completed, self.data.settings, better, self.units(self.searched).groups, is_sound, areas)

    @cached_property
    def missed(self) -> list[MissedTerm]:
        exposure = self.completed.indicator.formulas().get("exposure", "")
        is_a_column = bool(exposure) and parse(exposure).columns == (exposure.strip("` "),)
        period = (self.data.period_column, self.periods.codes) if self.periods else None
        return missed_terms(self.judge, period, exposure.strip() * is_a_column)

    @cached_property
    def _of_the_hospitals(self) -> list[Challenge]:
        numbers = as_numbers(self.cohort.covariates)
        return [
            *challenges_of(self.judge, self.hospitals.own, numbers, self.missed),
            *map(self._reread, self.rereadings),
        ]

    def challenges(self, level: str, sides: Array) -> list[Challenge]:
        """`sides` has the side of each hospital's flag, or 0, by their positions in the study."""
        standard, better, challenges = self.judge.standard, self.completed.better_total, list[Challenge]()
        is_challenged = self.data.settings.challenges_flags
        for key in dict.fromkeys([level, *[CENTER] * is_challenged]):
            challenges += self.data_flags(key).challenges(standard, self.units(key).own, better)
        if not is_challenged:
            return challenges
        if sides.any() and CENTER in self.data.hierarchy[level].inside:
            side = sides[self.hospitals.own.codes]
            challenges.append(Colleagues(judge=self.judge, hospitals=self.hospitals.own, side=side))
        return [*challenges, *self._of_the_hospitals]

    def _reread(self, rereading: Rereading) -> Reanalysis:
        def judge() -> Judge:
            samples = self.completed
            if rereading.values is not None:
                samples = samples.changed(partial(with_values, rereading.values))
            if rereading.covariates:
                made = (samples.kind.sample(self.cohort, one | rereading.covariates) for one in self.covariates)
                pairs = zip(made, samples.samples, strict=True)
                anew = [replace(new, outcome=old.outcome, hospitals=old.hospitals) for new, old in pairs]
                samples = replace(samples, samples=anew, prediction_error=None)
            return replace(self.judge, samples=samples)

        rows = None if rereading.is_kept is None else np.flatnonzero(rereading.is_kept)
        words: dict[str, Any] = {"name": rereading.name, "condition": rereading.condition, "remedy": rereading.remedy}
        return Reanalysis(**words, judge=judge, concerns=rereading.concerns, rows=rows)
