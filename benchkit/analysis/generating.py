"""The world of a simulation: a model fitted to the real patients, with centre effects that are known."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from benchkit.analysis.sample import Sample
from benchkit.analysis.survival import frailty_hazard, survival_of
from benchkit.arrays import Array, Groups, divide
from benchkit.data.outcome import EVENT, Outcome
from benchkit.errors import InputError
from benchkit.models.propensity import Propensity, fit_propensity
from benchkit.models.random_intercept import fit_random_intercept
from benchkit.models.survival.risk_sets import RiskSets

SCENARIOS = ("normal", "gamma", "two_group", "none")


@dataclass(frozen=True)
class World:
    """A patient's chance is risk(eta + psi). For survival, eta is the log hazard up to the horizon."""

    sample: Sample
    propensity: Propensity
    eta: Array
    psi: Array
    sd: float
    censoring: Array | None = None

    @classmethod
    def fitted(cls, sample: Sample, groups: Groups, penalty: float, rng: np.random.Generator) -> "World":
        design = sample.design
        propensity, psi = fit_propensity(design.x, groups, penalty), np.zeros(groups.size)
        if sample.outcome.time is None:
            fit = fit_random_intercept(sample.y, design.x, groups)
            return cls(sample, propensity, fit.intercept + design.x @ fit.slopes, psi, np.sqrt(fit.variance))
        died = sample.y == EVENT
        hazard, variance = frailty_hazard(RiskSets(sample.time, died, sample.strata), design, groups)
        exposure = sample.strata.sum(sample.time * np.exp(hazard.eta + hazard.psi[groups.codes]))
        rate = np.nan_to_num(divide(sample.strata.sum(died), exposure)) + 1e-12  # constant per stratum, as in the paper
        # Those who had the event take the end of follow-up of someone who was followed longer.
        ends = np.sort(np.append(sample.time[~died], sample.time.max()))
        later = np.searchsorted(ends, sample.time)
        censoring = np.where(died, ends[later + (rng.random(len(died)) * (len(ends) - later)).astype(int)], sample.time)
        eta = hazard.eta + np.log(rate * sample.horizon)[sample.strata.codes]
        return cls(replace(sample, competing=None), propensity, eta, psi, np.sqrt(variance), censoring)

    @property
    def risk(self) -> Callable[[Array], Array]:
        return expit if self.censoring is None else survival_of

    def with_event_rate(self, rate: float) -> "World":
        if not 0 < rate < 1:
            raise InputError("The event rate must lie between 0 and 1.")
        wanted = rate if self.censoring is None else 1 - rate
        return replace(self, eta=self.eta + brentq(lambda shift: self.risk(self.eta + shift).mean() - wanted, -40, 40))

    def with_effects(self, scenario: str, sizes: Array, rng: np.random.Generator) -> "World":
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

    def marginal_risk(self) -> Array:
        """Each patient's chance, not knowing their centre."""
        risk = np.empty(len(self.eta))
        for rows, chances in self.propensity.blocks():
            risk[rows] = (chances * self.risk(self.eta[rows, None] + self.psi)).sum(axis=1)
        return risk

    def draw(self, rng: np.random.Generator) -> tuple[Array, Sample]:
        """A new centre and a new outcome for every patient."""
        center = np.empty(len(self.eta), dtype=np.intp)
        for rows, chances in self.propensity.blocks():
            center[rows] = (chances.cumsum(axis=1)[:, :-1] < rng.random(len(chances))[:, None]).sum(axis=1)
        eta = self.eta + self.psi[center]
        if self.censoring is None:
            return center, replace(self.sample, outcome=Outcome((rng.random(len(eta)) < expit(eta)) * 1.0))
        time = self.sample.horizon * rng.exponential(np.exp(-eta))
        return center, replace(
            self.sample, outcome=Outcome((time <= self.censoring) * 1.0, np.minimum(time, self.censoring))
        )
