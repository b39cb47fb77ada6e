"""Each unit's total beside what its case mix leads one to expect, and how far chance alone moves it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.effects import Z95, rubin
from benchkit.stats.expectations.expectation import Expectation, Law


@dataclass(frozen=True)
class UnitTotals:
    """Each array has shape (units,)."""

    expectation: Expectation
    groups: Groups

    @cached_property
    def observed(self) -> Array:
        return self.expectation.total(self.groups)

    @cached_property
    def expected(self) -> Array:
        return self.groups.sum(self.expectation.expected)

    @cached_property
    def law(self) -> Law:
        return self.expectation.law(self.groups)

    def possible(self, totals: Array) -> Array:
        return np.clip(totals, self.law.least, self.law.most)

    def position(self, totals: Array) -> Array:
        """Turn totals into observed over expected for counts, and into the mean difference for measurements."""
        return self.expectation.position(totals, self.groups)

    @property
    def outside_its_standard(self) -> Array:
        """The share of a difference in a unit's total that its standard does not follow."""
        return 1 - self.expectation.reference(self.groups).leverage

    @cached_property
    def is_left_to_chance(self) -> Array:
        """A covariate that decides the outcome outright leaves nothing to judge."""
        return (self.groups.sum(self.expectation.weights) > 1e-6) & (self.outside_its_standard > 1e-6)

    @cached_property
    def deviation(self) -> Array:
        """Observed minus expected, for each expected event or each measurement."""
        return divide(self.observed - self.expected, self.expectation.size(self.groups))

    @cached_property
    def _imputation_variance(self) -> Array:
        return _by_rubins_rules(self.expectation, self.groups)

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
        bias = np.abs(sum(one.bias(self.groups) for one in self.expectation.filled_in)) * self.outside_its_standard
        added = self._imputation_variance + _variance_beyond_the_law(self.expectation, self.groups)
        variance = np.nan_to_num(divide(added, self.law.sd**2))
        return np.sqrt(1 + variance) + np.nan_to_num(divide(bias, Z95 * self.law.sd))

    @cached_property
    def plain_scores(self) -> Array:
        """Before any allowance for overdispersion or tolerance."""
        return self.law.deviation(self.observed) / self.error_stretch

    @cached_property
    def information(self) -> Array:
        """What each unit's score tells of its true effect: in log odds, log rate, or the measurement's unit."""
        response = self.groups.sum(self.expectation.weights) * self.outside_its_standard
        return np.nan_to_num(divide(response, self.law.sd * self.error_stretch)) ** 2

    @cached_property
    def precision(self) -> Array:
        """The funnel's horizontal axis."""
        return self.expectation.precision(self.groups, self.null_variance)


def _variance_beyond_the_law(expectation: Expectation, groups: Groups) -> Array:
    """Add up what losses, clusters and the standard's error add to the variance of each unit's O - E."""
    extra, (leverage, reference) = expectation.extra_variance(groups), expectation.reference(groups)
    if not extra.any():
        return reference
    plain = groups.sum(expectation.weights) * expectation.unit_variance
    in_standard = np.ones(groups.size) if expectation.kept is None else np.nan_to_num(groups.mean(expectation.kept))
    of_others = divide(in_standard @ extra - in_standard * extra, in_standard @ plain - in_standard * plain)
    from_others = plain * leverage * (1 - leverage) + (0 if expectation.prediction_error else reference)
    return np.asarray(extra * (1 - leverage) ** 2 + reference + np.nan_to_num(of_others) * from_others)


def _by_rubins_rules(expectation: Expectation, groups: Groups) -> Array:
    """Give what Rubin's rules add to the variance of each unit's O - E."""
    totals = [groups.sum(residuals) for residuals in expectation.residuals]
    return rubin(totals, [0 * total for total in totals])[1] ** 2 if totals else np.zeros(groups.size)
