"""One standard: the ordinary units, the level that they set, and how much they vary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.expectations.counted import CountExpectation
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.levelling import anchored, levelled_within
from benchkit.stats.expectations.spread import UsualSpread
from benchkit.stats.mixture import Ordinary, find_ordinary

_PRECISE = 25  # the variance of a count from which its log odds are normal
_FEWEST_SOUND = 1 / 3  # of the units; with fewer, all set the level
_FAR_AREA = 3.5  # standard errors


@dataclass(frozen=True)
class RoughEffects:
    """Each array has shape (units,). Effects are in the expectation's `effect_unit`."""

    effect: Array
    variance: Array
    is_known: Array

    @classmethod
    def of(cls, expectation: Expectation, units: Groups) -> "RoughEffects":
        weight, scores = units.sum(expectation.weights), expectation.rough_scores(units)
        own = expectation.chance_variance(units) + expectation.extra_variance(units)
        effect = divide(scores * np.sqrt(own), weight)
        if isinstance(expectation, CountExpectation):
            # The root of the deviance is the more normal for small counts, though it varies a little too much there.
            exact = expectation.effect_scale(units).effect(expectation.total(units))
            effect = np.where(weight >= _PRECISE, exact, effect / np.sqrt(1 + 0.3 / np.maximum(weight, 2)))
        variance, unit = divide(own + expectation.reference(units).variance, weight**2), expectation.effect_unit
        is_known = (weight > 1e-6) & (own > 0) & np.isfinite(effect) & expectation.can_set_the_level(units)
        return cls(effect / unit, variance / unit**2, is_known)

    def centres(self, kept: Array, variance: Array | float, peer_of: Array) -> Array:
        """Give each unit the mean effect of the `kept` ones among its peers."""
        weights = np.where(kept & self.is_known, divide(1, self.variance + variance), 0)
        totals = (np.bincount(peer_of, one) for one in (weights * np.where(weights > 0, self.effect, 0), weights))
        return np.nan_to_num(divide(*totals))[peer_of]

    def ordinary_among(self, eligible: Array) -> Ordinary:
        """Find those of these units that are no outliers. One whose effect is not known stays."""
        tried, kept = eligible & self.is_known, eligible.copy()
        kept[tried], centre, variance = find_ordinary(self.effect[tried], self.variance[tried])
        return Ordinary(kept, centre, variance)


def with_spread(expectation: Expectation, units: Groups, variance: Array | float, centre: Array | float) -> Expectation:
    """`variance` and `centre` are on the scale of `RoughEffects`."""
    own, unit = np.broadcast_to(variance, units.size), expectation.effect_unit
    # What is expected must stay well inside the limits.
    centre = np.clip(centre, -np.sqrt(own) / 2, np.sqrt(own) / 2)
    return replace(expectation, spread=UsualSpread(units, own * unit**2, centre * unit) if own.any() else None)


def at_the_level_of_all(copies: Sequence[Expectation], units: Groups) -> Expectation:
    """Pool the imputations, with observed equal to expected over all units whose total is known."""
    copies = [copy.for_units(units) for copy in copies]
    if not copies[0].models or not copies[0].depends_on_units:
        return Expectation.pooled(copies).for_units(units)
    return replace(_anchored(copies, _eligible(copies[0], units, None), units), kept=None)


def at_the_level_of_the_ordinary(
    copies: Sequence[Expectation], units: Groups, is_sound: Array | None, areas: Sequence[Groups]
) -> Expectation:
    """Pool the imputations, with observed equal to expected over the ordinary units.

    Only the rows that are `is_sound` can count. An area that stands out takes its hospitals with it, since each of them
    may be too small to do so alone.
    """
    copies = [copy.for_units(units) for copy in copies]

    def searched(eligible: Array) -> Expectation:
        pooled = _anchored(copies, eligible, units)
        kept, centre, variance = RoughEffects.of(pooled, units).ordinary_among(eligible)
        if not np.array_equal(kept, eligible) and _can_be_levelled(copies, kept, units):
            pooled = _anchored(copies, kept, units)
            centre = RoughEffects.of(pooled, units).centres(kept, variance, np.zeros(units.size, dtype=int))[0]
        return with_spread(pooled, units, variance, centre)

    eligible = _eligible(copies[0], units, is_sound)
    standard = searched(eligible)
    for area in areas:
        rest = eligible & ~_in_an_outlying_area(standard, units, area)
        if 2 * rest.sum() > eligible.sum() > rest.sum() and _can_be_levelled(copies, rest, units):
            eligible, standard = rest, searched(rest)
    return standard


