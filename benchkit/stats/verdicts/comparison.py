"""One test decides a unit's verdict, its funnel limits and the interval of its ratio."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import binom
from statsmodels.stats.multitest import multipletests

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import FLAGS, NOT_ASSESSED
from benchkit.conventions.options import Rules
from benchkit.locales.language import N_
from benchkit.stats.effects import Z95, Quantity
from benchkit.stats.expectations.counted import CountExpectation
from benchkit.stats.expectations.expectation import Expectation, Law
from benchkit.stats.laws.counts import CountLaw
from benchkit.stats.verdicts.dispersion import between_variance, robust_variance, winsorised

POWER = 0.8416212335729143  # the normal score of 80%
_FEWEST_FOR_SPREAD = 8  # units
_FARTHEST_EXACT = 8.0  # the score up to which the tabulated law of a count can be tilted


@dataclass(frozen=True)
class Doubt:
    """What each unit's gaps would add at worst, per counted patient: to O - E, and to the number of patients."""

    shift: Array
    added: Array

    def take(self, units: Array) -> "Doubt":
        """Position -1 is a unit without doubt."""
        return Doubt(np.append(self.shift, 0)[units], np.append(self.added, 0)[units])


@dataclass(frozen=True)
class Comparison:
    """Every unit against what its case mix leads one to expect.

    A unit's position is observed over expected for counts, and the mean difference for measurements.
    """

    expectation: Expectation
    groups: Groups
    settings: Rules
    better: str  # of the observed total
    candidates: Array  # the units whose size and data allow a verdict
    doubt: Doubt | None = None

    def of_parts(self, parts: Groups, expectation: Expectation, candidates: Array) -> "Comparison":
        """The same test on parts of the units, such as periods. A unit that cannot be judged has no part that can."""
        unit_of = parts.parents(self.groups)
        candidates, doubt = candidates & self.candidates[unit_of], self.doubt and self.doubt.take(unit_of)
        return replace(self, expectation=expectation, groups=parts, candidates=candidates, doubt=doubt)

    @cached_property
    def observed(self) -> Array:
        return self.expectation.total(self.groups)

    @cached_property
    def expected(self) -> Array:
        return self.groups.sum(self.expectation.expected)

    @cached_property
    def law(self) -> Law:
        return self.expectation.law(self.groups)

    @cached_property
    def _nulls(self) -> tuple[Law, Law]:
        """The laws that a unit must fall below, or exceed. With a tolerance they lie apart."""
        if not (tolerance := self.settings.tolerance):
            return self.law, self.law
        expectation, groups = self.expectation, self.groups
        if not isinstance(expectation, CountExpectation):
            return expectation.law(groups, -tolerance), expectation.law(groups, tolerance)
        low, high = (self._with_margin(self.expected, side) for side in (-1, 1))
        return expectation.law_with_mean(groups, low), expectation.law_with_mean(groups, high)

    def _with_margin(self, totals: Array, side: int, *, back: bool = False) -> Array:
        assert isinstance(self.expectation, CountExpectation)
        margin, on_odds = side * self.settings.tolerance, self.settings.tolerance_scale == "odds"
        return self.expectation.with_margin(totals, self.groups, margin, on_odds=on_odds, back=back)

    @cached_property
    def testable(self) -> Array:
        # A covariate that decides the outcome outright leaves nothing to chance, and nothing to judge.
        noise = np.sqrt(self.groups.sum(self.expectation.weights))
        return self.candidates & (noise > 1e-3) & (self.expectation.leverage(self.groups) < 1 - 1e-6)

    @cached_property
    def tested(self) -> Array:
        return self.testable

    def untested_reason(self) -> Array:
        """For each unit, what to say if it is a candidate and is not tested."""
        return np.full(self.groups.size, N_("The case mix alone decides the outcome of these patients."))

    def caveats(self) -> list[str]:
        if self.settings.overdispersion == "shmi":
            return [N_('The SHMI limits are for events. Measurements get overdispersion = "additive".')]
        return []

    def position(self, totals: Array) -> Array:
        return self.expectation.position(totals, self.groups)

    @cached_property
    def deviation(self) -> Array:
        """Observed minus expected, for each expected event or each measurement."""
        return divide(self.observed - self.expected, self.expectation.size(self.groups))

    @cached_property
    def _imputation_variance(self) -> Array:
        return self.expectation.imputation_variance(self.groups)

    @cached_property
    def null_variance(self) -> Array:
        """Of the deviation, with what imputation, losses and clusters add. The expected total is taken as known."""
        variance = self.expectation.chance_variance(self.groups) + self._imputation_variance
        variance = variance + self.expectation.extra_variance(self.groups)
        return divide(variance, self.expectation.size(self.groups) ** 2)

    @cached_property
    def error_stretch(self) -> Array:
        """The factor by which the errors that the law leaves out widen each unit's scale of scores.

        Imputation is one of them: by Rubin's rules, and then so far that the 95% limits also take in its bias.
        """
        bias = np.abs(self.expectation.imputation_bias(self.groups)) * (1 - self.expectation.leverage(self.groups))
        added = self._imputation_variance + self.expectation.added_variance(self.groups)
        variance = np.nan_to_num(divide(added, self.law.sd**2))
        return np.sqrt(1 + variance) + np.nan_to_num(divide(bias, Z95 * self.law.sd))

    @cached_property
    def _plain_scores(self) -> Array:
        """Of the tested units, before any allowance for overdispersion or tolerance."""
        return (self.law.deviation(self.observed) / self.error_stretch)[self.tested]

    @cached_property
    def _winsorised(self) -> Array:
        return winsorised(self._plain_scores)

    @cached_property
    def _information(self) -> Array:
        """What each unit's score tells of its true effect: in log odds, log rate, or the measurement's unit."""
        response = self.groups.sum(self.expectation.weights) * (1 - self.expectation.leverage(self.groups))
        return np.nan_to_num(divide(response, self.law.sd * self.error_stretch)) ** 2

    @cached_property
    def effect_variance(self) -> float:
        """Of the true effects of ordinary units, without the few that stand out."""
        scores, information = self._plain_scores, self._information[self.tested]
        if not self.expectation.models and len(scores):  # to miss an external standard together is not to differ
            scores = scores - np.median(scores / np.sqrt(information)) * np.sqrt(information)
        return robust_variance(scores, information)

    @cached_property
    def overdispersed(self) -> bool:
        """Whether so many ordinary units are flagged that a flag no longer marks one out."""
        flags, allowed = np.isin(self.verdict, FLAGS)[self.tested], 1 - self.settings.alert_level
        if len(flags) < _FEWEST_FOR_SPREAD or binom.sf(flags.sum() - 1, len(flags), allowed) > 0.001:
            return False
        spread = np.sqrt(1 + self.effect_variance * self._information) * self.error_stretch / self.shared_stretch
        ordinary = 2 * ndtr(-self.threshold(self.settings.alert_level) / spread[self.tested])
        return bool(ordinary.mean() > 2 * allowed)

    @cached_property
    def dispersion(self) -> float:
        """Spiegelhalter's (2005) factor, from scores winsorised by 10% at each end."""
        return float(np.mean(self._winsorised**2)) if len(self._winsorised) else np.nan

    @cached_property
    def shared_stretch(self) -> Array:
        """The factor by which those errors and overdispersion widen each unit's scale of scores."""
        factor: Array | float = 1.0
        if self.settings.overdispersion == "multiplicative" and self.dispersion > 1:
            factor = self.dispersion
        elif self.settings.overdispersion in ("additive", "shmi"):
            extra = between_variance(self._winsorised, self.null_variance[self.tested])
            factor = 1 + np.nan_to_num(divide(extra, self.null_variance))
        elif self.settings.overdispersion == "empirical_null":
            factor = 1 + self.effect_variance * self._information
        return self.error_stretch * np.sqrt(factor)

    def _deviations(self, totals: Array) -> tuple[Array, Array]:
        """In standard errors, from the lower and the upper null."""
        return self._nulls[0].deviation(totals), self._nulls[1].deviation(totals)

    def _score_of(self, totals: Array, stretch: Array) -> Array:
        low, high = (law.score(totals, stretch) for law in self._nulls)
        return np.minimum(low, 0) + np.maximum(high, 0)

    @cached_property
    def _recorded_score(self) -> Array:
        return np.where(self.tested, self._score_of(self.observed, self.shared_stretch), np.nan)

    @cached_property
    def _worst_case(self) -> Array:
        """The totals with each unit's gaps at their worst, on the scale of the patients who are counted."""
        if self.doubt is None:
            return self.observed
        shift = self.doubt.shift * self.groups.counts * (1 - self.expectation.leverage(self.groups))
        moved = self.expected + (self.observed - self.expected + shift) / np.sqrt(1 + self.doubt.added)
        return np.where(shift == 0, self.observed, moved)

    def _praised(self, score: Array) -> Array:
        towards_good = {"higher": 1, "lower": -1, "neither": 0}[self.better]
        return score * towards_good > self.threshold(self.settings.alert_level)

    @cached_property
    def unproven(self) -> Array:
        """The units whose praise does not survive the worst case of their gaps."""
        worst = self._score_of(self._worst_case, self.shared_stretch)
        return self._praised(self._recorded_score) & ~self._praised(worst)

    @cached_property
    def assessed(self) -> Array:
        return self.tested & ~self.unproven & ~self.contradicted

    @cached_property
    def contradicted(self) -> Array:
        """The units whose flag would point the other way than another figure that the reader sees."""
        flagged = np.abs(self._recorded_score) > self.threshold(self.settings.alert_level)
        if not flagged.any():
            return flagged
        return flagged & (self.expectation.contrary_side(self.groups) * self._recorded_score < 0)

    @cached_property
    def stretch(self) -> Array:
        """Praise that survives the worst case is given as that case earns it, so the unit's scale widens to match."""
        side = int(self.better == "higher")
        caution = divide(self._deviations(self.observed)[side], self._deviations(self._worst_case)[side])
        praised = self._praised(self._recorded_score) & self.assessed
        return self.shared_stretch * np.where(praised, np.maximum(caution, 1), 1)

    @cached_property
    def score(self) -> Array:
        return np.where(self.assessed, self._score_of(self.observed, self.stretch), np.nan)

    @cached_property
    def p_value(self) -> Array:
        return 2 * ndtr(-np.abs(self.score))

    def threshold(self, level: float) -> float:
        """The score beyond which a unit is flagged. False discovery control raises it."""
        alpha, p_values = 1 - level, 2 * ndtr(-np.abs(self._recorded_score[self.tested]))
        if self.settings.false_discovery and len(p_values):
            alpha *= max(1, multipletests(p_values, alpha, "fdr_bh")[0].sum()) / len(p_values)
        return float(-ndtri(alpha / 2))

    def flagged_side(self, scores: Array) -> Array:
        """1 or -1 for the scores that lie beyond the alert limits, and 0 for the others."""
        return np.sign(scores) * (np.abs(scores) > self.threshold(self.settings.alert_level))

    @cached_property
    def verdict(self) -> Array:
        size = np.abs(self.score)
        alert, alarm = (
            size > self.threshold(level) for level in (self.settings.alert_level, self.settings.alarm_level)
        )
        good = (self.score > 0) == (self.better == "higher")
        cases = [~self.assessed, ~alert, np.full(len(size), self.better == "neither"), good & alarm, good, alarm]
        return np.select(cases, [NOT_ASSESSED, "in_range", "unusual", "excellent", "good", "alarm"], "alert")

    def _limits(self, level: float) -> tuple[Array, Array]:
        score = self.threshold(level)
        return self._nulls[0].limit(-score, self.stretch), self._nulls[1].limit(score, self.stretch)

    def _possible(self, totals: Array) -> Array:
        return np.clip(totals, self.law.least, self.law.most)

    def limits(self, level: float) -> tuple[Array, Array]:
        """The totals below and above which a unit is flagged."""
        low, high = self._limits(level)
        return self._possible(low), self._possible(high)

    @cached_property
    def precision(self) -> Array:
        return self.expectation.precision(self.groups, self.null_variance)

    @cached_property
    def interval(self) -> tuple[Array, Array]:
        """The totals that the test would not reject. They hold the expected one exactly when the unit is in range."""
        low, high = self._limits(self.settings.alert_level)
        lower, upper = self.observed - (high - self.expected), self.observed + (self.expected - low)
        if isinstance(self.expectation, CountExpectation):
            # Limits that overdispersion has put very far out are mirrored, as above. The others are inverted exactly.
            score = self.threshold(self.settings.alert_level) * self.stretch
            inside = np.clip(self.observed, self.law.least + 0.5, self.law.most - 0.5)
            law, near = self.expectation.law_with_mean(self.groups, inside), score < _FARTHEST_EXACT
            least, most = law.means_on_both_sides(self.observed, self.observed, score)
            lower = np.where(near, self._with_margin(least, 1, back=True), lower)
            upper = np.where(near, self._with_margin(most, -1, back=True), upper)
        lower, upper = np.minimum(lower, self.observed), np.maximum(upper, self.observed)
        return self._possible(lower), self._possible(upper)

    @property
    def confidence(self) -> float:
        """The level of that interval."""
        return round(float(1 - 2 * ndtr(-self.threshold(self.settings.alert_level))), 12)

    def tested_position(self) -> Quantity:
        """Each unit's position, with the interval that inverts the test."""
        se = np.sqrt(self.null_variance)
        if not self.expectation.neutral:  # the test's scale need not be the measurement's
            error = se * self.expectation.size(self.groups)
            se = (self.position(self.observed + error) - self.position(self.observed - error)) / 2
        return Quantity(self.position(self.observed), se, *map(self.position, self.interval))

    def ratio(self) -> Quantity:
        """O/E, with the interval that the study asks for."""
        if self.settings.oe_interval == "exact":
            return self.tested_position()
        ratio, se = self.position(self.observed), np.sqrt(self.null_variance)
        if self.settings.oe_interval == "normal":
            most = self.position(self.law.most)
            return Quantity(ratio, se, np.maximum(ratio - Z95 * se, 0), np.minimum(ratio + Z95 * se, most))
        # DeLong's: on the log scale, with the uncertainty of the expected count. There is none without events.
        shared = self.expectation.model_variance(self.groups)
        relative = divide(self.null_variance, ratio**2) + divide(shared, self.expected**2)
        spread = np.sqrt(np.maximum(relative - 2 * divide(shared, self.observed * self.expected), 0))
        return Quantity(ratio, se, ratio * np.exp(-Z95 * spread), ratio * np.exp(Z95 * spread))

    def detectable(self) -> tuple[Array, Array]:
        """The true totals, below and above, that would be flagged four times in five. NaN where none would."""
        law, (low, high) = self.law, self.limits(self.settings.alert_level)
        reach = law.limit(POWER, self.stretch) - law.limit(0.0)
        below, above = low - reach, high + reach
        if isinstance(law, CountLaw):
            # Halfway between the last count that passes and the first that does not.
            edges = self._possible(np.ceil(low) - 0.5), self._possible(np.floor(high) + 0.5)
            near = self.threshold(self.settings.alert_level) * self.stretch < _FARTHEST_EXACT
            near &= self.settings.tolerance * self.expected < _FARTHEST_EXACT / 2 * law.sd
            below, above = np.where(near, law.means_on_both_sides(*edges, POWER * self.stretch), (below, above))
        below, above = self._possible(below), self._possible(above)
        return np.where(low > law.least, below, np.nan), np.where(high < law.most, above, np.nan)

    @cached_property
    def mean_deviation(self) -> float:
        """Of the assessed units. An external standard can put it far from zero."""
        weights = 1 / self.null_variance[self.assessed]
        return float(divide(weights @ self.deviation[self.assessed], weights.sum()))

    def reliability(self) -> Array:
        """The share of the variance in each unit's position that is real rather than chance."""
        variance = self.null_variance[self.assessed]
        real = between_variance((self.deviation[self.assessed] - self.mean_deviation) / np.sqrt(variance), variance)
        return np.where(self.assessed, divide(real, real + self.null_variance), np.nan)
