"""Gaps between categories of patients: in the whole country, within hospitals, and in each hospital."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.codes import Codes
from benchkit.conventions.terms import ModelTerm
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.effects import rubin
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.levelling import levelled_within
from benchkit.stats.expectations.risk_model import RiskModel

_LEAST_INFORMATION = 2.0  # in each of two categories of a hospital: about so many events, for a normal test
_POINTS = 41  # of the curve from effects to results


@dataclass(frozen=True)
class Gaps:
    """`expectation` has the column among its adjusters. Effects are on its linear scale, against the first category."""

    expectation: Expectation
    column: str
    categories: Codes
    hospitals: Groups

    @cached_property
    def effects(self) -> tuple[Array, Array]:
        """With their errors. Each has shape (categories,)."""
        if not self.expectation.models:
            raise NotEstimable(N_("This kind of indicator has none."))
        effects, errors = zip(*map(self._of_one_fit, self.expectation.models), strict=True)
        effect, error, _df = rubin(effects, errors)
        return effect, error * np.sqrt(
            np.average(self.expectation.design_effect(self.hospitals), weights=self.hospitals.counts)
        )

    def _of_one_fit(self, model: RiskModel) -> tuple[Array, Array]:
        terms, design = [ModelTerm.of(self.column, level) for level in self.categories.levels], model.design
        chosen = (
            np.array([[term == own for own in design.terms] for term in terms]).reshape(len(terms), -1) / design.scale
        )
        if (~chosen.any(axis=1)).sum() > 1:
            raise NotEstimable(N_("The other adjusters, or the hospitals, leave nothing to compare."))
        contrasts = chosen - chosen[0]
        variance = np.abs(((contrasts @ model.slope_covariance) * contrasts).sum(axis=1))
        return contrasts @ model.slopes, np.sqrt(variance * self.expectation.unit_variance)

    def in_results(self, effects: Array) -> Array:
        """Give what each effect does to the result of all patients, if all were of the first category."""
        everyone = Groups.single(len(self.categories.index), self.expectation.frequencies)
        without = -self.effects[0][self.categories.index]
        reach = min(np.nanmax(np.abs(effects), initial=1e-9), 10 * self.expectation.effect_unit)
        grid = np.linspace(-reach, reach, _POINTS)
        results = np.array([self.expectation.shifted(without + one).expected_result(everyone)[0] for one in grid])
        return np.asarray(np.interp(effects, grid, results - results[_POINTS // 2]))

    def of_each_hospital(self, least_size: int) -> tuple[Array, Array]:
        """Give each one's distance from the common effect, by one step of scoring, and its error.

        Each has shape (hospitals, categories), with NaN where there is too little to tell.
        """
        width, frequencies = len(self.categories.levels), self.expectation.frequencies
        cells = Groups(self.hospitals.codes * width + self.categories.index, self.hospitals.size * width, frequencies)
        own = levelled_within(replace(self.expectation, kept=None).for_units(cells), self.hospitals)
        variance = np.nan_to_num(own.chance_variance(cells) + own.extra_variance(cells))
        residuals, weights, variance, n = (
            one.reshape(-1, width)
            for one in (cells.sum(own.residuals_for_the_level), cells.sum(own.weights), variance, cells.counts)
        )
        is_enough = (n >= least_size) & (weights >= _LEAST_INFORMATION)
        shift, error = (np.where(is_enough, divide(one, weights), np.nan) for one in (residuals, np.sqrt(variance)))
        return shift - shift[:, :1], np.hypot(error, error[:, :1])
