"""One test decides a unit's verdict, its funnel limits and the interval of its ratio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri
from statsmodels.stats.multitest import multipletests

from benchkit.analysis.effects import Z95, Quantity
from benchkit.analysis.expectation import Expectation, Law
from benchkit.arrays import Array, Groups, divide
from benchkit.names import NOT_ASSESSED
from benchkit.study.schema import Analysis

_POWER = 0.8416212335729143  # the normal score of 80%


def between_variance(scores: Array, null_variance: Array) -> float:
    """DerSimonian and Laird's variance between units, from their scores."""
    weights = 1 / null_variance
    if len(scores) < 2:
        return 0.0
    return max(0.0, float((scores @ scores - len(scores) + 1) / (weights.sum() - weights @ weights / weights.sum())))


@dataclass(frozen=True)
class Comparison:
    """Every unit against what its case mix leads one to expect.

    A unit's position is observed over expected for counts, and the mean difference for measurements.
    """

    expectation: Expectation
    groups: Groups
    settings: Analysis
    better: str  # of the observed total
    candidates: Array  # the units that are large enough to be judged

    @cached_property
    def observed(self) -> Array:
        return self.groups.sum(self.expectation.observed)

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
        return self.expectation.law(self.groups, -tolerance), self.expectation.law(self.groups, tolerance)

    @property
    def counts(self) -> bool:
        return self.expectation.counts

    @cached_property
    def assessed(self) -> Array:
        # A covariate that decides the outcome outright leaves nothing to chance, and nothing to judge.
        return self.candidates & (self.law.sd > (1e-3 if self.counts else 0))

    def position(self, totals: Array) -> Array:
        return divide(totals, self.expected) if self.counts else divide(totals - self.expected, self.groups.counts)

    @cached_property
    def _imputation_variance(self) -> Array:
        return self.expectation.imputation_variance(self.groups)

    @cached_property
    def null_variance(self) -> Array:
        """Of the position, with what imputation adds."""
        variance = self.law.sd**2 + self._imputation_variance
        return divide(variance, (self.expected if self.counts else self.groups.counts) ** 2)

    @cached_property
    def _imputation_stretch(self) -> Array:
        return np.sqrt(1 + np.nan_to_num(divide(self._imputation_variance, self.law.sd**2)))

    @cached_property
    def _plain_score(self) -> Array:
        return self.law.score(self.observed)

    @cached_property
    def _winsorised(self) -> Array:
        scores = (self._plain_score / self._imputation_stretch)[self.assessed]
        return np.clip(scores, *np.quantile(scores, [0.1, 0.9])) if len(scores) else scores

    @cached_property
    def dispersion(self) -> float:
        """Spiegelhalter's (2005) factor, from scores winsorised by 10% at each end."""
        return float(np.mean(self._winsorised**2)) if len(self._winsorised) else np.nan

    @cached_property
    def stretch(self) -> Array:
        """The factor by which imputation and overdispersion widen each unit's scale of scores."""
        factor: Array | float = 1.0
        if self.settings.overdispersion == "multiplicative" and self.dispersion > 1:
            factor = self.dispersion
        elif self.settings.overdispersion == "additive":
            extra = between_variance(self._winsorised, self.null_variance[self.assessed])
            factor = 1 + np.nan_to_num(divide(extra, self.null_variance))
        return self._imputation_stretch * np.sqrt(factor)

    @cached_property
    def score(self) -> Array:
        score = self._plain_score
        if self.settings.tolerance:
            low, high = (law.score(self.observed) for law in self._nulls)
            score = np.minimum(low, 0) + np.maximum(high, 0)
        return np.where(self.assessed, score / self.stretch, np.nan)

    @cached_property
    def p_value(self) -> Array:
        return 2 * ndtr(-np.abs(self.score))

    def threshold(self, level: float) -> float:
        """The score beyond which a unit is flagged. False discovery control raises it."""
        alpha, p_values = 1 - level, self.p_value[self.assessed]
        if self.settings.false_discovery and len(p_values):
            alpha *= max(1, multipletests(p_values, alpha, "fdr_bh")[0].sum()) / len(p_values)
        return float(-ndtri(alpha / 2))

    @cached_property
    def verdict(self) -> Array:
        size = np.abs(self.score)
        alert, alarm = (
            size > self.threshold(level) for level in (self.settings.alert_level, self.settings.alarm_level)
        )
        good = (self.score > 0) == (self.better == "higher")
        cases = [~self.assessed, ~alert, np.full(len(size), self.better == "neither"), good & alarm, good, alarm]
        return np.select(cases, [NOT_ASSESSED, "in_range", "unusual", "excellent", "good", "alarm"], "alert")

    def limits(self, level: float) -> tuple[Array, Array]:
        """The totals below and above which a unit is flagged."""
        score = self.threshold(level) * self.stretch
        return self._nulls[0].limit(-score), self._nulls[1].limit(score)

    @cached_property
    def precision(self) -> Array:
        """The funnel's horizontal axis: expected events, or the number of average patients that a unit is worth."""
        if self.expectation.family == "poisson":
            return self.expected
        rate = self.expectation.expected.mean()
        return divide((1 - rate) / rate if self.counts else self.expectation.sd**2, self.null_variance)

    @cached_property
    def interval(self) -> tuple[Array, Array]:
        """The positions that the test would not reject."""
        law = self.expectation.law_around(self.groups, self.observed)
        score = -ndtri((1 - self.settings.alert_level) / 2) * self.stretch
        lower, upper = (self.position(law.mean_that_scores(self.observed, sign * score)) for sign in (1, -1))
        return lower, upper

    def ratio(self) -> Quantity:
        ratio, se = self.position(self.observed), np.sqrt(self.null_variance)
        if self.settings.oe_interval == "exact":
            return Quantity(ratio, se, *self.interval)
        if self.settings.oe_interval == "normal":
            most = self.position(self.law.most)
            return Quantity(ratio, se, np.maximum(ratio - Z95 * se, 0), np.minimum(ratio + Z95 * se, most))
        # DeLong's: on the log scale, with the uncertainty of the expected count. There is none without events.
        shared = self.expectation.model_variance(self.groups)
        relative = divide(self.null_variance, ratio**2) + divide(shared, self.expected**2)
        spread = np.sqrt(np.maximum(relative - 2 * divide(shared, self.observed * self.expected), 0))
        return Quantity(ratio, se, ratio * np.exp(-Z95 * spread), ratio * np.exp(Z95 * spread))

    def detectable(self) -> tuple[Array, Array]:
        """The true positions, below and above, that would be flagged four times in five. NaN where none would."""
        low, high = self.limits(self.settings.alert_level)
        possible = (low > 0) | (not self.counts), high < self.law.most
        if self.counts:  # halfway between the last count that passes and the first that does not
            low, high = np.maximum(np.ceil(low) - 0.5, 0), np.minimum(np.floor(high) + 0.5, self.law.most)
        power = _POWER * self.stretch
        below, above = self.law.mean_that_scores(low, power), self.law.mean_that_scores(high, -power)
        return np.where(possible[0], self.position(below), np.nan), np.where(possible[1], self.position(above), np.nan)

    def reliability(self) -> Array:
        """The share of the variance in each unit's position that is real rather than chance."""
        variance = self.null_variance
        deviation = (self.position(self.observed) - self.counts)[self.assessed]
        real = between_variance(deviation / np.sqrt(variance[self.assessed]), variance[self.assessed])
        return np.where(self.assessed, divide(real, real + variance), np.nan)
