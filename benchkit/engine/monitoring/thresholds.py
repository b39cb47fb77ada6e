"""A unit's threshold, and what it means at that unit's volume and case mix."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import DAYS_PER_YEAR
from benchkit.stats.laws.cusum import EventLaw, Workload, average_run_length, threshold_for
from benchkit.study.timing import Monitor

_MOST_DAYS = 400  # that stand for a unit's workload
_EFFECTS = 1000  # that stand for those of ordinary units
_NEGLIGIBLE_ERROR = 0.015
# Gauss-Hermite nodes and weights for a standard normal.
_MODEL_ERRORS = ((-(3**0.5), 1 / 6), (0.0, 2 / 3), (3**0.5, 1 / 6))


class ChartDesign(NamedTuple):
    threshold: float = np.nan
    false_signal: float = np.nan  # the chance in a year, of either chart
    per_year: float = np.nan  # patients
    months_to_signal: float = np.nan  # on average, after a real change for the worse by the odds ratio
    allowance: float = np.nan  # the ratio from which each chart looks for that change


def design_chart(
    monitor: Monitor,
    law: EventLaw,
    worse: float,
    expected: Array,
    days: Array,
    frequencies: Array,
    inflation: float,
    usual: Array,
    span: float,
    model_error: float,
) -> ChartDesign:
    """For one unit, from its patients in a window of `span` days. `worse` is the ratio that means worse care.

    Steps that vary `inflation` times as much as the law says need a threshold that is so many times as high.
    """
    distinct, day = np.unique(days, return_inverse=True)
    days_per_year = len(distinct) * DAYS_PER_YEAR / _active_span(distinct, span)
    workload = _thinned(law, expected, Groups(day, frequencies=frequencies))
    errors = _MODEL_ERRORS if model_error > _NEGLIGIBLE_ERROR else ((0.0, 1.0),)
    in_control = [
        (weight, [workload.steps(ratio, np.exp(error * model_error)) for ratio in (worse, 1 / worse)])
        for error, weight in errors
    ]

    def false_chance(threshold: float) -> float:
        """In the long run; in the first year, from zero, it is lower. The mean number of signals bounds it."""
        return sum(
            weight * min(1.0, sum(days_per_year / average_run_length(steps, threshold / inflation) for steps in charts))
            for weight, charts in in_control
        )

    # No single patient can make a chart signal.
    threshold = monitor.threshold or threshold_for(false_chance, monitor.false_signal, abs(np.log(worse)) * 1.01)
    delay = average_run_length(workload.steps(worse, worse), threshold) / days_per_year
    per_year = days_per_year * frequencies.sum() / len(distinct)
    if not usual.any():
        return ChartDesign(threshold, false_chance(threshold), per_year, 12 * delay, 1.0)
    step = abs(np.log(worse)), inflation * float(law.variance(expected) @ frequencies) / len(distinct)
    chart = _RoughChart.like(*step, days_per_year, threshold, false_chance(threshold) / 2)
    edge, chance = chart.edge_for(monitor.false_signal, usual[0], usual[1], months=max(12 * delay, 1))
    return ChartDesign(threshold, chance, per_year, 12 * delay, float(np.exp(edge)))


@dataclass(frozen=True)
class _RoughChart:
    """Siegmund's (1985) approximation, which gives the run length of a unit with any true effect at once."""

    log_ratio: float
    variance: float  # of a day's events
    days_per_year: float
    height: float  # the threshold, with the usual overshoot

    @classmethod
    def like(cls, log_ratio: float, variance: float, days: float, threshold: float, chance: float) -> "_RoughChart":
        """Make one that has this `chance` of a signal in a year, for a unit that is just as expected."""
        run = days / max(chance, 1e-300) * variance * log_ratio**2 / 2
        height = min(np.log(run + 1 + np.log1p(run)), threshold + 1.166 * log_ratio * np.sqrt(variance))
        return cls(log_ratio, variance, days, float(height))

    def chance_in_a_year(self, effects: Array) -> Array:
        drift = 2 * self.height * (effects / self.log_ratio - 0.5 + 1e-9)  # twice its mean, in heights per variance
        run = (
            (np.expm1(np.minimum(-drift, 300)) + drift)
            / drift**2
            * 2
            * self.height**2
            / (self.variance * self.log_ratio**2)
        )
        return np.minimum(self.days_per_year / np.maximum(run, 1), 1)

    def edge_for(self, wanted: float, lasting: float, passing: float, months: float) -> tuple[float, float]:
        """Find how far out both charts must start for ordinary units to signal so seldom, and how seldom they then do.

        A month's own difference averages out over the `months` that a signal takes, and the worst stretch counts.
        """
        passing, stretches = passing / np.sqrt(months), max(12 / months, 1)
        sd = np.sqrt(lasting**2 + passing**2 / (1 + np.log(stretches)))
        effects = passing * ndtri(stretches / (stretches + 1)) + sd * ndtri((np.arange(_EFFECTS) + 0.5) / _EFFECTS)

        def too_often(edge: float) -> float:
            return 2 * float(self.chance_in_a_year(effects - edge).mean()) - wanted

        far = float(effects.max()) + 5 * self.log_ratio
        edge = 0.0 if too_often(0) <= 0 else far if too_often(far) > 0 else brentq(too_often, 0, far, xtol=1e-4) + 1e-4
        return edge, too_often(edge) + wanted


def _active_span(days: Array, span: float) -> float:
    """A unit that joined late or left early is busier than the whole window suggests."""
    if len(days) < 5:
        return span
    return float(np.clip(np.ptp(days) * (len(days) + 1) / (len(days) - 1), min(span, 90), span))


def _thinned(law: EventLaw, expected: Array, days: Groups) -> Workload:
    """Of many days, some that are spread evenly from the lightest to the heaviest."""
    if days.size <= _MOST_DAYS:
        return Workload(law, expected, days)
    ranks = ((np.arange(_MOST_DAYS) + 0.5) * days.size / _MOST_DAYS).astype(int)
    kept = np.isin(days.codes, np.argsort(days.sum(expected), kind="stable")[ranks])
    return Workload(law, expected[kept], days.take(kept).without_empty())