def _eligible(copy: Expectation, units: Groups, is_sound: Array | None) -> Array:
    is_known, everyone = copy.can_set_the_level(units), np.ones(units.size, dtype=bool)
    is_known = is_known if 2 * is_known.sum() >= units.size else everyone
    sound = is_known if is_sound is None else is_known & (units.sum(is_sound) > units.counts / 2)
    is_enough = sound.sum() >= max(2, _FEWEST_SOUND * units.size) and _can_be_levelled([copy], sound, units)
    return sound if is_enough else is_known


def _can_be_levelled(copies: Sequence[Expectation], kept: Array, units: Groups) -> bool:
    rows = kept[units.codes]
    if kept.all():
        return True
    return np.ptp(copies[0].observed[rows]) > 0 and all(one.models[0].can_be_levelled(rows) for one in copies)


def _anchored(copies: Sequence[Expectation], kept: Array, units: Groups) -> Expectation:
    return Expectation.pooled([anchored(copy, kept[units.codes]) for copy in copies]).for_units(units)


def _in_an_outlying_area(standard: Expectation, units: Groups, areas: Groups) -> Array:
    """Mark the units of those areas that stand out by their ordinary units alone."""
    assert standard.kept is not None
    parts = Groups(np.where(standard.kept, areas.codes, areas.size), areas.size + 1, areas.frequencies)
    own = RoughEffects.of(standard.for_units(parts), parts)
    if spread := standard.spread:
        sd = spread.sd_of(parts, standard.weights, np.zeros(len(parts.codes)), Groups.single(len(parts.codes)))
        own = replace(own, variance=own.variance + (sd / standard.effect_unit) ** 2)
    tried = own.is_known & (np.arange(parts.size) < areas.size)
    kept, centre, _variance = find_ordinary(own.effect[tried], own.variance[tried])
    error = np.sqrt(own.variance[tried] + divide(1, kept @ (1 / own.variance[tried])))
    is_far = np.zeros(parts.size, dtype=bool)
    is_far[tried] = ~kept & (np.abs(own.effect[tried] - centre) > _FAR_AREA * error)
    return units.sum(is_far[areas.codes]) > units.counts / 2


def among_peers(expectation: Expectation, units: Groups, peers: Groups, eligible: Array, *, anew: bool) -> Expectation:
    """Make each group of peers its own standard, found as that of all is, among the rows that are `eligible`.

    Each unit lies in one group. Units vary at least as much as they did; or if the groups are `anew`, and may explain
    that, as much as is left within the groups.
    """
    spread, peer_of = expectation.spread, units.parents(peers)
    least = (
        spread.variance[units.parents(spread.units)] / expectation.effect_unit**2 if spread else np.zeros(units.size)
    )
    if expectation.kept is None:
        return with_spread(levelled_within(expectation.for_units(units), peers), units, least, 0)
    levelled = levelled_within(replace(expectation.for_units(units), kept=eligible), peers)
    assert levelled.kept is not None
    effects, at_first = RoughEffects.of(levelled, units), units.sum(levelled.kept) > units.counts / 2
    kept, variance = at_first.copy(), np.zeros(units.size)
    for members in Groups(peer_of).members():
        own = RoughEffects(effects.effect[members], effects.variance[members], effects.is_known[members])
        kept[members], _centre, variance[members] = own.ordinary_among(at_first[members])
    if not np.array_equal(kept, at_first):
        levelled = levelled_within(replace(levelled, kept=kept[units.codes]), peers)
        effects = RoughEffects.of(levelled, units)
    if anew and spread:
        least[:] = variance_within(effects, kept & effects.is_known, peer_of)
    variance = np.maximum(variance, least)
    return with_spread(levelled, units, variance, effects.centres(kept, variance, peer_of))


def variance_within(effects: RoughEffects, kept: Array, peer_of: Array, clear: float = 0.0) -> float:
    """Give DerSimonian and Laird's estimate, pooled over the groups; or 0 if it is not so many errors `clear`."""
    if not kept.any():
        return 0.0
    groups, effect, weights = Groups(peer_of[kept]).without_empty(), effects.effect[kept], 1 / effects.variance[kept]
    total = groups.sum(weights)
    squares = weights @ (effect - (groups.sum(weights * effect) / total)[groups.codes]) ** 2
    free = (total - groups.sum(weights**2) / total).sum()
    df = len(effect) - groups.size
    return float((squares - df) / free) if df and squares - df > clear * np.sqrt(2 * df) else 0.0
