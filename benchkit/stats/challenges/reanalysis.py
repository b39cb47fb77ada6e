"""Challenges that are answered by analysing the patients again, and those that compare a unit with its colleagues."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.errors import FitError, NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.sample import Sample
from benchkit.stats.verdicts.comparison import Challenge, Comparison
from benchkit.stats.verdicts.judging import Judge


@dataclass(frozen=True, kw_only=True)
class Reanalysis(Challenge):
    """The other analysis is made once, and only if a unit with grounds is flagged."""

    judge: Callable[[], Judge]
    concerns: Array  # the rows of the hospitals that have grounds
    rows: Array | None = None  # the positions of those that the other analysis keeps, if it leaves any out
    only_praise: bool = False

    @cached_property
    def _other(self) -> Judge:
        return self.judge() if self.rows is None else self.judge().take(self.rows)

    def grounds(self, comparison: Comparison) -> Array:
        return (comparison.groups.sum(self.concerns) > 0) & (comparison.is_praised | (not self.only_praise))

    def scores(self, comparison: Comparison) -> Array:
        """A flag that cannot be tested again does not stand."""
        question = comparison.question if self.rows is None else comparison.question.take(self.rows)
        try:
            return self._other.compare(question, comparison.yardstick.candidates).own_score
        except (FitError, NotEstimable):
            return np.zeros(comparison.groups.size)


def with_each(judge: Judge, change: Callable[[Sample], Sample]) -> Callable[[], Judge]:
    return lambda: replace(judge, samples=judge.samples.changed(change))


@dataclass(frozen=True, kw_only=True)
class Colleagues(Challenge):
    """A surgeon in a flagged hospital may only share in what the hospital does."""

    name: str = "colleagues"
    condition: str = N_("when it is compared with colleagues in the same place, whose result as a whole differs too")
    remedy: str = "Its hospital has the finding."
    judge: Judge
    hospitals: Groups
    side: Array  # of the flag of each row's hospital

    def grounds(self, comparison: Comparison) -> Array:
        has_colleagues = np.bincount(self.judge.units.crossed(self.hospitals).parents(self.hospitals)) > 1
        shared = comparison.groups.sum(self.side * has_colleagues[self.hospitals.codes]) * comparison.side
        return np.asarray(shared > comparison.groups.counts / 4)

    def scores(self, comparison: Comparison) -> Array:
        question = replace(comparison.question, peers=self.hospitals)
        return self.judge.compare(question, comparison.yardstick.candidates).own_score
