"""One indicator at one level, centres or regions: the unadjusted results, O/E and the verdicts."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import bdtrc, ndtr

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import DIRECT, FLAGS, NOT_ASSESSED, POOLED, USUAL_CONFIDENCE
from benchkit.engine.challenged import add_challenges, reasons_for_falling
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.engine.confounding import add_sensitivity
from benchkit.engine.missing.data_flags import DataFlags
from benchkit.errors import FitError, NotEstimable, listing
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Number, counted, of_error
from benchkit.stats.effects import Quantity
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.outcomes.model import Estimates
from benchkit.stats.units import Units
from benchkit.stats.verdicts.benchmark import achievable_position
from benchkit.stats.verdicts.comparison import Challenge, Comparison, Question, observed_over_expected, tested_position
from benchkit.stats.verdicts.dispersion import effect_variance, reliability, winsorised_scores
from benchkit.stats.verdicts.judging import ALONE, Judge, reasons_not_to_judge
from benchkit.study.schema import Analysis

_ANOTHER_STORY = 1.0  # standard errors between two tests
_FEWEST_FOR_SPREAD = 8  # units
NOBODY = N_("No patient counts for this indicator.")


@dataclass(frozen=True)
class LevelAnalysis:
    completed: CompletedCohort
    units: Units
    settings: Analysis
    writer: ResultWriter
    data_flags: DataFlags

    @cached_property
    def _unfit(self) -> Array:
        """For each unit, why it can have no verdict at all; empty where it can."""
        return reasons_not_to_judge(self.completed, self.units.groups, self.settings)

    @cached_property
    def _incomplete(self) -> Array:
        """The same for having recorded too little, which leaves it open to an alarm if flags are challenged."""
        return np.append(self.data_flags.reasons_to_withhold(), "")[self.units.own_positions()]

    @cached_property
    def _unadjusted(self) -> Estimates:
        return self.completed.crude(self.units.groups)

    def compare(self, judge: Judge, challenges: Callable[[], list[Challenge]]) -> Comparison | None:
        """Add the unadjusted results, and fit what is expected. None if the units cannot be compared."""
        completed, groups = self.completed, self.units.groups
        methods = [*completed.indicator.methods, DIRECT]
        for method, quantities in self._unadjusted.items():
            # The competing cause is shown whichever methods were asked for.
            wanted = {
                name: one for name, one in quantities.items() if method in methods or name == "competing_incidence"
            }
            self.writer.estimates(method, wanted, self.units.names, groups.counts)
        try:
            if groups.size < 2 and not completed.first.has_outside_standard:
                raise NotEstimable(ALONE)
            is_incomplete = self._incomplete != ""
            candidates = (self._unfit == "") & (~is_incomplete | self.settings.challenges_flags)
            return judge.compare(Question(groups), candidates, challenges(), is_incomplete)
        except (NotEstimable, FitError) as reason:
            self.writer.note(of_error(reason), severity="failure" if isinstance(reason, FitError) else "note")
            self._add_unjudged(None, of_error(reason))
            return None

    def judge(self, comparison: Comparison) -> None:
        """Add O/E and the verdicts."""
        completed = self.completed
        if "oe" in completed.indicator.methods:
            self._add_observed_over_expected(comparison)
        self.add_verdicts(comparison)
        self._add_assessments(comparison, completed.result_among(self._unadjusted))
        self.add_the_small(comparison)
        self.writer.note(*comparison.yardstick.caveats())
        add_sensitivity(self.writer, comparison, self.units.names)

    def add_the_small(self, comparison: Comparison) -> None:
        too_few = counted(self.settings.min_center_size, self.completed.indicator.scale().counted)
        self._add_unjudged(comparison, Message("Fewer than {too_few} count for this indicator.", too_few=too_few))

    def _add_observed_over_expected(self, comparison: Comparison) -> None:
        """For a measurement it is observed minus expected, and the interval is always that of the test."""
        expectation, kind, groups = comparison.expectation, self.completed.kind, comparison.groups
        is_the_tests = self.settings.oe_interval == "exact" or not expectation.neutral
        position = tested_position(comparison) if is_the_tests else observed_over_expected(comparison)
        if is_the_tests:  # an interval would be a verdict by other means
            lower, upper = np.where(comparison.assessed, (position.lower, position.upper), np.nan)
            position = position._replace(lower=lower, upper=upper)
        adjusted = partial(kind.model.adjusted, expectation)
        ends = np.sort([adjusted(position.lower), adjusted(position.upper)], axis=0)
        se = np.abs(adjusted(position.estimate + 1e-6) - adjusted(position.estimate)) / 1e-6 * position.se
        quantities = {"ratio" if expectation.neutral else "difference": position}
        if expectation.neutral or kind.indicator.scale().categories:
            quantities = {name: Quantity.bare(total) for name, total in expectation.totals(groups).items()} | quantities
        quantities[kind.model.adjusted_measure] = Quantity(adjusted(position.estimate), se, *ends)
        confidence = comparison.confidence if is_the_tests else USUAL_CONFIDENCE
        self.writer.estimates("oe", quantities, self.units.names, groups.counts, confidence)

    def add_verdicts(self, comparison: Comparison) -> None:
        groups, names, indicator = self.units.groups, self.units.names, self.completed.indicator
        totals = comparison.expectation.totals(groups)
        self.writer.add(
            "verdicts", unit=names, n=groups.counts, **totals, p_value=comparison.p_value, verdict=comparison.verdict
        )
        add_challenges(self.writer, comparison, names, is_told=not indicator.is_subgroup)

    def _add_assessments(self, comparison: Comparison, result: Quantity) -> None:
        groups, names, judged = self.units.groups, self.units.names, comparison.assessed
        columns, (best, best_position) = _funnel_columns(comparison), self._achievable(comparison)
        yardstick, (incomplete, unfit) = comparison.yardstick, (self._incomplete, self._unfit)
        reasons = np.select(
            [judged, unfit != "", incomplete != "", comparison.has_fallen, comparison.contradicted],
            ["", unfit, incomplete, reasons_for_falling(comparison), comparison.expectation.contradiction],
            yardstick.untested_reason(),
        )
        self.writer.add(
            "assessments",
            unit=names,
            reason=reasons,
            by_hazard=self._by_hazard(comparison),
            best_position=best_position,
            **_result_columns(result),
            **_expectation_columns(comparison.expectation, groups),
            **{name: np.where(judged, values, np.nan) for name, values in columns.items()},
        )
        if judged.any():
            dispersion = np.mean(winsorised_scores(comparison.totals, comparison.yardstick.tested) ** 2)
            median = np.median(columns["reliability"][judged])
            self.writer.statistics(dispersion=dispersion, reliability=median, achievable=best)
            self._add_spread(comparison)
            if comparison.expectation.has_clusters:
                self.writer.statistics(
                    design_effect=float(np.median(comparison.expectation.cluster_effect(groups)[judged]))
                )
        self._name_outliers(comparison)

    def _by_hazard(self, comparison: Comparison) -> Array:
        """For each unit, what the hazard says where that is another story than the result at the horizon."""
        scores = np.full(comparison.groups.size, np.nan)
        with suppress(FitError):  # it is only a remark
            scores = self.completed.model.hazard_scores(self.completed.first, comparison.expectation, comparison.groups)
        if np.isnan(scores).all():
            return np.full(comparison.groups.size, "")
        by_hazard, by_verdict = comparison.flagged_side(scores), comparison.flagged_side(comparison.score)
        plain = comparison.expectation.rough_scores(comparison.groups)
        differs = comparison.assessed & (by_hazard != by_verdict) & (np.abs(scores - plain) > _ANOTHER_STORY)
        return np.where(differs, np.select([by_hazard > 0, by_hazard < 0], ["faster", "slower"], "even"), "")

    def _name_outliers(self, comparison: Comparison) -> None:
        expectation, groups = comparison.expectation, self.units.groups
        if expectation.kept is None:
            return
        outside = groups.sum(expectation.kept) == 0
        if outside.any():
            self.writer.add("outside_standard", unit=np.array(self.units.names, dtype=object)[outside])
        aside = (
            outside
            & expectation.can_set_the_level(groups)
            & ~np.append(self.data_flags.hides_outcomes(), False)[self.units.own_positions()]
        )
        if aside.any():
            self.writer.statistics(set_aside=aside.sum())
        if aside.any() and not self.completed.indicator.is_subgroup:
            names = listing(np.array(self.units.names, dtype=object)[aside], 30)
            self.writer.warn(f"set aside from the standard, as clear outliers: {names}.")

    def _add_spread(self, comparison: Comparison) -> None:
        variance = effect_variance(comparison.totals, comparison.yardstick.tested)
        if comparison.expectation.spread:
            self.writer.statistics(effect_sd=np.sqrt(variance), overdispersed=False, allows_spread=True)
            return
        overdispersed = not self.completed.allows_spread and _is_overdispersed(comparison, variance)
        self.writer.statistics(effect_sd=np.sqrt(variance), overdispersed=overdispersed)
        if overdispersed:
            flagged = np.isin(comparison.verdict, FLAGS)[comparison.assessed].mean()
            self.writer.note(
                Message(
                    "Units differ far more than chance explains (overdispersion), and {flagged} are flagged. The cause "
                    "may be care, coding, or case mix that was not recorded. To flag only those that stand out from "
                    "the "
                    'rest, set overdispersion = "empirical_null" in [analysis].',
                    flagged=Number(flagged, ".0%"),
                )
            )

    def _achievable(self, comparison: Comparison) -> tuple[float, float]:
        """The result of the best units with the case mix of all patients, and their position."""
        hospitals = comparison.assessed & (np.array(self.units.names) != POOLED)
        position = achievable_position(comparison, hospitals) if self.completed.kind.has_benchmark() else np.nan
        value = float(self.completed.model.adjusted(comparison.expectation, np.array(position)))
        is_luck = self.completed.indicator.scale().is_percent and round(value, 3) in (0, 1)
        return (np.nan, np.nan) if is_luck or np.isnan(value) else (value, position)

    def _add_unjudged(self, comparison: Comparison | None, reason: str) -> None:
        """Units without a verdict still get their own counts."""
        own, judged = self.units.own, set(self.units.names if comparison else ())
        rest = np.array([name not in judged for name in self.units.own_names])
        if not rest.any():
            return
        names = np.array(self.units.own_names, dtype=object)[rest]
        if comparison:
            totals, columns = comparison.expectation.totals(own), _expectation_columns(comparison.expectation, own)
        else:
            totals = {"observed": own.sum(self.completed.observed)}
            columns = {"shown_observed": self.completed.model.shown_observed(self.completed.observed, own)}
        columns |= _result_columns(self.completed.result(own))
        incomplete = self.data_flags.reasons_to_withhold()
        usual = np.array([NOBODY, reason], dtype=object)[(own.counts > 0).astype(int)]
        columns["reason"] = np.where(incomplete == "", usual, incomplete)
        totals = {name: values[rest] for name, values in totals.items()}
        self.writer.add("verdicts", unit=names, n=own.counts[rest], **totals, p_value=np.nan, verdict=NOT_ASSESSED)
        self.writer.add("assessments", unit=names, **{name: values[rest] for name, values in columns.items()})


def _is_overdispersed(comparison: Comparison, effect_variance: float) -> bool:
    """Say whether so many ordinary units are flagged that a flag no longer marks one out."""
    totals, tested = comparison.totals, comparison.yardstick.tested
    flags, allowed = np.isin(comparison.verdict, FLAGS)[tested], 1 - comparison.rules.alert_level
    if len(flags) < _FEWEST_FOR_SPREAD or bdtrc(flags.sum() - 1, len(flags), allowed) > 0.001:
        return False
    spread = np.sqrt(1 + effect_variance * totals.information) * totals.error_stretch / comparison.yardstick.stretch
    return bool((2 * ndtr(-comparison.alert_score / spread[tested])).mean() > 2 * allowed)


def _result_columns(result: Quantity) -> dict[str, Array]:
    return {"result": result.estimate, "result_lower": result.lower, "result_upper": result.upper}


def _expectation_columns(expectation: Expectation, groups: Groups) -> dict[str, Array]:
    return {
        "expected_result": expectation.expected_result(groups),
        "shown_observed": expectation.shown_observed(groups),
        "shown_expected": expectation.shown(groups.sum(expectation.expected), groups),
        **expectation.further_columns(groups),
    }


def _funnel_columns(comparison: Comparison) -> dict[str, Array]:
    settings, groups = comparison.rules, comparison.groups
    totals = {"position": comparison.totals.observed}
    totals["position_lower"], totals["position_upper"] = comparison.interval
    totals["alert_low"], totals["alert_high"] = comparison.limits(settings.alert_level)
    totals["alarm_low"], totals["alarm_high"] = comparison.limits(settings.alarm_level)
    totals["detectable_low"], totals["detectable_high"] = comparison.detectable()
    return {name: comparison.totals.position(values) for name, values in totals.items()} | {
        "position_confidence": np.full(groups.size, comparison.confidence),
        "precision": comparison.totals.precision,
        "reliability": reliability(comparison.totals, comparison.assessed),
        "shown_detectable_low": comparison.expectation.shown(totals["detectable_low"], groups),
        "shown_detectable_high": comparison.expectation.shown(totals["detectable_high"], groups),
    }
