"""Box and Cox's (1964) powers, to put a skewed positive measurement on a scale where it is near symmetric."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchkit.computing.arrays import Array, skewness

_POWERS = (0.0, 1 / 3, 1 / 2)
_HARMLESS_SKEW = 0.4
_FEW = 0.01  # of the values
_FEW_NEGATIVE = 0.05
_FENCE = 5  # times the range of all but the outermost values
_FENCE_ON_THE_LOG = 1.3  # times the distance from the median to those


@dataclass(frozen=True)
class PowerScale:
    """The power of y + `shift`, with 0 for the logarithm. At `anchor` it has the value and the slope of y itself.

    Values beyond `low` and `high` count as if they lay there.
    """

    power: float = 1.0
    shift: float = 0.0
    anchor: float = 1.0
    low: float = -np.inf
    high: float = np.inf

    def tamed(self, y: Array) -> Array:
        return y if np.isinf(self.low) and np.isinf(self.high) else np.clip(y, self.low, self.high)

    def forward(self, y: Array) -> Array:
        y = self.tamed(y)
        if self.power == 1:
            return y
        size = self.anchor + self.shift
        relative = (y + self.shift) / size
        return self.anchor + size * ((relative**self.power - 1) / self.power if self.power else np.log(relative))

    def back(self, values: Array) -> Array:
        """Rising everywhere, also below the value of zero, so that it keeps any two limits in order."""
        if self.power == 1:
            return values
        size = self.anchor + self.shift
        steps = (values - self.anchor) / size
        if not self.power:
            return size * np.exp(np.minimum(steps, 50)) - self.shift
        base = 1 + self.power * steps
        return size * np.sign(base) * np.abs(base) ** (1 / self.power) - self.shift


def fenced(y: Array) -> PowerScale:
    """The outcome's own scale, with limits that only a slip of the pen would pass."""
    ordered, outer = np.sort(y), max(3, int(_FEW * len(y)))
    if len(y) < 10 * outer or (spread := ordered[-1 - outer] - ordered[outer]) == 0:
        return PowerScale()
    low, high = ordered[outer] - _FENCE * spread, ordered[-1 - outer] + _FENCE * spread
    if ordered[-1 - outer] > 0 and np.mean(y < 0) <= _FEW_NEGATIVE:  # a long tail is no slip
        high = max(high, ordered[-1 - outer] * (ordered[-1 - outer] / np.median(y[y > 0])) ** _FENCE_ON_THE_LOG)
    return PowerScale(low=float(low), high=float(high))


def steady_scale(y: Array, residuals_of: Callable[[Array], Array]) -> PowerScale:
    """The same as `symmetric_scale`, but a few values that are wild, negative or zero have no say in it."""
    plain = fenced(y)
    if np.mean(y < 0) > _FEW_NEGATIVE or not (y > 0).any():
        return plain
    floor = float(y[y > 0].min()) if np.mean(y <= 0) <= _FEW else 0.0
    scale = symmetric_scale(np.clip(y, floor, plain.high), residuals_of)
    return plain if scale.power == 1 else replace(scale, low=floor, high=plain.high)


def symmetric_scale(y: Array, residuals_of: Callable[[Array], Array]) -> PowerScale:
    """The scale with the least skew in the residuals. It is y's own unless they are clearly skewed to the right."""

    def skew_on(scale: PowerScale) -> float:
        residuals = residuals_of(scale.forward(y))
        residuals = np.clip(residuals, *np.quantile(residuals, [0.005, 0.995]))  # a few slips do not choose the scale
        return float(skewness(residuals)) if residuals.std() > 1e-9 * y.std() else 0.0

    plain, noise = PowerScale(), 2 * np.sqrt(6 / len(y))
    if y.min() < 0 or np.ptp(y) == 0 or skew_on(plain) < max(_HARMLESS_SKEW, noise):
        return plain
    positive = y[y > 0]
    shift = 0.0 if y.min() > 0 else float(np.quantile(positive, 0.05))
    scales = [PowerScale(power, shift if power == 0 else 0.0, float(np.median(positive))) for power in _POWERS]
    return min([*scales, plain], key=lambda scale: abs(skew_on(scale)))
