"""The truth of a simulation: a model fitted to the real patients, with centre effects that are known."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.optimize import brentq

from benchkit.computing.arrays import Array, Groups
from benchkit.errors import InputError
from benchkit.stats.effects import Measures, risk_measures
from benchkit.stats.fitters.propensity import Propensity
from benchkit.stats.outcome import Outcome
from benchkit.stats.sample import Sample

SCENARIOS = ("normal", "gamma", "two_group", "none")


@dataclass(frozen=True, kw_only=True)
class TrueModel(ABC):
    """A patient's expected result is risk(eta + psi). Each kind that can be simulated has a subclass."""

    sample: Sample
    eta: Array
    sd: float
    psi: Array

    effect_name: ClassVar[str]  # of exp(psi)
    usual_scenario: ClassVar[str]  # the one that the kind's random effects assume

    @abstractmethod
    def risk(self, eta: Array) -> Array: ...

    @abstractmethod
    def with_event_rate(self, rate: float) -> Self: ...

    @abstractmethod
    def _outcome(self, eta: Array, rng: np.random.Generator) -> Outcome: ...

    def mean_result(self, shift: float = 0.0) -> float:
        return float(self.risk(self.eta + shift).mean())

    def measures(self, origin: float, groups: Groups) -> Measures:
        return risk_measures(self.risk, self.eta + origin, groups)

    def random_origin(self, psi: Array) -> float:
        """What random effects are measured from."""
        return float(psi.mean())

    def true_ratio(self, center: Array, marginal: Array, groups: Groups) -> Array | None:
        """What O/E estimates, if that is known. `marginal` is each patient's risk, not knowing their centre."""
        return groups.sum(self.risk(self.eta + self.psi[center])) / groups.sum(marginal)

    def _with_mean_result(self, wanted: float) -> Self:
        if not 0 < wanted < 1:
            raise InputError("The event rate must lie between 0 and 1.")
        return replace(self, eta=self.eta + brentq(lambda shift: self.mean_result(shift) - wanted, -40, 40))

    def with_effects(self, scenario: str, sizes: Array, rng: np.random.Generator) -> Self:
        """One set of effects, drawn once, with mean zero."""
        if scenario == "none" or self.sd == 0:
            return self
        psi = self.sd * rng.standard_normal(len(sizes))
        if scenario == "gamma":
            psi = np.log(rng.gamma(self.sd**-2, self.sd**2, len(sizes)) + 1e-9)
        elif scenario == "two_group":
            # Small and large centres lie apart, by enough to make three quarters of the variance.
            psi = psi / 2 + np.sqrt(3) * self.sd * (sizes < np.median(sizes))
        return replace(self, psi=psi - psi.mean())

    @abstractmethod
    def marginal_risk(self) -> Array:
        """Each patient's risk, not knowing their centre."""

    @abstractmethod
    def _centers(self, rng: np.random.Generator) -> Array: ...

    def draw(self, rng: np.random.Generator) -> tuple[Array, Sample]:
        """A centre and a new outcome for every patient."""
        center = self._centers(rng)
        return center, self.sample.with_outcome(self._outcome(self.eta + self.psi[center], rng))


@dataclass(frozen=True, kw_only=True)
class ReassigningModel(TrueModel):
    """Every replicate sends each patient to a centre anew."""

    propensity: Propensity

    def marginal_risk(self) -> Array:
        risk = np.empty(len(self.eta))
        for rows, chances in self.propensity.blocks():
            risk[rows] = (chances * self.risk(self.eta[rows, None] + self.psi)).sum(axis=1)
        return risk

    def _centers(self, rng: np.random.Generator) -> Array:
        center = np.empty(len(self.eta), dtype=np.intp)
        for rows, chances in self.propensity.blocks():
            center[rows] = (chances.cumsum(axis=1)[:, :-1] < rng.random(len(chances))[:, None]).sum(axis=1)
        return center
