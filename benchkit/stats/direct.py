"""Directly standardised rates, with the gamma interval of Fay and Feuer (1997)."""

import numpy as np
from scipy.special import gammaincinv

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import USUAL_CONFIDENCE
from benchkit.stats.effects import Quantity


def direct_rates(events: Array, exposure: Array, band: Array, weight: Array, groups: Groups) -> Quantity:
    """The arrays have a value for each row. A group with no exposure in some band has no rate."""
    _, first, band = np.unique(band, return_index=True, return_inverse=True)
    cells = Groups(groups.codes * len(first) + band, groups.size * len(first))
    counts, at_risk = (cells.sum(values).reshape(groups.size, -1) for values in (events, exposure))
    is_whole = np.isclose(weight[first].sum(), 1)
    per_event = divide(np.broadcast_to(weight[first] if is_whole else np.nan, at_risk.shape), at_risk)
    rate, variance = (per_event * counts).sum(axis=1), (per_event**2 * counts).sum(axis=1)
    largest, tail = per_event.max(axis=1), (1 - USUAL_CONFIDENCE) / 2
    lower = np.where(rate == 0, 0, _gamma_quantile(tail, rate, variance))
    return Quantity(rate, np.sqrt(variance), lower, _gamma_quantile(1 - tail, rate + largest, variance + largest**2))


def _gamma_quantile(share: float, mean: Array, variance: Array) -> Array:
    return np.asarray(gammaincinv(divide(mean**2, variance), share) * divide(variance, mean))
