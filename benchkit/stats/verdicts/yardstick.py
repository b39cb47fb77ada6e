"""The one scale that turns a unit's total into a normal score, and a score back into a limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchkit.computing.arrays import Array, divide
from benchkit.conventions.options import Rules
from benchkit.locales.language import N_
from benchkit.stats.expectations.counted import CountExpectation
from benchkit.stats.expectations.expectation import Law
from benchkit.stats.laws.counts import CountLaw
from benchkit.stats.verdicts.dispersion import between_variance, effect_variance, winsorised_scores
from benchkit.stats.verdicts.totals import UnitTotals

POWER = 0.8416212335729143  # the normal score of 80%
_FARTHEST_EXACT = 8.0  # the score up to which the tabulated law of a count can be tilted

Sides = tuple[Array, Array]  # below and above, by unit


@dataclass(frozen=True)
class Yardstick:
    """By the exact law of each total. A `caution` above 1 widens a unit's scale by that factor."""

    totals: UnitTotals
    rules: Rules
    candidates: Array  # the units whose size and data allow a verdict

    @cached_property
    def tested(self) -> Array:
        return self.candidates & self.totals.is_left_to_chance

    def untested_reason(self) -> Array:
        """Give each unit the sentence for being a candidate that is not tested."""
        return np.full(len(self.candidates), N_("The case mix alone decides the outcome of these patients."))

    def caveats(self) -> list[str]:
        if self.rules.overdispersion == "shmi":
            return [N_('The SHMI limits are for events. Measurements get overdispersion = "additive".')]
        return []

    @cached_property
    def stretch(self) -> Array:
        """The factor by which overdispersion, and the errors that the law leaves out, widen each unit's scale."""
        totals, method = self.totals, self.rules.overdispersion
        factor: Array | float = 1.0
        if method == "multiplicative" and self.tested.any():
            factor = max(1.0, float(np.mean(winsorised_scores(totals, self.tested) ** 2)))
        elif method in ("additive", "shmi"):
            extra = between_variance(winsorised_scores(totals, self.tested), totals.null_variance[self.tested])
            factor = 1 + np.nan_to_num(divide(extra, totals.null_variance))
        elif method == "empirical_null":
            factor = 1 + effect_variance(totals, self.tested) * totals.information
        return totals.error_stretch * np.sqrt(factor)

    @cached_property
    def _nulls(self) -> tuple[Law, Law]:
        """The laws that a unit must fall below, or exceed. With a tolerance they lie apart."""
        expectation, groups = self.totals.expectation, self.totals.groups
        if not (tolerance := self.rules.tolerance):
            return self.totals.law, self.totals.law
        if not isinstance(expectation, CountExpectation):
            return expectation.law(groups, -tolerance), expectation.law(groups, tolerance)
        low, high = (self._with_margin(self.totals.expected, side) for side in (-1, 1))
        return expectation.law_with_mean(groups, low), expectation.law_with_mean(groups, high)

    def _with_margin(self, totals: Array, side: int, *, back: bool = False) -> Array:
        assert isinstance(self.totals.expectation, CountExpectation)
        margin, on_odds = side * self.rules.tolerance, self.rules.tolerance_scale == "odds"
        return self.totals.expectation.with_margin(totals, self.totals.groups, margin, on_odds=on_odds, back=back)

    def deviations(self, totals: Array) -> Sides:
        """Measure totals from the lower and the upper null, in standard errors."""
        return self._nulls[0].deviation(totals), self._nulls[1].deviation(totals)

    def score(self, totals: Array, caution: Array | float = 1.0) -> Array:
        low, high = (law.score(totals, self.stretch * caution) for law in self._nulls)
        return np.minimum(low, 0) + np.maximum(high, 0)

    def limits(self, score: float, caution: Array) -> Sides:
        """Give the totals that lie this score out. They may be ones that cannot occur."""
        stretch = self.stretch * caution
        return self._nulls[0].limit(-score, stretch), self._nulls[1].limit(score, stretch)

    def interval(self, score: float, caution: Array) -> Sides:
        """Give the true totals under which the observed one lies within this score."""
        totals, (low, high) = self.totals, self.limits(score, caution)
        expectation, observed = totals.expectation, totals.observed
        lower, upper = observed - (high - totals.expected), observed + (totals.expected - low)
        if isinstance(expectation, CountExpectation):
            # Limits that overdispersion has put very far out are mirrored, as above. The others are inverted exactly.
            reach = score * self.stretch * caution
            inside = np.clip(observed, totals.law.least + 0.5, totals.law.most - 0.5)
            least, most = expectation.law_with_mean(totals.groups, inside).means_on_both_sides(
                observed, observed, reach
            )
            lower = np.where(reach < _FARTHEST_EXACT, self._with_margin(least, 1, back=True), lower)
            upper = np.where(reach < _FARTHEST_EXACT, self._with_margin(most, -1, back=True), upper)
        return np.minimum(lower, observed), np.maximum(upper, observed)

    def detectable(self, score: float, caution: Array) -> Sides:
        """Give the true totals that would lie beyond this score four times in five. NaN where none would."""
        law, possible, stretch = self.totals.law, self.totals.possible, self.stretch * caution
        low, high = map(possible, self.limits(score, caution))
        reach = law.limit(POWER, stretch) - law.limit(0.0)
        below, above = low - reach, high + reach
        if isinstance(law, CountLaw):
            # Halfway between the last count that passes and the first that does not.
            edges = possible(np.ceil(low) - 0.5), possible(np.floor(high) + 0.5)
            is_near = score * stretch < _FARTHEST_EXACT
            is_near &= self.rules.tolerance * self.totals.expected < _FARTHEST_EXACT / 2 * law.sd
            below, above = np.where(is_near, law.means_on_both_sides(*edges, POWER * stretch), (below, above))
        return np.where(low > law.least, possible(below), np.nan), np.where(high < law.most, possible(above), np.nan)
