"""Risk-adjusted CUSUM charts (Steiner and others 2000), and how long they run before they signal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.optimize import brentq
from scipy.special import gammaln, xlog1py, xlogy

from benchkit.computing.arrays import Array, Groups

_STATES = 400
_HIGHEST_THRESHOLD = 30.0
_REACH = 7  # standard deviations of a day's events


class EventLaw(Protocol):
    def changed(self, expected: Array, ratio: Array | float) -> Array:
        """What would be expected with the odds, or the rate, times this ratio."""

    def ratio_between(self, observed: Array, expected: Array, rows: Array) -> Array:
        """Of totals: the ratio that makes the one into the other, with half an event added to both."""

    def offset(self, expected: Array, ratio: float) -> Array:
        """A row's weight is its events times ln(ratio), less this."""

    def variance(self, expected: Array) -> Array: ...

    def log_chance(self, events: Array, rows: Array, expected: Array) -> Array:
        """Of so many events among the rows of a day, which together expect this."""


class BinomialEvents:
    def changed(self, expected: Array, ratio: Array | float) -> Array:
        return ratio * expected / (1 - expected + ratio * expected)

    def ratio_between(self, observed: Array, expected: Array, rows: Array) -> Array:
        return (observed + 0.5) / (rows - observed + 0.5) / ((expected + 0.5) / (rows - expected + 0.5))

    def offset(self, expected: Array, ratio: float) -> Array:
        return np.log1p((ratio - 1) * expected)

    def variance(self, expected: Array) -> Array:
        return expected * (1 - expected)

    def log_chance(self, events: Array, rows: Array, expected: Array) -> Array:
        """As if the day's patients shared one risk, which errs towards too much variance."""
        risk, others = expected / rows, np.maximum(rows - events, 0)
        ways = gammaln(rows + 1) - gammaln(events + 1) - gammaln(others + 1)
        return np.where(events <= rows, ways + xlogy(events, risk) + xlog1py(others, -risk), -np.inf)


class PoissonEvents:
    def changed(self, expected: Array, ratio: Array | float) -> Array:
        return ratio * expected

    def ratio_between(self, observed: Array, expected: Array, rows: Array) -> Array:
        return (observed + 0.5) / (expected + 0.5)

    def offset(self, expected: Array, ratio: float) -> Array:
        return (ratio - 1) * expected

    def variance(self, expected: Array) -> Array:
        return expected

    def log_chance(self, events: Array, rows: Array, expected: Array) -> Array:
        return np.asarray(xlogy(events, expected) - expected - gammaln(events + 1))


def run_charts(weights: Array, units: Groups, threshold: Array, *, reset: bool) -> Array:
    """The chart after each step. The steps are sorted by unit and then by day, and `threshold` is by unit."""
    values, current = np.empty(len(weights)), np.zeros(units.size)
    for step in range(units.counts.max(initial=0)):
        active = np.flatnonzero(units.counts > step)
        rows = units.starts[active] + step
        values[rows] = current[active] = np.maximum(current[active] + weights[rows], 0)
        if reset:
            current[current >= threshold] = 0
    return values


class Steps(NamedTuple):
    """The law of one step of a chart."""

    sizes: Array
    chances: Array


@dataclass(frozen=True)
class Workload:
    """One unit's patients: what is expected of each, and on which of its working days they came."""

    law: EventLaw
    expected: Array
    days: Groups

    def steps(self, ratio: float, true_ratio: float = 1.0) -> Steps:
        """Of the chart that looks for `ratio`, on a day like one of these."""
        mean = self.days.sum(self.law.changed(self.expected, true_ratio))[:, None]
        reach = _REACH * np.sqrt(mean) + 3
        events = np.maximum(np.floor(mean - reach), 0) + np.arange(int(np.minimum(2 * reach, mean + reach).max()) + 2)
        chances = np.exp(self.law.log_chance(events, self.days.counts[:, None], mean))
        sizes = events * np.log(ratio) - self.days.sum(self.law.offset(self.expected, ratio))[:, None]
        possible = chances > 1e-15
        return Steps(sizes[possible], chances[possible] / chances.sum())


def average_run_length(steps: Steps, threshold: float) -> float:
    """In steps, from zero. A Markov chain (Brook and Evans 1972), with each step split between two states."""
    position = np.clip(steps.sizes * (_STATES - 0.5) / threshold, -_STATES, _STATES) + _STATES
    below = np.floor(position).astype(np.intp)
    share = position - below
    moves = np.bincount(below, steps.chances * (1 - share), 2 * _STATES + 2)
    moves += np.bincount(below + 1, steps.chances * share, 2 * _STATES + 2)
    start = np.eye(1, _STATES)[0]
    up, down = moves[_STATES : 2 * _STATES], moves[_STATES:0:-1]
    # Page's (1954) argument: a chart is a row of excursions from zero, each of which signals or falls back.
    visits = solve_toeplitz((start - up, start - down), start, check_finite=False)
    signals = np.cumsum(moves[::-1])[::-1][2 * _STATES : _STATES : -1]
    return float(visits.sum() / max(visits @ signals, 1e-300))


def threshold_for(false_chance: Callable[[float], float], wanted: float, lowest: float) -> float:
    """The lowest at which `false_chance`, a falling function, is at most the one that is wanted."""

    def gap(threshold: float) -> float:
        return float(np.log(false_chance(threshold) / wanted + 1e-300))

    if (above := gap(lowest)) <= 0:
        return lowest
    # The chance falls by about a factor e for each unit of threshold.
    low, high = lowest, lowest + above + 0.5
    while gap(high) > 0:
        if high > _HIGHEST_THRESHOLD:
            return high
        low, high = high, high + 2
    # A little higher, since the states blur the jumps that the chance has in a small unit.
    return float(brentq(gap, low, high, xtol=0.01)) * (1 + 3 / _STATES) + 0.01
