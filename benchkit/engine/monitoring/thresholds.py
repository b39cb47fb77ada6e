"""A unit's threshold, and what it means at that unit's volume and case mix."""

from typing import NamedTuple

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import DAYS_PER_YEAR
from benchkit.stats.laws.cusum import EventLaw, Workload, average_run_length, threshold_for
from benchkit.study.timing import Monitor

_MOST_DAYS = 400  # that stand for a unit's workload
_NEGLIGIBLE_ERROR = 0.015
# Gauss-Hermite nodes and weights for a standard normal.
_MODEL_ERRORS = ((-(3**0.5), 1 / 6), (0.0, 2 / 3), (3**0.5, 1 / 6))


class ChartDesign(NamedTuple):
    threshold: float = np.nan
    false_signal: float = np.nan  # the chance in a year, of either chart
    per_year: float = np.nan  # patients
    months_to_signal: float = np.nan  # on average, after a real change for the worse by the odds ratio


def design_chart(
    monitor: Monitor,
    law: EventLaw,
    worse: float,
    expected: Array,
    days: Array,
    frequencies: Array,
    inflation: float,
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
    return ChartDesign(threshold, false_chance(threshold), per_year, 12 * delay)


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
