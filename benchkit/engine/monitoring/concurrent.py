"""The baseline's slopes, at the level of the other units at the same time. A bad winter is then nobody's signal."""

import numpy as np
from scipy.special import ndtri

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.levelling import levelled_within
from benchkit.stats.expectations.ordinary import RoughEffects, variance_within
from benchkit.stats.laws.cusum import EventLaw

_LEAST_WEIGHT = 10  # about so many expected events in all units, for months to have a level of their own
_LONGEST_SPELL = 12  # of those stretches, that is tested for a national change
_SIGNIFICANCE = 0.001
_TELLING_RATIO = 1.15
_CLEAR = 3.0  # standard errors, for months to vary more than chance explains


def months_of(days: Array) -> Array:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def spells(months: Array, weights: Array, frequencies: Array) -> Groups:
    """Months in a row that together tell enough. Later data leave all but the last of them as they are."""
    distinct, month = np.unique(months, return_inverse=True)
    spell, gathered, current = np.zeros(len(distinct), dtype=np.intp), 0.0, 0
    for position, weight in enumerate(Groups(month, frequencies=frequencies).sum(weights)):
        spell[position], gathered = current, gathered + weight
        if gathered >= _LEAST_WEIGHT:
            gathered, current = 0.0, current + 1
    return Groups(np.minimum(spell, max(current - 1, 0))[month], frequencies=frequencies)


def usual_differences(baseline: Expectation, rows: Array, units: Groups, months: Array) -> tuple[Array, Array]:
    """Mark which of the monitored `rows` are of ordinary units, and say how those differ.

    That is the standard deviation of their effects, that of their months about those, and their mean effect.
    """

    def of_the_monitored(codes: Array) -> Groups:
        """The earlier patients make group 0."""
        since = np.zeros(len(units.codes), dtype=np.intp)
        since[rows] = codes
        return Groups(since, None, units.frequencies)

    stretches = of_the_monitored(spells(months, baseline.weights[rows], units.frequencies[rows]).codes + 1)
    levelled, own = levelled_within(baseline, stretches), of_the_monitored(units.codes[rows])
    kept, centre, lasting = RoughEffects.of(levelled, own).ordinary_among(np.arange(own.size) > 0)
    cells = own.crossed(stretches)
    effects, unit_of = RoughEffects.of(levelled, cells), cells.parents(own)
    is_telling = kept[unit_of] & effects.is_known & (effects.variance < 1 / _LEAST_WEIGHT)
    passing = variance_within(effects, is_telling, unit_of, clear=_CLEAR)
    return kept[units.codes[rows]], np.array([np.sqrt(lasting), np.sqrt(passing), centre * bool(lasting)])


def at_the_others_level(
    law: EventLaw, observed: Array, expected: Array, months: Array, units: Groups, kept: Array
) -> tuple[Array, Array]:
    """Each row's expected events; and for each unit, the factor by which the error of that level adds to its variance.

    Only the rows that are `kept` set a level.
    """
    stretches = spells(months, law.variance(expected) * kept, units.frequencies)
    national = expected
    for _ in range(4):
        totals = (stretches.sum(values * kept) for values in (observed, national, np.ones(len(kept))))
        national = law.changed(national, law.ratio_between(*totals)[stretches.codes])
    cells = Groups(
        np.unique(units.codes * stretches.size + stretches.codes, return_inverse=True)[1], frequencies=units.frequencies
    )

    def of_the_others(values: Array) -> Array:
        return np.maximum(stretches.sum(values * kept)[cells.parents(stretches)] - cells.sum(values * kept), 0)

    others = [of_the_others(values) for values in (observed, national, np.ones(len(kept)))]
    is_alone = others[2] == 0
    levelled = np.where(is_alone[cells.codes], expected, law.changed(national, law.ratio_between(*others)[cells.codes]))
    own = cells.sum(law.variance(national))
    added = np.where(is_alone, 0, own**2 / (of_the_others(law.variance(national)) + 0.5))
    by_unit = Groups(cells.parents(units), units.size)
    return levelled, 1 + np.nan_to_num(divide(by_unit.sum(added), by_unit.sum(own)))


def national_change(
    law: EventLaw, observed: Array, expected: Array, months: Array, level_error: float, frequencies: Array
) -> str:
    """A sentence on the stretch of time in which all patients together differ most from the baseline, if clearly."""
    stretches = spells(months, law.variance(expected), frequencies)
    running = [np.r_[0, np.cumsum(stretches.sum(values))] for values in (observed, expected, law.variance(expected))]
    first, end = np.triu_indices(stretches.size + 1, 1)
    tested = (end - first <= _LONGEST_SPELL) | (end == stretches.size)
    first, end = first[tested], end[tested]
    seen, due, variance = (totals[end] - totals[first] for totals in running)
    # On the root, since a count's long tail would pass for a change.
    scores = np.abs(2 * (np.sqrt(seen * due) - due)) / np.sqrt(variance + (variance * level_error) ** 2 + 1e-12)
    best = int(scores.argmax())
    if scores[best] < -ndtri(_SIGNIFICANCE / 2 / len(scores)):
        return ""
    if abs(seen[best] - due[best]) < (_TELLING_RATIO - 1) * variance[best]:
        return ""
    within = months[(stretches.codes >= first[best]) & (stretches.codes < end[best])].astype("datetime64[M]")
    return (
        f"there is a national change: from {within.min()} to {within.max()} all hospitals together had "
        f"{seen[best] / due[best]:.2f} times the events that the baseline expects."
    )
