"""Rows of one patient are alike, so together they tell less than as many patients would."""

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.effects import Quantity, Ranges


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
    if pairs.sum() < 1e-9 * (size @ size):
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
