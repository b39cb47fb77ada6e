"""Centre effects, the measures made from them, and their intervals, pooled over imputations by Rubin's rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import lambertw, stdtrit

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.fitters.averaging import Spread

Z95 = 1.959963984540054
_LEVELS = ("center_specific", "population_averaged")
Ranges = dict[str, tuple[float, float]]  # by measure
SHARE_RANGES: Ranges = dict.fromkeys(_LEVELS, (0.0, 1.0)) | {
    "excess": (-1.0, 1.0),
    "standardized_odds_ratio": (0.0, np.inf),
}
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
    competing: "Effects | None" = None  # the same measures, as they follow from the effect on a competing cause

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
    spread, at_reference = Spread.of(eta, frequencies=groups.frequencies), groups.mean(risk(eta))

    def measures(psi: Array) -> dict[str, Array]:
        own = groups.mean(risk(eta + psi[groups.codes]))
        return standardised(psi, own, np.clip(spread.mean(risk, psi), 0, 1), at_reference)

    return measures


def shrunken(found: Effects, overall_se: float) -> list[Effects]:
    """Random effects. However small their variance, a unit's own result is no surer than that of all patients."""

    def parts(effects: Effects) -> list[Effects]:
        """Of the differences, and of the levels. Both ask for the same effects, so each answer is kept."""
        kept: dict[bytes, dict[str, Array]] = {}

        def measures(levels: bool, psi: Array) -> dict[str, Array]:
            if psi.tobytes() not in kept:
                kept[psi.tobytes()] = effects.measures(psi)
            return {name: value for name, value in kept[psi.tobytes()].items() if (name in _LEVELS) == levels}

        competing: Sequence[Effects | None] = parts(effects.competing) if effects.competing else [None, None]
        return [
            replace(effects, measures=partial(measures, levels), competing=competing[levels])
            for levels in (False, True)
        ]

    differences, levels = parts(found)
    return [differences, replace(levels, se=np.maximum(found.se, overall_se))]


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


def pool(fits: Sequence[Fitted], counts: Array, interval: str, ranges: Ranges) -> dict[str, Quantity]:
    """Every measure of one method, from its fits to each completed sample."""
    found: dict[str, Quantity] = {}
    for copies in zip(*(fit.effects for fit in fits), strict=True):
        quantities = _carried(copies)
        if competing := [copy.competing for copy in copies if copy.competing]:
            others = _carried(competing)
            quantities = {name: _widened(name, own, others[name]) for name, own in quantities.items()}
        found |= quantities
    if interval == "t":
        found = {name: _plus_or_minus(quantity, t_quantile(counts - 1)) for name, quantity in found.items()}
    return {name: _clipped(quantity, *ranges[name]) if name in ranges else quantity for name, quantity in found.items()}


def _carried(copies: Sequence[Effects]) -> dict[str, Quantity]:
    """With the interval of psi, carried through each measure."""
    psi, se, df = rubin([copy.psi for copy in copies], [copy.se for copy in copies], copies[0].df)
    values, errors = [copy.at(copy.psi) for copy in copies], [copy.standard_errors() for copy in copies]
    quantile, counted = t_quantile(df), copies[0].counted
    below, above = counted.margins(se, quantile) if counted else (quantile * se, quantile * se)
    ends = [[copy.at(end) for copy in copies] for end in (psi - below, psi + above)]
    found = {}
    for name in values[0]:
        estimate, error, _ = rubin([value[name] for value in values], [error[name] for error in errors])
        a, b = (np.mean([value[name] for value in end], axis=0) for end in ends)
        found[name] = Quantity(estimate, error, np.minimum(a, b), np.maximum(a, b))
    return found


def _widened(name: str, own: Quantity, other: Quantity) -> Quantity:
    """Two independent errors in one measure: on each side, their margins add in squares (Zou and Donner 2008)."""
    on_log_scale = name == "standardized_odds_ratio"
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = (np.log(part) if on_log_scale else np.array(part) for part in (own, other))
        below, above = np.hypot(first[2:] - first[0], np.nan_to_num(second[2:] - second[0]))
        limits = np.array([first[0] - below, np.minimum(first[0] + above, 700 if on_log_scale else np.inf)])
    return Quantity(own.estimate, np.hypot(own.se, other.se), *(np.exp(limits) if on_log_scale else limits))


def _plus_or_minus(quantity: Quantity, errors: Array) -> Quantity:
    margin = errors * quantity.se
    return quantity._replace(lower=quantity.estimate - margin, upper=quantity.estimate + margin)


def _clipped(quantity: Quantity, low: float, high: float) -> Quantity:
    estimate, lower, upper = np.clip([quantity.estimate, quantity.lower, quantity.upper], low, high)
    return Quantity(estimate, quantity.se, lower, upper)
