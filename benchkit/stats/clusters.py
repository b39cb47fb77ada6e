"""Rows of one patient are alike, so together they tell less than as many patients would."""

import numpy as np
from scipy.optimize import nnls

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.effects import Quantity, Ranges

_CLEAR = 2.5  # standard errors
_TELLING = 0.05  # of the variance


def shared_variance(residuals: Array, size: Array, clusters: Array, groups: Groups, *, with_own: bool = False) -> Array:
    """What the likeness of a patient's rows adds to the variance of each group's total.

    Two rows of a patient have a covariance of one common factor times the product of their `size`. The factor is that
    of such pairs, less that of a group's other pairs, so that differences in care are no part of it. `with_own` is
    for counts, in which the same cause makes a single row vary more than its mean.
    """
    patients = Groups(np.unique(groups.codes * (clusters.max(initial=0) + 1) + clusters, return_inverse=True)[1])
    group_of = patients.parents(groups)
    products, pairs = patients.sum(residuals) ** 2, patients.sum(size) ** 2
    other_products = (groups.sum(residuals) ** 2).sum() - products.sum()
    other_pairs = (groups.sum(size) ** 2).sum() - pairs.sum()
    if with_own:
        products = products - patients.sum(size + residuals)
    else:
        products, pairs = products - patients.sum(residuals**2), np.maximum(pairs - patients.sum(size**2), 0)
    if pairs.sum() <= 1e-9 * (size @ size):
        return np.zeros(groups.size)
    factor = products.sum() / pairs.sum() - max(other_products / max(other_pairs, 1e-300), 0)
    if not with_own:  # it is a correlation, also where the residuals vary less than `size` says
        factor = min(1.0, factor * (size @ size) / max(residuals @ residuals, 1e-300))
    return np.bincount(group_of, pairs, groups.size) * max(factor, 0.0)


def widened(quantity: Quantity, design_effect: Array, ends: tuple[float, float]) -> Quantity:
    """With its error, and its distance to either limit, times the root of the design effect."""
    factor, estimate = np.sqrt(np.nan_to_num(design_effect, nan=1)), quantity.estimate
    lower, upper = (np.clip(estimate + factor * (limit - estimate), *ends) for limit in quantity[2:])
    return Quantity(estimate, quantity.se * factor, lower, upper)


def all_widened(quantities: dict[str, Quantity], design_effect: Array, ranges: Ranges) -> dict[str, Quantity]:
    return {name: widened(one, design_effect, ranges.get(name, (-np.inf, np.inf))) for name, one in quantities.items()}


def crude_design_effect(residuals: Array, clusters: Array, groups: Groups) -> Array:
    """Of each group's mean, with nothing adjusted for."""
    sd = np.full(len(residuals), residuals.std())
    return 1 + np.nan_to_num(divide(shared_variance(residuals, sd, clusters, groups), groups.sum(sd**2)))


def design_effect_of_recording(values: Array, clusters: Array, groups: Groups) -> Array:
    """Of each group's share of a diagnosis or a gap, which often stands in all of a patient's rows."""
    return crude_design_effect(values - values.mean(), clusters, groups) if len(values) else np.ones(groups.size)


def _rows_excess(y: Array, expected: Array, units: Groups) -> tuple[Array, Array, Array]:
    """For each row: its mean at its own unit's rate, the share of its variance that is free, and its excess."""
    share = np.nan_to_num(divide(expected, units.sum(expected)[units.codes]))
    mean = share * units.sum(y)[units.codes]
    return mean, 1 - share, (y - mean) ** 2 - y + share * mean


def row_dispersion(y: Array, expected: Array, units: Groups) -> float:
    """Give the variance of counts around their own unit's rate, over the Poisson one. NaN with one row to a unit."""
    mean, free, excess = _rows_excess(y, expected, units)
    return float(1 + excess.sum() / (mean @ free)) if mean @ free > 1e-9 else np.nan


def rows_extra_variance(y: Array, expected: Array, units: Groups) -> tuple[float, float]:
    """Fit the variance of counts beyond Poisson's, if Dean and Lawless's (1989) test finds any.

    Events that come in bursts add a multiple of the mean. Patients who are prone to them add one of its square.
    """
    mean, free, excess = _rows_excess(y, expected, units)
    if mean @ free < 1e-9 or excess.sum() < max(_CLEAR * np.sqrt(2 * mean @ mean), _TELLING * mean @ free):
        return 0.0, 0.0
    parts = np.array([mean, mean**2]) * free
    weights = np.array([np.ones(len(mean)), 2 / (mean / mean.mean() + 1)])  # the second favours the small rows
    by_mean, by_square = nnls(weights @ parts.T, weights @ excess)[0]
    return float(by_mean), float(by_square)
