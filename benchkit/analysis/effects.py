"""Centre effects, the measures made from them, and their intervals, pooled over imputations by Rubin's rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import lambertw, stdtrit

from benchkit.arrays import Array, Groups, divide
from benchkit.models.averaging import Spread

Z95 = 1.959963984540054
_LEVELS = ("center_specific", "population_averaged")
Measures = Callable[[Array], dict[str, Array]]


class Quantity(NamedTuple):
    """One measure for every unit, with its 95% interval."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array

    @classmethod
    def bare(cls, estimate: Array) -> "Quantity":
        return cls(estimate, *np.full((3, *estimate.shape), np.nan))


class EventCounts(NamedTuple):
    """The events behind each unit's log hazard, and the unit's share in the reference."""

    events: Array
    share: Array

    def margins(self, se: Array, quantile: Array) -> tuple[Array, Array]:
        """How far the interval reaches below and above psi. With few events it reaches much further below.

        The unit's own count follows the Poisson likelihood with Firth's half event; the rest of the error is normal.
        """
        count, own = self.events + 0.5, 1 - self.share
        drop = 1 + quantile**2 / (2 * count)  # the limits u solve exp(u) - u = drop
        rest = quantile * np.sqrt(np.maximum(se**2 - own**2 / count, 0))
        below, above = (np.hypot(own * (drop + lambertw(-np.exp(-drop), branch).real), rest) for branch in (0, -1))
        return below, above


@dataclass(frozen=True)
class Effects:
    """`measures` turns any effects into measures. `errors` replace the errors that follow from that of psi."""

    psi: Array
    se: Array
    measures: Measures
    df: Array | float = np.inf
    errors: dict[str, Array] = field(default_factory=dict)
    counted: EventCounts | None = None

    def at(self, psi: Array) -> dict[str, Array]:
        known = ~np.isnan(psi)
        values = self.measures(np.where(known, psi, 0))
        return {name: np.where(known, value, np.nan) for name, value in values.items()}

    def standard_errors(self) -> dict[str, Array]:
        above, below = self.at(self.psi + 1e-4), self.at(self.psi - 1e-4)
        with np.errstate(invalid="ignore"):
            return {name: np.abs(above[name] - below[name]) / 2e-4 * self.se for name in above} | self.errors


@dataclass(frozen=True)
class Fitted:
    """What one method found in one sample. Notes never name a unit, since every unit reads them."""

    effects: list[Effects]
    notes: list[str] = field(default_factory=list)
    statistics: dict[str, float] = field(default_factory=dict)
    overlap: dict[str, Array] = field(default_factory=dict)


def standardised(psi: Array, own: Array, everyone: Array, at_reference: Array) -> dict[str, Array]:
    return {
        "effect": psi,
        "center_specific": own,
        "population_averaged": everyone,
        "excess": own - at_reference,
        "standardized_odds_ratio": divide(own * (1 - at_reference), (1 - own) * at_reference),
    }


def risk_measures(risk: Callable[[Array], Array], eta: Array, groups: Groups) -> Measures:
    """The measures of a model in which a patient's chance is risk(eta + psi)."""
    spread, at_reference = Spread.of(eta), groups.mean(risk(eta))

    def measures(psi: Array) -> dict[str, Array]:
        own = groups.mean(risk(eta + psi[groups.codes]))
        return standardised(psi, own, np.clip(spread.mean(risk, psi), 0, 1), at_reference)

    return measures


def shrunken(psi: Array, sd: Array, measures: Measures, overall_se: float) -> list[Effects]:
    """Random effects. However small their variance, a unit's own result is no surer than that of all patients."""

    def part(levels: bool) -> Measures:
        return lambda values: {name: value for name, value in measures(values).items() if (name in _LEVELS) == levels}

    return [Effects(psi, sd, part(False)), Effects(psi, np.maximum(sd, overall_se), part(True))]


def rubin(
    estimates: Sequence[Array], errors: Sequence[Array], df: Array | float = np.inf
) -> tuple[Array, Array, Array]:
    """The pooled estimate, its standard error and its degrees of freedom (Barnard and Rubin 1999)."""
    m = len(estimates)
    if m == 1:
        return estimates[0], errors[0], np.broadcast_to(df, estimates[0].shape)
    between = (1 + 1 / m) * np.var(estimates, axis=0, ddof=1)
    total = np.mean(np.square(errors), axis=0) + between
    missing = np.nan_to_num(divide(between, total))
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = np.where(np.isinf(df), np.inf, (df + 1) / np.add(df, 3) * df * (1 - missing))
        return np.mean(estimates, axis=0), np.sqrt(total), 1 / (missing**2 / (m - 1) + 1 / observed)


def t_quantile(df: Array | float) -> Array:
    return np.where(np.asarray(df) > 1e7, Z95, stdtrit(np.minimum(df, 1e7), 0.975))


def pool(fits: Sequence[Fitted], counts: Array, interval: str = "carried") -> dict[str, Quantity]:
    """Every measure of one method, from its fits to each completed sample."""
    found = {}
    for copies in zip(*(fit.effects for fit in fits), strict=True):
        psi, se, df = rubin([copy.psi for copy in copies], [copy.se for copy in copies], copies[0].df)
        values, errors = [copy.at(copy.psi) for copy in copies], [copy.standard_errors() for copy in copies]
        quantile, counted = t_quantile(df), copies[0].counted
        below, above = counted.margins(se, quantile) if counted else (quantile * se, quantile * se)
        ends = [[copy.at(end) for copy in copies] for end in (psi - below, psi + above)]
        for name in values[0]:
            estimate, error, _ = rubin([value[name] for value in values], [error[name] for error in errors])
            if interval == "t":
                a, b = (estimate + sign * t_quantile(counts - 1) * error for sign in (-1, 1))
            else:
                a, b = (np.mean([value[name] for value in end], axis=0) for end in ends)
            found[name] = Quantity(estimate, error, np.minimum(a, b), np.maximum(a, b))
    return found
