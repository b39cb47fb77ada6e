"""From samples to their comparison. A study's analysis and `compare_units` both take these steps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.options import Rules
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.locales.message import Message, names
from benchkit.stats.expectations.counted import CountExpectation
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.ordinary import among_peers
from benchkit.stats.fitters.linear import within_centers
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.model import Model
from benchkit.stats.sample import Sample
from benchkit.stats.samples import Samples
from benchkit.stats.symmetric import pseudo_inverse
from benchkit.stats.verdicts.comparison import Challenge, Comparison, Question
from benchkit.stats.verdicts.shmi import ShmiYardstick
from benchkit.stats.verdicts.totals import UnitTotals
from benchkit.stats.verdicts.yardstick import SpreadYardstick, Yardstick

ALONE = N_("There is no other unit large enough to compare with.")
_LEAST_LEFT = 0.05  # of what sets a unit's patients apart from the rest, after adjustment


def stands_as_given(model: Model, outcome: Outcome, units: Groups, rules: Rules) -> bool:
    """Say whether an outside score cannot be levelled: it is a fixed target, SHMI's, or there is only one unit."""
    results = model.standard_as_result(outcome)
    is_a_target = results is not None and np.allclose(results, results[0], rtol=1e-9, atol=0)
    return is_a_target or rules.overdispersion == "shmi" or units.size < 2


def reasons_not_to_judge(samples: Samples, units: Groups, rules: Rules) -> Array:
    """Give each unit a sentence, which is empty if it can have a verdict."""
    found = [singled_out(samples.first, units), samples.model.cannot_judge(samples.first, units)]
    reasons = np.select([sentences != "" for sentences in found], found, "")
    reasons[units.counts < rules.min_center_size] = N_("There are too few patients.")
    return reasons


@dataclass(frozen=True)
class Judge:
    """One standard, found among `units`, that answers every question about them and about the areas that they form."""

    samples: Samples
    rules: Rules
    better: str  # of the result
    units: Groups
    is_sound: Array | None = None  # the rows of the units whose outcomes are complete enough to be part of it
    areas: Sequence[Groups] = ()
    _among: dict[tuple[Groups | None, Groups | None], Expectation] = field(default_factory=dict, init=False)

    @cached_property
    def standard(self) -> Expectation:
        return self.samples.expectation(self.units, self.is_sound, self.areas)

    def take(self, rows: Array) -> "Judge":
        is_sound, areas = None if self.is_sound is None else self.is_sound[rows], [one.take(rows) for one in self.areas]
        units = self.units.take(rows).without_empty()
        return replace(self, samples=self.samples.take(rows), units=units, is_sound=is_sound, areas=areas)

    def _standard_among(self, peers: Groups | None, periods: Groups | None) -> Expectation:
        """An outlier among all need not be one among its peers. It stays one in each period."""
        if peers is None and (periods is None or self.samples.first.has_outside_standard):
            return self.standard
        if (peers, periods) not in self._among:
            wider = self.standard if periods is None else self._standard_among(peers, None)
            groups = peers.crossed(periods) if peers and periods else peers or periods
            eligible = self.is_sound if periods is None or wider.kept is None else wider.kept
            eligible = np.ones(len(self.units.codes), dtype=bool) if eligible is None else eligible
            assert groups is not None
            among = among_peers(wider, self.units.crossed(groups), groups, eligible, anew=periods is None)
            self._among[peers, periods] = among if self.samples.allows_spread else replace(among, spread=None)
        return self._among[peers, periods]

    def compare(
        self,
        question: Question,
        candidates: Array,
        challenges: Sequence[Challenge] = (),
        is_incomplete: Array | bool = False,
    ) -> Comparison:
        """Test the `candidates` among the question's units."""
        if question.units.size < 2 and not self.samples.first.has_outside_standard:
            raise NotEstimable(ALONE)
        expectation = self._standard_among(question.peers, question.periods)
        yardstick = SpreadYardstick if expectation.spread else Yardstick
        if self.rules.overdispersion == "shmi" and isinstance(expectation, CountExpectation):
            yardstick = ShmiYardstick
        totals = UnitTotals(expectation.for_units(question.units), question.units)
        better = self.samples.model.better_total(self.better)
        return Comparison(question, yardstick(totals, self.rules, candidates), better, challenges, is_incomplete)

    def compare_parts(self, whole: Comparison, question: Question, candidates: Array) -> Comparison:
        """Test parts of its units, such as periods, alike. A unit that cannot be judged has no part that can."""
        unit_of = question.units.parents(whole.groups)
        is_incomplete = np.broadcast_to(whole.is_incomplete, whole.groups.size)[unit_of]
        return self.compare(question, candidates & whole.yardstick.candidates[unit_of], whole.challenges, is_incomplete)


def singled_out(sample: Sample, groups: Groups) -> Array:
    """For each unit a sentence that names the adjusters, which is empty if it can be judged."""
    reasons = np.full(groups.size, "", dtype=object)
    if not sample.has_outside_standard:
        for unit, columns in _identifying_columns(sample, groups).items():
            reasons[unit] = Message(
                "Adjusting for {names} sets these patients apart from all others, so there is nobody to compare "
                "them with.",
                names=names(columns, 6),
            )
    return reasons


def _identifying_columns(sample: Sample, groups: Groups) -> dict[int, list[str]]:
    """The units that the adjusters and strata all but identify, with the columns that do it.

    This is the R squared of belonging to the unit, in parts that add up: one for the strata, one for each column.
    """
    strata, design, n = sample.strata, sample.design.within(sample.strata), groups.counts
    cells = Groups(groups.codes * strata.size + strata.codes, groups.size * strata.size, groups.frequencies)
    sums, gram = groups.sum(design.matrix), design.gram  # whose means are zero
    if strata.size > 1:
        means, gram = within_centers(design.matrix, strata)
        sums -= cells.counts.reshape(-1, strata.size) @ means
    by_column = sums * (sums @ pseudo_inverse(gram))
    by_strata = groups.sum(cells.counts[cells.codes] / strata.counts[strata.codes]) - n**2.0 / n.sum()
    explained = divide(by_strata + by_column.sum(axis=1), n * (1 - n / n.sum()))
    found = {}
    for unit in np.flatnonzero(explained > 1 - _LEAST_LEFT):
        parts = defaultdict(float, {" and ".join(sample.strata_columns): by_strata[unit]})
        for term, part in zip(design.terms, by_column[unit], strict=True):
            parts[":".join(term.adjusters)] += part
        found[int(unit)] = [name for name, part in parts.items() if part >= max(parts.values()) / 4]
    return found
