"""Telling ordinary units from outliers, and whether the ordinary ones vary more than chance explains.

Effects are in log odds, or on a like scale. Ordinary ones are normal about one centre, with their own variance and a
shared one. Some share of the others lies together on one side, and a few may lie anywhere. The accounts with and
without a shared variance, and with each share, are weighed by how well they fit.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from benchkit.computing.arrays import Array

FEWEST_UNITS = 3  # of two, either could be the outlier
_FEWEST_FOR_SPREAD = 6  # with fewer, it would explain any outlier away
_SHARES = np.array([0, *[0.03, 0.1, 0.22, 0.36] * 2])[:, None]  # a row for each account: no outliers, above, below
_SIDES = np.array([1] * 5 + [-1] * 4)[:, None]
_STRAY_SHARE = 0.003
_LEAST_SHIFT, _LEAST_SHIFT_IN_SD = 0.25, 2.6  # of outliers from the centre
_WIDTH = 0.2  # of outliers about their shift, as a share of it
# In log likelihood: the price of having outliers, and of a shared variance. Both grow with their size.
_PRICE_OF_OUTLIERS, _PRICE_OF_SPREAD = 1.1, (0.7, 1.3)
_PRICE_OF_A_SHARE = 3.0  # where there may be a spread, one tail of which would else pass for many outliers
_USUAL_SPREAD = 0.2
_ERROR_OF_SPREAD = 2.0  # makes normal limits as wide as Student's, between the alert and the alarm
_ROUNDS = 10


class Ordinary(NamedTuple):
    kept: Array  # shape (units,)
    centre: float
    variance: float  # of the true effects of ordinary units, with an allowance for its own error; or 0


class _Account(NamedTuple):
    evidence: float  # a log likelihood
    is_ordinary: Array  # each unit's chance
    variance: float


def find_ordinary(effects: Array, variances: Array) -> Ordinary:
    """Find them from each unit's effect, and the variance that chance gives it."""
    kept, variance = np.ones(len(effects), dtype=bool), 0.0
    if len(effects) >= FEWEST_UNITS and not _look_alike(effects, variances):
        account = _fitted(effects, variances, with_spread=False)
        if len(effects) >= _FEWEST_FOR_SPREAD:
            spread = _fitted(effects, variances, with_spread=True)
            price = np.interp(len(effects), [20, 40], _PRICE_OF_SPREAD)  # among many, a true spread is plain
            account = spread if spread.evidence - account.evidence > price else account
        kept, variance = account.is_ordinary > 0.5, account.variance
        kept = kept | (2 * kept.sum() <= len(kept))
    weights = kept / (variances + variance)
    centre = float(weights @ effects / weights.sum()) if len(effects) else 0.0
    return Ordinary(kept, centre, variance and variance + _ERROR_OF_SPREAD / float(weights.sum()))


def _look_alike(effects: Array, variances: Array) -> bool:
    """Spare the search where it would find nothing."""
    weights = 1 / variances
    squares = weights * (effects - weights @ effects / weights.sum()) ** 2 / (1 - weights / weights.sum() + 1e-12)
    excess = (one @ (squares - 1) / np.sqrt(2 * one @ one) for one in (weights, np.ones(len(weights))))
    return bool(squares.max() < 2.6**2 and max(excess) < 1)


def _fitted(effects: Array, variances: Array, *, with_spread: bool) -> _Account:
    """Fit each share and side at once, by expectation and maximisation, and average over them."""
    typical, order = np.median(variances), np.argsort(effects)
    below = np.cumsum(1 / np.sqrt(variances[order] + typical))

    def quantile(share: Array) -> Array:
        return np.asarray(effects[order][np.searchsorted(below / below[-1], share - 1e-9)])

    def mean(values: Array, weights: Array) -> Array:
        return np.asarray((weights * values).sum(1, keepdims=True) / (weights.sum(1, keepdims=True) + 1e-300))

    centre = quantile(0.5 - _SIDES * _SHARES / 2)
    shift = quantile(0.5 + _SIDES * (1 - _SHARES) / 2) - centre
    sd = 1.48 * np.median(np.abs(effects - centre), axis=1, keepdims=True) * (1 - _SHARES)
    spread = with_spread * np.maximum(sd**2 - typical, typical / 2)
    for done in range(_ROUNDS + 1):
        shift = _SIDES * np.maximum(_SIDES * shift, np.maximum(_LEAST_SHIFT_IN_SD * np.sqrt(spread), _LEAST_SHIFT))
        apart, own = effects - centre, variances + spread
        of_outliers, of_strays = own + (_WIDTH * shift) ** 2, own + 9 * spread + 1
        ordinary = (1 - _SHARES) * np.exp(-(apart**2) / own / 2) / np.sqrt(own)
        outlying = _SHARES * np.exp(-((apart - shift) ** 2) / of_outliers / 2) / np.sqrt(of_outliers)
        density = ordinary + outlying + _STRAY_SHARE / np.sqrt(of_strays) / (1 + apart**2 / of_strays)
        weights = ordinary / density / own
        if done < _ROUNDS:
            centre = mean(effects, weights)
            shift = mean(effects - centre, outlying / density / of_outliers)
            squares = (effects - centre) ** 2 - variances + 1 / (weights.sum(1, keepdims=True) + 1e-9)
            spread = with_spread * np.maximum(mean(squares, weights / own), 0)
    chances, outliers = ordinary / density, _SHARES[:, 0] * len(effects)
    evidence = np.log(density).sum(1) - np.log(weights.sum(1) + 1e-9) / 2 - np.log1p(spread[:, 0] / _USUAL_SPREAD**2)
    evidence -= (outliers > 0) * (_PRICE_OF_OUTLIERS + np.log(np.maximum(outliers, 1)))
    evidence -= _PRICE_OF_A_SHARE * _SHARES[:, 0] * (len(effects) >= _FEWEST_FOR_SPREAD)
    evidence -= 1e6 * (2 * chances.sum(1) <= len(effects))  # most units are ordinary
    shares = np.exp(evidence - logsumexp(evidence))
    return _Account(float(logsumexp(evidence)), shares @ chances, float(shares @ spread[:, 0]))
