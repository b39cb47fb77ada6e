"""Cox regression with a shared gamma frailty of mean 1, by maximum marginal likelihood.

Given the baseline hazard and the slopes, each centre's events are negative binomial. That gives the variance and
the frailties; a Newton step on the penalised partial likelihood then gives the slopes, and so on in turn.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma

from benchkit.computing.arrays import Array, Groups
from benchkit.errors import FitError
from benchkit.locales.language import N_
from benchkit.stats.design.matrix import Matrix
from benchkit.stats.fitters.fits import RandomFit
from benchkit.stats.fitters.newton import steady_inverse, steady_solution
from benchkit.stats.survival.cox import PlainPoint
from benchkit.stats.survival.risk_sets import RiskSets

_LOWEST, _HIGHEST = np.log(1e-5), np.log(100.0)
_LARGEST_RISE = 3.0  # of any patient's log hazard in one step; a rare category would overshoot by hundreds


@dataclass(frozen=True)
class FrailtyFit:
    random: RandomFit  # its effects are log frailties
    steps: Array  # the baseline hazard steps at frailty 1


def fit_frailty(
    sets: RiskSets, x: Matrix, groups: Groups, offset: Array | float = 0.0, start: Array | float = 0.0
) -> FrailtyFit:
    events = groups.sum(sets.event)
    slopes, effects, variance, damping = np.full(x.shape[1], start), np.zeros(groups.size), 0.0, 1.0
    previous = np.inf
    for _ in range(2000):
        point = PlainPoint(sets, x, slopes, offset + effects[groups.codes])
        fitted = groups.sum(point.expected)
        expected = fitted / np.exp(effects)
        variance = _variance(events, expected, variance)
        frailty = (1 + variance * events) / (1 + variance * expected)
        # Eliminate the frailties from the slopes' Newton step, so that centre-level covariates converge too.
        coupling = groups.sum_rows(point.expected, x) - point.means.by_group(point.steps, groups)
        posterior = variance / (np.exp(effects) + variance * fitted)
        change = np.log(frailty / frailty.mean()) - effects  # at the solution the frailties average 1
        information = point.information() - coupling.T @ (posterior[:, None] * coupling)
        gradient = point.gradient() - np.clip(change, -1, 1) @ coupling
        step = steady_solution(information, gradient)
        # Every category with no events adds to the squared step, as its slope sinks for ever.
        distance = max(np.abs(change).max(), np.sqrt(abs(gradient @ step) / max(1, len(step) / 20)) / 30)
        if distance < 2e-7:
            sd, covariance = np.sqrt(variance / (1 + variance * events)), steady_inverse(information)
            return FrailtyFit(RandomFit(0.0, slopes, np.pad(covariance, (1, 0)), variance, effects, sd), point.steps)
        if not np.isfinite(distance):
            break
        damping = max(damping / 2, 0.1) if distance > previous else min(damping * 1.5, 1.0)
        previous = distance
        step /= max(1.0, np.abs(step).max(initial=0), (x @ step).max() / _LARGEST_RISE)
        slopes = slopes + damping * step
        effects = effects + damping * (change - posterior * (coupling @ step))
    raise FitError(N_("The frailty model did not converge."))


def _variance(events: Array, expected: Array, near: float) -> float:
    """The negative binomial variance that fits the counts best. Zero is a valid answer."""

    def score(log_variance: float) -> float:
        shape = np.exp(-log_variance)
        terms = digamma(shape + events) - np.log1p(expected / shape) + (expected - events) / (shape + expected)
        return float(shape**2 * (len(events) * digamma(shape) - terms.sum()))

    if near > 0 and score(low := np.log(near) - 0.2) > 0 > score(high := np.log(near) + 0.2):
        return float(np.exp(brentq(score, low, high, xtol=1e-9)))
    if ((events - expected) ** 2 - events).sum() <= 0 or score(_LOWEST) <= 0:
        return 0.0
    return float(np.exp(_HIGHEST if score(_HIGHEST) > 0 else brentq(score, _LOWEST, _HIGHEST, xtol=1e-9)))
