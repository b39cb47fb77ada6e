"""Fisher's one-sided test. Importing scipy.stats for it would take longer than a small analysis."""

import numpy as np
from scipy.special import gammaln

_WIDEST = 40  # standard deviations from the mean, beyond which no chance is left


def at_least(count: float, drawn: float, marked: float, total: float) -> float:
    """Give the chance of at least so many marked ones, among those drawn from the total without replacement."""
    mean = drawn * marked / total
    reach = _WIDEST * (np.sqrt(mean) + 1)
    counts = np.arange(max(0, drawn + marked - total, np.floor(mean - reach)), min(drawn, marked, mean + reach) + 0.5)
    cells = [counts, marked - counts, drawn - counts, total - marked - drawn + counts]
    weights = -gammaln(np.array(cells) + 1).sum(axis=0)
    masses = np.exp(weights - weights.max(initial=-np.inf))
    return float(masses[counts >= count].sum() / masses.sum()) if len(counts) else 1.0
