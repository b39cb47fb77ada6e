"""Where a default of study formats 1 and 2 gives another verdict than that of format 3 would."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from benchkit.analysis.completed_cohort import CompletedCohort
from benchkit.analysis.verdicts.comparison import Comparison
from benchkit.analysis.verdicts.shmi import comparison_for
from benchkit.computing.arrays import Array, Groups, divide, weighted_gram
from benchkit.computing.repeated import weighted
from benchkit.computing.symmetric import pseudo_inverse
from benchkit.errors import FitError, NotEstimable, plural
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.expectations.ordinary import outliers
from benchkit.estimation.sample import Sample
from benchkit.kinds.shared import OR_UPGRADE
from benchkit.study.formats import defaults
from benchkit.study.indicators import AnyIndicator

_OTHER_STANDARD = 0.5  # standard errors by which a score must move, so that a borderline case is no reason to warn
_OTHER_TEST = 2.3  # the same, where the tests are of different things and differ by chance
_BEYOND_CHANCE = 3.3
_TELLING_GAP = 0.01  # between relative survival and its expected value, in all units together


@dataclass(frozen=True)
class OlderDefaults:
    """The other verdicts are from the first imputation alone."""

    completed: CompletedCohort
    comparison: Comparison
    format_number: int

    def warnings(self) -> Iterator[str]:
        if self.format_number >= 3 or not self.comparison.tested.any():
            return
        for check in (self._compare_with, self._test, self._tolerance_scale):
            with suppress(FitError, NotEstimable):  # then there is nothing better to advise
                for finding, cure in check():
                    name = self.completed.indicator.id
                    yield f"In format {self.format_number} '{name}' {finding}. Set {cure}, {OR_UPGRADE}"

    def _is_unset(self, key: str) -> bool:
        return key not in self.comparison.settings.model_fields_set

    def _compare_with(self) -> Iterator[tuple[str, str]]:
        old = self.comparison
        if not self._is_unset("compare_with") or not old.expectation.models or not self._units_differ():
            return
        shift = divide(_bend(old.expectation, old.groups), old.law.sd * old.shared_stretch)
        is_changed = old.flagged_side(old.score) != old.flagged_side(old.score - shift)
        is_changed &= np.abs(shift) > _OTHER_STANDARD
        if count := int((is_changed & old.assessed).sum()):
            finding = (
                f"has a standard that the care of some hospitals bends, which decides about {plural(count, 'verdict')}"
            )
            yield finding, 'compare_with = "ordinary" in [analysis]'

    def _units_differ(self) -> bool:
        """If they do not, no hospital's care can bend the standard."""
        scores = self.comparison.expectation.rough_scores(self.comparison.groups)[self.comparison.tested]
        return bool(
            np.nanmax(np.abs(scores), initial=0) > _BEYOND_CHANCE or chdtrc(len(scores), scores @ scores) < 0.05
        )

    def _test(self) -> Iterator[tuple[str, str]]:
        indicator, old = self.completed.indicator, self.comparison
        keys = dict(indicator)
        newer = defaults(3, indicator.kind).get("test")
        if not newer or keys["test"] == newer or keys.get("entry") or self.completed.first.prediction:
            return
        if indicator.scale().relative and abs(gap := self._gap_in_relative_survival()) > _TELLING_GAP:
            yield (
                f"prints results that lie {100 * abs(gap):.1f} points from the expected ones in all",
                'test = "horizon"',
            )
            return
        new = self._with(indicator.model_copy(update={"test": newer}))
        if count := int((_changed(old, new, _OTHER_TEST) | (new.contradicted & old.assessed)).sum()):
            finding = f"tests another figure than the one that is printed, which decides {plural(count, 'verdict')}"
            yield finding, f'test = "{newer}" there'

    def _gap_in_relative_survival(self) -> float:
        units = self.comparison.groups
        gaps = self.completed.result(units).estimate - self.comparison.expectation.expected_result(units)
        return float(np.nansum(gaps * units.counts) / max(units.counts[~np.isnan(gaps)].sum(), 1))

    def _tolerance_scale(self) -> Iterator[tuple[str, str]]:
        old = self.comparison
        if old.settings.tolerance and self._is_unset("tolerance_scale"):
            new = replace(old, settings=old.settings.model_copy(update={"tolerance_scale": "odds"}))
            if count := int(_changed(old, new, _OTHER_STANDARD).sum()):
                finding = (
                    f"has a tolerance on the risk of the counted outcome, which decides {plural(count, 'verdict')}"
                )
                yield finding, 'tolerance_scale = "odds" in [analysis]'

    def _with(self, indicator: AnyIndicator) -> Comparison:
        old, sample, settings = self.comparison, self.completed.first, self.comparison.settings
        expectation = CompletedCohort.of(indicator, [_with_strata(sample)], old.groups, settings).expectation(
            old.groups
        )
        return comparison_for(expectation, settings)(expectation, old.groups, settings, old.better, old.assessed)


def _with_strata(sample: Sample) -> Sample:
    """As terms of a model of the event by the horizon."""
    if sample.strata.size == 1 or sample.horizon_design:
        return sample
    dummies = sample.strata.codes[:, None] == np.arange(1, sample.strata.size)
    return replace(sample, horizon_design=sample.design.beside(dummies.astype(float), sample.strata_names[1:]))


def _bend(expectation: Expectation, units: Groups) -> Array:
    """How much more each unit would expect among ordinary ones, where that is more than chance.

    It is one step of Newton's method from the fit without centres, so that a large study pays little for the warning.
    """
    x, weights = expectation.models[0].design.matrix, expectation.weights
    totals, sums = units.sum(weights), units.sum_rows(weights, x)
    means, residuals = np.nan_to_num(divide(sums, totals[:, None])), expectation.residuals_for_the_level
    inverse = pseudo_inverse(weighted_gram(x, weighted(weights, units.times)) - means.T @ sums, 1e-9)
    slopes, overall = (
        inverse @ (weighted(residuals, units.times) @ x - units.sum(residuals) @ means),
        sums.sum(axis=0) / totals.sum(),
    )
    within = expectation.shifted(x @ slopes - overall @ slopes)
    kept = ~outliers(within, units)
    level = units.sum(within.residuals_for_the_level)[kept].sum() / units.sum(within.weights)[kept].sum()
    moved = units.sum(within.expected + level * within.weights - expectation.expected)
    gradient = sums - totals[:, None] * overall
    noise = np.sqrt(np.maximum(((gradient @ inverse) * gradient).sum(axis=1), 0) * expectation.unit_variance)
    return moved * (not kept.all() or np.abs(moved) > _BEYOND_CHANCE * noise)


def _changed(old: Comparison, new: Comparison, by: float) -> Array:
    before, after = old.flagged_side(old.score), new.flagged_side(new.score)
    return np.asarray((before != after) & (np.abs(old.score - new.score) > by))
