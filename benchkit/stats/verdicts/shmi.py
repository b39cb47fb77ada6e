"""The limits of the NHS Summary Hospital-level Mortality Indicator: normal on log O/E, with a trimmed variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from benchkit.computing.arrays import Array, divide
from benchkit.locales.message import Message
from benchkit.stats.verdicts.comparison import POWER, Comparison
from benchkit.stats.verdicts.dispersion import between_variance

_FEWEST_EXPECTED = 10  # events, below which the log of a count is far from normal


@dataclass(frozen=True)
class ShmiComparison(Comparison):
    @cached_property
    def _log_scores(self) -> Array:
        return self._log_score(self.observed, self.expected)

    @staticmethod
    def _log_score(totals: Array, expected: Array) -> Array:
        return np.sqrt(expected) * np.log(np.maximum(divide(totals, expected), 1e-300))

    @cached_property
    def tested(self) -> Array:
        return self.testable & (self.observed > 0)

    def untested_reason(self) -> Array:
        no_events = "The SHMI method works on logarithms, and cannot judge a unit with no events."
        return np.where(self.observed > 0, super().untested_reason(), no_events)

    def caveats(self) -> list[str]:
        if not (few := int((self.expected[self.tested] < _FEWEST_EXPECTED).sum())):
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
    def shared_stretch(self) -> Array:
        """The root of 1 + tau^2 E, with tau^2 from the units between the first and the last tenth."""
        scores, expected = self._log_scores[self.tested], self.expected[self.tested]
        tenth = np.floor(10 * rankdata(scores) / (len(scores) + 1))
        kept = (tenth >= 1) & (tenth <= 8)
        return self.error_stretch * np.sqrt(1 + between_variance(scores[kept], 1 / expected[kept]) * self.expected)

    @property
    def _margins(self) -> tuple[float, float]:
        return 1 - self.settings.tolerance, 1 + self.settings.tolerance

    def _deviations(self, totals: Array) -> tuple[Array, Array]:
        low, high = (self._log_score(totals / margin, self.expected) for margin in self._margins)
        return low, high

    def _score_of(self, totals: Array, stretch: Array) -> Array:
        low, high = self._deviations(totals)
        return (np.minimum(low, 0) + np.maximum(high, 0)) / stretch

    def _factor(self, score: float) -> Array:
        return np.exp(np.minimum(divide(score * self.stretch, np.sqrt(self.expected)), 300))

    def _limits(self, level: float) -> tuple[Array, Array]:
        factor, (low, high) = self._factor(self.threshold(level)), self._margins
        return self.expected * low / factor, self.expected * high * factor

    @cached_property
    def interval(self) -> tuple[Array, Array]:
        low, high = self._limits(self.settings.alert_level)
        product = self.observed * self.expected
        return self._possible(divide(product, high)), self._possible(divide(product, low))

    def detectable(self) -> tuple[Array, Array]:
        (low, high), factor = self._limits(self.settings.alert_level), self._factor(POWER)
        return low / factor, np.where(high < self.law.most, self._possible(high * factor), np.nan)
