"""Box and Cox's (1964) powers, to put a skewed positive measurement on a scale where it is near symmetric."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import skew

from benchkit.computing.arrays import Array

_POWERS = (0.0, 1 / 3, 1 / 2)
_HARMLESS_SKEW = 0.4


@dataclass(frozen=True)
class PowerScale:
    """The power of y + `shift`, with 0 for the logarithm. At `anchor` it has the value and the slope of y itself."""

    power: float = 1.0
    shift: float = 0.0
    anchor: float = 1.0

    def forward(self, y: Array) -> Array:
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


def symmetric_scale(y: Array, residuals_of: Callable[[Array], Array]) -> PowerScale:
    """The scale with the least skew in the residuals. It is y's own unless they are clearly skewed to the right."""

    def skewness(scale: PowerScale) -> float:
        residuals = residuals_of(scale.forward(y))
        residuals = np.clip(residuals, *np.quantile(residuals, [0.005, 0.995]))  # a few slips do not choose the scale
        return float(skew(residuals)) if residuals.std() > 1e-9 * y.std() else 0.0

    plain, noise = PowerScale(), 2 * np.sqrt(6 / len(y))
    if y.min() < 0 or np.ptp(y) == 0 or skewness(plain) < max(_HARMLESS_SKEW, noise):
        return plain
    positive = y[y > 0]
    shift = 0.0 if y.min() > 0 else float(np.quantile(positive, 0.05))
    scales = [PowerScale(power, shift if power == 0 else 0.0, float(np.median(positive))) for power in _POWERS]
    return min([*scales, plain], key=lambda scale: abs(skewness(scale)))
