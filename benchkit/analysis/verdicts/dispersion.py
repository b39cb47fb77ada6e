"""How much more the units differ than chance explains."""

import numpy as np

from benchkit.arrays import Array


def between_variance(scores: Array, null_variance: Array) -> float:
    """DerSimonian and Laird's variance between units, from their scores."""
    weights = 1 / null_variance
    if len(scores) < 2:
        return 0.0
    return max(0.0, float((scores @ scores - len(scores) + 1) / (weights.sum() - weights @ weights / weights.sum())))


def winsorised(scores: Array) -> Array:
    """By 10% at each end, as in Spiegelhalter (2005)."""
    return np.clip(scores, *np.quantile(scores, [0.1, 0.9])) if len(scores) else scores
