"""The limits of the NHS Summary Hospital-level Mortality Indicator: normal on log O/E, with a trimmed variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # whose `stats` is slow to load, and so loads only when it is used

from benchkit.computing.arrays import Array, divide
from benchkit.locales.message import Message
from benchkit.stats.verdicts.dispersion import between_variance
from benchkit.stats.verdicts.yardstick import POWER, Sides, Yardstick

_FEWEST_EXPECTED = 10  # events, below which the log of a count is far from normal


@dataclass(frozen=True)
class ShmiYardstick(Yardstick):
    def _log_score(self, totals: Array) -> Array:
        return np.sqrt(self.totals.expected) * np.log(np.maximum(divide(totals, self.totals.expected), 1e-300))

    @cached_property
    def tested(self) -> Array:
        return self.candidates & self.totals.is_left_to_chance & (self.totals.observed > 0)

    def untested_reason(self) -> Array:
        no_events = "The SHMI method works on logarithms, and cannot judge a unit with no events."
        return np.where(self.totals.observed > 0, super().untested_reason(), no_events)

    def caveats(self) -> list[str]:
        if not (few := int((self.totals.expected[self.tested] < _FEWEST_EXPECTED).sum())):
            return []
        return [
            Message(
                "The SHMI limits are made for large counts, and flag too many of the {few} units that expect fewer "
                'than {fewest_expected} events. The setting overdispersion = "empirical_null" is fair to them.',
                few=int(few),
                fewest_expected=_FEWEST_EXPECTED,
            )
        ]

    @cached_property
    def stretch(self) -> Array:
        """The root of 1 + tau^2 E, with tau^2 from the units between the first and the last tenth."""
        scores, expected = self._log_score(self.totals.observed)[self.tested], self.totals.expected[self.tested]
        tenth = np.floor(10 * scipy.stats.rankdata(scores) / (len(scores) + 1))
        kept = (tenth >= 1) & (tenth <= 8)
        variance = between_variance(scores[kept], 1 / expected[kept])
        return self.totals.error_stretch * np.sqrt(1 + variance * self.totals.expected)

    def score(self, totals: Array) -> Array:
        low, high = (self._log_score(totals / (1 + side * self.rules.tolerance)) for side in (-1, 1))
        return (np.minimum(low, 0) + np.maximum(high, 0)) / self.stretch

    def _factor(self, score: Array | float) -> Array:
        return np.exp(np.minimum(divide(score * self.stretch, np.sqrt(self.totals.expected)), 300))

    def limits(self, score: Array) -> Sides:
        factor, expected, tolerance = self._factor(score), self.totals.expected, self.rules.tolerance
        return expected * (1 - tolerance) / factor, expected * (1 + tolerance) * factor

    def interval(self, score: Array) -> Sides:
        (low, high), product = self.limits(score), self.totals.observed * self.totals.expected
        return divide(product, high), divide(product, low)

    def detectable(self, score: Array) -> Sides:
        (low, high), factor = self.limits(score), self._factor(POWER)
        return low / factor, np.where(high < self.totals.law.most, self.totals.possible(high * factor), np.nan)
