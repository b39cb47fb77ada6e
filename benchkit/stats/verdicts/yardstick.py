"""The one scale that turns a unit's total into a normal score, and a score back into a limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.options import Rules
from benchkit.locales.language import N_
from benchkit.stats.expectations.counted import CountExpectation
from benchkit.stats.expectations.expectation import Law
from benchkit.stats.expectations.spread import LinearScale
from benchkit.stats.laws.counts import CountLaw, bisect
from benchkit.stats.verdicts.dispersion import between_variance, effect_variance, winsorised_scores
from benchkit.stats.verdicts.totals import UnitTotals

POWER = 0.8416212335729143  # the normal score of 80%
_FARTHEST_EXACT = 8.0  # the score up to which the tabulated law of a count can be tilted

Sides = tuple[Array, Array]  # below and above, by unit


@dataclass(frozen=True)
class Yardstick:
    """By the exact law of each total."""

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

    def score(self, totals: Array) -> Array:
        low, high = (law.score(totals, self.stretch) for law in self._nulls)
        return np.minimum(low, 0) + np.maximum(high, 0)

    def limits(self, score: Array) -> Sides:
        """Give the totals that lie each unit's score out. They may be ones that cannot occur."""
        return self._nulls[0].limit(-score, self.stretch), self._nulls[1].limit(score, self.stretch)

    def interval(self, score: Array) -> Sides:
        """Give the true totals under which the observed one lies within this score."""
        totals, (low, high) = self.totals, Yardstick.limits(self, score)
        expectation, observed = totals.expectation, totals.observed
        lower, upper = observed - (high - totals.expected), observed + (totals.expected - low)
        if isinstance(expectation, CountExpectation):
            # Limits that overdispersion has put very far out are mirrored, as above. The others are inverted exactly.
            reach, inside = score * self.stretch, np.clip(observed, totals.law.least + 0.5, totals.law.most - 0.5)
            law = expectation.law_with_mean(totals.groups, inside)
            least, most = law.means_on_both_sides(observed, observed, reach)
            lower = np.where(reach < _FARTHEST_EXACT, self._with_margin(least, 1, back=True), lower)
            upper = np.where(reach < _FARTHEST_EXACT, self._with_margin(most, -1, back=True), upper)
        return np.minimum(lower, observed), np.maximum(upper, observed)

    def detectable(self, score: Array) -> Sides:
        """Give the true totals that would lie beyond this score four times in five. NaN where none would."""
        law, possible = self.totals.law, self.totals.possible
        low, high = map(possible, self.limits(score))
        reach = law.limit(POWER, self.stretch) - law.limit(0.0)
        below, above = low - reach, high + reach
        if isinstance(law, CountLaw):
            # Halfway between the last count that passes and the first that does not.
            edges = possible(np.ceil(low) - 0.5), possible(np.floor(high) + 0.5)
            is_near = np.maximum(-law.deviation(low), law.deviation(high)) < _FARTHEST_EXACT
            below, above = np.where(is_near, law.means_on_both_sides(*edges, POWER * self.stretch), (below, above))
        return np.where(low > law.least, possible(below), np.nan), np.where(high < law.most, possible(above), np.nan)


@dataclass(frozen=True)
class SpreadYardstick(Yardstick):
    """By chance and the usual differences among hospitals together, which are normal in the effect."""

    @cached_property
    def _scale(self) -> LinearScale:
        return self.totals.expectation.effect_scale(self.totals.groups)

    @cached_property
    def _sd(self) -> Array:
        expectation, rows = self.totals.expectation, len(self.totals.groups.codes)
        assert expectation.spread is not None
        sets_the_level = np.full(rows, expectation.peers is not None) if expectation.kept is None else expectation.kept
        peers = expectation.peers or Groups.single(rows, expectation.frequencies)
        return expectation.spread.sd_of(self.totals.groups, expectation.weights, sets_the_level, peers)

    @cached_property
    def _centre(self) -> Array:
        spread = self.totals.expectation.spread
        assert spread is not None
        centre = spread.centre_of(self.totals.groups, self.totals.expectation.weights)
        return np.clip(centre, -self._sd / 2, self._sd / 2)

    def _from_the_null(self, totals: Array, side: int) -> Array:
        """Divide the effect by its whole standard error. The part that is chance is the effect over its exact score."""
        law, sign = self._nulls[side], 2 * side - 1
        by_chance = np.maximum(sign * law.score(totals, self.stretch), 0)
        effect = np.maximum(sign * (self._scale.effect(totals) - self._scale.effect(law.mean)), 0)
        return np.nan_to_num(
            divide(
                by_chance * np.maximum(effect - sign * self._centre, 0) * (effect > 0),
                np.hypot(effect, self._sd * by_chance),
            )
        )

    def score(self, totals: Array) -> Array:
        return self._from_the_null(totals, 1) - self._from_the_null(totals, 0)

    def _limit(self, score: Array, side: int, near: Array) -> Array:
        sign = 2 * side - 1
        far = self._scale.total(2 * self._scale.effect(near) + 2 * sign * score * self._sd) + sign
        # With its centre on the other side, a limit can lie inside that of chance alone, but never at what is expected.
        near = np.where(self._from_the_null(near, side) > score, (near + self._nulls[side].mean) / 2, near)
        middle, half = (near + far) / 2, np.where(sign * (far - near) > 0, far - near, np.nan) / 2
        place = bisect(lambda at: self._from_the_null(middle + at * half, side) - score, len(near), 1.0, 14, chords=4)
        return np.where(np.isnan(half), near, middle + place * half)

    def limits(self, score: Array) -> Sides:
        low, high = (self._limit(score, side, near) for side, near in enumerate(super().limits(score)))
        return low, high

    def interval(self, score: Array) -> Sides:
        scale, (least, most) = self._scale, super().interval(score)
        upper, lower = (
            scale.total(scale.effect(self.totals.observed) - scale.effect(one)) for one in self.limits(score)
        )
        return np.fmin(lower, least), np.fmax(upper, most)
