"""The level of the case-mix model, set by the ordinary units: those that are not clear outliers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.levelling import anchored, levelled_within

_FEWEST_UNITS = 5  # with fewer, nobody can say which ones are the ordinary
_TELLING_WEIGHT = 4.0  # about five expected events, or four measurements
_FAR = 3.3  # robust standard deviations
_FALSE_START = 0.005  # the chance that any of a set of equal units is set aside
_MAD_TO_SD = 1.4826
_ROUNDS = 6


def levelled_by_units(copies: Sequence[Expectation], units: Groups, *, ordinary: bool) -> Expectation:
    """The imputations' models pooled, with observed equal to expected over the ordinary units, or else over all."""
    copies = [copy.for_units(units) for copy in copies]
    if not copies[0].models or not (ordinary or copies[0].depends_on_units):
        return Expectation.pooled(copies).for_units(units)
    usable = copies[0].can_set_the_level(units)
    kept = usable if usable.sum() >= units.size / 2 else np.ones(units.size, dtype=bool)
    pooled = _anchored(copies, kept[units.codes], units)
    if not ordinary:
        return replace(pooled, kept=None)
    without = (kept & ~outliers(pooled, units))[units.codes]
    if np.array_equal(without, kept[units.codes]) or not all(one.models[0].can_be_levelled(without) for one in copies):
        return pooled
    return _anchored(copies, without, units)


def _anchored(copies: Sequence[Expectation], kept: Array, units: Groups) -> Expectation:
    return Expectation.pooled([anchored(copy, kept) for copy in copies]).for_units(units)


def among_peers(expectation: Expectation, units: Groups, peers: Groups) -> Expectation:
    """With each group of peers as its own standard. A unit that is an outlier among all need not be one there."""
    if expectation.kept is None:
        return levelled_within(expectation, peers)
    everyone = levelled_within(replace(expectation, kept=np.ones(len(units.codes), dtype=bool)), peers)
    peer_of = units.parents(peers)
    return levelled_within(replace(expectation, kept=~outliers(everyone, units, peer_of)[units.codes]), peers)


def outliers(expectation: Expectation, units: Groups, peer_of: Array | None = None) -> Array:
    """For each unit, whether it lies so far from the others that it would bend their standard."""
    own = expectation.chance_variance(units) + expectation.extra_variance(units)
    variance, weight = own + expectation.reference(units).variance, units.sum(expectation.weights)
    usable = (weight > 1e-6) & (own > 0) & expectation.can_set_the_level(units)
    effect, information = (
        divide(expectation.rough_scores(units) * np.sqrt(own), weight),
        divide(weight**2, variance),
    )
    found, peer_of = np.zeros(units.size, dtype=bool), np.zeros(units.size) if peer_of is None else peer_of
    for peers in np.unique(peer_of):
        members = usable & (peer_of == peers)
        found[members] = _far_out(effect[members], information[members], weight[members] >= _TELLING_WEIGHT)
    return found


def _far_out(effect: Array, information: Array, telling: Array) -> Array:
    """From the median unit at first, so that a large outlier cannot hide by pulling the average towards itself."""
    nobody = np.zeros(len(effect), dtype=bool)
    if telling.sum() < _FEWEST_UNITS:
        return nobody
    median_variance = np.pi / 2 * telling.sum() / np.sqrt(information[telling]).sum() ** 2
    scores = (effect - np.median(effect[telling])) / np.sqrt(1 / information + median_variance)
    for _ in range(_ROUNDS):
        spread = max(1.0, _MAD_TO_SD * np.median(np.abs(scores[telling] - np.median(scores[telling]))))
        distance = np.abs(scores) / spread
        aside = distance > _FAR
        if aside[telling].mean() >= 0.5:
            return nobody
        level, level_variance = np.average(effect[~aside], weights=information[~aside]), 1 / information[~aside].sum()
        scores = (effect - level) / np.sqrt(1 / information + np.where(aside, level_variance, -level_variance))
    return aside if distance.max() > -ndtri(_FALSE_START / 2 / len(effect)) else nobody
