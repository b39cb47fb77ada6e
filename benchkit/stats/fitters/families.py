"""What differs between logistic and Poisson regression. Both have their canonical link."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from benchkit.computing.arrays import Array, Groups


class Family(Protocol):
    name: str

    def take(self, rows: Array | slice) -> "Family": ...

    def terms(self, eta: Array) -> tuple[Array, Array, Array]:
        """The mean, the variance, and the cumulant: a row's log likelihood is y eta minus that."""

    def variance(self, mean: Array) -> Array: ...

    def log_likelihood(self, y: Array, eta: Array, cumulant: Array) -> float:
        """Up to a constant."""

    def skew(self, mean: Array) -> Array | float:
        """The derivative of the log variance by eta."""

    def firth_curvature(self, variance: Array) -> Array | float:
        """What Firth's penalty adds to a row's information, for each unit of its leverage."""

    def start(self, events: Array, size: Array) -> Array:
        """An intercept near that of a group with these events and this summed `size`."""

    def size(self, rows: int) -> Array: ...

    def with_trials(self, trials: Array) -> "Family":
        """For rows that each stand for so many patients, and whose outcome is their sum."""

    def most_events(self, eta: Array, groups: Groups) -> Array:
        """What each group cannot expect more than, at this eta or below."""


def log_likelihood(family: Family, y: Array, eta: Array, cumulant: Array, weights: Array | None) -> float:
    return family.log_likelihood(y, eta, cumulant) if weights is None else float(weights @ (y * eta - cumulant))


def logistic_terms(eta: Array) -> tuple[Array, Array, Array]:
    """The risk p, its variance p (1 - p), and log(1 + exp(eta)), from one exponential."""
    small = np.exp(-np.abs(eta))
    large = 1 / (1 + small)
    risk = np.maximum(small, eta > 0) * large  # quicker than np.where
    return risk, small * large * large, np.maximum(eta, 0) - np.log(large)


@dataclass(kw_only=True)
class Binomial:
    """A row's log odds are eta plus its `offset`, which should have a mean near zero."""

    offset: Array | None = None
    name: str = "logistic"

    def take(self, rows: Array | slice) -> "Binomial":
        return self if self.offset is None else Binomial(offset=self.offset[rows])

    def with_trials(self, trials: Array) -> "Trials":
        return Trials(trials, offset=self.offset)

    def terms(self, eta: Array) -> tuple[Array, Array, Array]:
        return logistic_terms(eta if self.offset is None else eta + self.offset)

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def log_likelihood(self, y: Array, eta: Array, cumulant: Array) -> float:
        return float(y @ eta - cumulant.sum())

    def skew(self, mean: Array) -> Array:
        return 1 - 2 * mean

    def firth_curvature(self, variance: Array) -> Array:
        return variance  # the penalty acts as extra patients

    def start(self, events: Array, size: Array) -> Array:
        return np.log((events + 0.5) / (size - events + 0.5))

    def size(self, rows: int) -> Array:
        return np.ones(rows)

    def most_events(self, eta: Array, groups: Groups) -> Array:
        return groups.counts


@dataclass
class Trials(Binomial):
    """A row is this many patients, and its outcome their events."""

    trials: Array

    def take(self, rows: Array | slice) -> "Trials":
        return Trials(self.trials[rows], offset=super().take(rows).offset)

    def terms(self, eta: Array) -> tuple[Array, Array, Array]:
        risk, variance, cumulant = super().terms(eta)
        return self.trials * risk, self.trials * variance, self.trials * cumulant

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean / self.trials)

    def skew(self, mean: Array) -> Array:
        return 1 - 2 * mean / self.trials

    def firth_curvature(self, variance: Array) -> Array:
        return variance / self.trials

    def size(self, rows: int) -> Array:
        return self.trials

    def most_events(self, eta: Array, groups: Groups) -> Array:
        return groups.sum(self.trials)


@dataclass
class Poisson:
    """A row's mean is its exposure times exp(eta)."""

    exposure: Array
    name: str = "Poisson"

    def take(self, rows: Array | slice) -> "Poisson":
        return Poisson(self.exposure[rows])

    def with_trials(self, trials: Array) -> "Poisson":
        return Poisson(self.exposure * trials)

    def terms(self, eta: Array) -> tuple[Array, Array, Array]:
        mean = self.exposure * np.exp(np.minimum(eta, 300))
        return mean, mean, mean

    def variance(self, mean: Array) -> Array:
        return mean

    def log_likelihood(self, y: Array, eta: Array, cumulant: Array) -> float:
        # Measured from each row's own best, so that large counts do not drown the last digits.
        return float(y @ (eta - np.log(np.maximum(y, 1) / self.exposure)) - (cumulant - y).sum())

    def skew(self, mean: Array) -> float:
        return 1.0

    def firth_curvature(self, variance: Array) -> float:
        return 0.0  # the penalty adds events, and no exposure

    def start(self, events: Array, size: Array) -> Array:
        return np.log((events + 0.5) / size)

    def size(self, rows: int) -> Array:
        return self.exposure

    def most_events(self, eta: Array, groups: Groups) -> Array:
        return groups.sum(self.terms(eta)[0])


BINOMIAL = Binomial()
