"""The law of a sum of binomial counts, at a cost that follows their number and not their size."""

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from benchkit.computing.arrays import Array

SMOOTH_FROM = 1000.0  # the variance from which the saddlepoint's masses are right to about seven digits
_REACH = 15  # standard deviations
_TILTS = np.linspace(-1, 1, 81)


def each_law(risk: Array, trials: Array) -> list[tuple[int, Array]]:
    """For each count, its first value that is not negligible, and the masses from there."""
    mean, reach = trials * risk, _REACH * np.sqrt(trials * risk * (1 - risk)) + 45
    first, last = np.maximum(mean - reach, 0).astype(int), np.minimum(mean + reach, trials).astype(int)
    lengths = last - first + 1
    starts = np.cumsum(lengths) - lengths
    k = np.arange(lengths.sum()) + (first - starts).repeat(lengths)
    n, p = trials.repeat(lengths), risk.repeat(lengths)
    masses = np.exp(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1) + xlogy(k, p) + xlog1py(n - k, -p))
    return list(zip(first.tolist(), np.split(masses, starts[1:]), strict=True))


def saddlepoint_law(risk: Array, trials: Array) -> tuple[int, Array]:
    """Of their sum, to the second order (Daniels 1954)."""
    from scipy.interpolate import CubicSpline  # slow to load, and few studies need it

    tilts = _TILTS[:, None] * 1.3 * _REACH / np.sqrt(trials @ (risk * (1 - risk)))
    growth = risk * np.expm1(tilts)
    chance = (risk + growth) / (1 + growth)
    spread = chance * (1 - chance)
    counts, variance = chance @ trials, spread @ trials
    third, fourth = (spread * (1 - 2 * chance)) @ trials, (spread * (1 - 6 * spread)) @ trials
    correction = fourth / variance**2 / 8 - 5 * third**2 / variance**3 / 24
    log_mass = np.log1p(growth) @ trials - tilts[:, 0] * counts - np.log(2 * np.pi * variance) / 2 + correction
    whole = np.arange(np.ceil(counts[0]), counts[-1])
    mass = np.exp(CubicSpline(counts, log_mass)(whole))
    return int(whole[0]), mass / mass.sum()
