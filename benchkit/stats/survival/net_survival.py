"""Relative and net survival in continuous time, with one-day steps.

Within a block of 365 days a patient has at most one birthday and one New Year, so three stretches of constant
population hazard. On each, the patient's weight is an exponential in time. Its power series lets the daily sums
over all patients be built from where stretches start and end: the cost is per patient-year, not per patient-day.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups, blocks, divide
from benchkit.conventions.names import DAYS_PER_YEAR
from benchkit.stats.survival.life_table import Population, new_year, year_of

_BLOCK = 365
_MIDDLE = _BLOCK / 2


@dataclass(frozen=True)
class Curves:
    """By group and day. NaN where the group's follow-up has ended."""

    estimate: Array
    se: Array
    at_risk: Array
    observed: Array


def whole_days(days: Array) -> Array:
    """A death on the day of diagnosis counts in the first day."""
    return np.maximum(np.rint(days), 1).astype(np.intp)


@dataclass(frozen=True)
class _Stretch:
    rows: Array
    block: int  # its first day
    start: Array  # days into the block; the stretch covers the days after start, up to and including end
    end: Array
    before: Array  # the cumulative hazard at start
    rate: Array  # per day


def _stretches(population: Population, exits: Array, hazard: Array) -> Iterator[_Stretch]:
    """Walk everyone to their exit. `hazard` is left holding their cumulative population hazard there."""
    for part in blocks(len(exits), 1, 60_000):
        rows = np.arange(part.start, part.stop)
        for block in range(0, int(exits[part].max(initial=0)), _BLOCK):
            rows = rows[exits[rows] > block]
            age, day = population.age[rows] + block, population.diagnosed[rows] + block
            years, year = (age / DAYS_PER_YEAR + 1e-9).astype(np.intp), year_of(day)
            birthday = np.ceil((years + 1) * DAYS_PER_YEAR - age - 1e-6).astype(np.intp)
            turn = (new_year(year + 1) - day).astype(np.intp)
            stop = np.minimum(exits[rows] - block, _BLOCK)
            edges = np.minimum([0 * stop, np.minimum(birthday, turn), np.maximum(birthday, turn), stop], stop)
            start, end = edges[:3], edges[1:]
            rate = population.table.rate(population.stratum[rows], year + (start >= turn), years + (start >= birthday))
            rate /= DAYS_PER_YEAR
            gained = rate * (end - start)
            before = hazard[rows] + np.cumsum(gained, axis=0) - gained
            hazard[rows] += gained.sum(axis=0)
            used = end > start
            yield _Stretch(
                np.broadcast_to(rows, used.shape)[used], block, start[used], end[used], before[used], rate[used]
            )


def population_hazard(population: Population, days: Array) -> Array:
    """Each patient's cumulative population hazard after this many days."""
    hazard = np.zeros(len(days))
    for _ in _stretches(population, days, hazard):
        pass
    return hazard


def _daily_sums(population: Population, exits: Array, groups: Groups, sign: int, last: int) -> tuple[Array, Array]:
    """Sums over those followed to the end of each day, and each patient's cumulative hazard at exit.

    Sign +1 or -1 sums exp(sign x cumulative hazard); sign 0 sums the day's hazard.
    """
    sums, hazard = np.zeros((groups.size, last + _BLOCK + 1)), np.zeros(len(exits))
    offsets = np.arange(1, _BLOCK + 1) - _MIDDLE
    for stretch in _stretches(population, exits, hazard):
        base = groups.codes[stretch.rows] * (_BLOCK + 1)
        opens, closes, size = base + stretch.start, base + stretch.end, groups.size * (_BLOCK + 1)
        term = np.exp(sign * (stretch.before + stretch.rate * (_MIDDLE - stretch.start))) if sign else stretch.rate
        remainder, widest, order = 1.0, abs(sign) * stretch.rate.max() * _MIDDLE, 0
        while remainder > 1e-11:
            edges = (np.bincount(opens, term, size) - np.bincount(closes, term, size)).reshape(groups.size, -1)
            sums[:, stretch.block + 1 : stretch.block + _BLOCK + 1] += edges[:, :-1].cumsum(axis=1) * offsets**order
            order += 1
            term = term * stretch.rate * (sign / order)
            remainder *= widest / order
    sums[:, 0] = groups.counts * abs(sign)
    return sums[:, : last + 1], hazard


def net_survival(
    population: Population,
    days: Array,
    died: Array,
    groups: Groups,
    method: str,
    at: Array,
    *,
    potential: Array | None = None,
    daily: bool = True,
) -> Curves:
    """The curves at the days `at`.

    Hakulinen's method needs `potential` follow-up. With daily=False the product steps only at observed times and is
    flat between them, as in R's relsurv.
    """
    days, last = whole_days(days), int(at.max())
    exits = np.minimum(days, last)
    dead = died * (days <= last)

    def per_day(when: Array, values: Array | None) -> Array:
        cells = groups.codes * (last + 1) + when
        return np.bincount(cells, values, groups.size * (last + 1)).reshape(groups.size, -1).astype(float, copy=False)

    def at_exit(by_day: Array) -> Array:
        return by_day[groups.codes, exits]

    def summed(values: Array) -> Array:
        """Over the patients who have left by each day of `at`. Few days have a death, so this goes by patient."""
        ends = np.unique(at)
        cells = groups.codes * len(ends) + np.searchsorted(ends, exits)
        sums = np.bincount(cells, values, groups.size * len(ends)).reshape(groups.size, -1).cumsum(axis=1)
        return sums[:, np.searchsorted(ends, at)]

    def day_hazard(sign: int, until: Array) -> tuple[Array, Array, Array]:
        """The weighted population hazard of each day, the weights at its end, and everyone's weight at exit."""
        ending, hazard = _daily_sums(population, until, groups, sign, last)
        weights = np.exp(sign * hazard)
        starting = ending - per_day(until, weights)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.pad(sign * np.log(ending[:, 1:] / starting[:, :-1]), ((0, 0), (1, 0))), ending, weights

    at_risk = per_day(exits, None)[:, ::-1].cumsum(axis=1)[:, ::-1]
    present, deaths = at_exit(at_risk), at_exit(per_day(exits, dead))
    extinct = summed(deaths == present) > 0
    # A day's fall in survival is shared among its deaths.
    fall = np.log1p(-np.where(deaths == present, 0, deaths / present)) * dead / np.maximum(deaths, 1)
    observed, noise = np.exp(summed(fall)), dead / present**2
    marks = None if daily else per_day(exits, (days <= last).astype(float)) > 0
    if method == "pohar_perme":
        hazard, total, weights = day_hazard(1, exits)
        share = dead * weights / at_exit(total)
        estimate, noise = _product(per_day(exits, share), hazard, marks)[:, at], share**2
    elif method == "ederer2":
        hazard = divide(_daily_sums(population, exits, groups, 0, last)[0], at_risk)
        estimate = _product(per_day(exits, dead / present), hazard, marks)[:, at]
    else:
        until = np.full(len(days), last)
        if method == "hakulinen":
            assert potential is not None
            until = np.clip(whole_days(potential), exits, last)
            noise = np.nan_to_num(divide(dead, present * (present - deaths)))  # Greenwood
        hazard = day_hazard(-1, until)[0]
        estimate = observed * np.exp(np.cumsum(_at_marks(hazard, marks), axis=1)[:, at])
    se, at_risk = estimate * np.sqrt(summed(noise)), at_risk[:, at]
    ended = (at_risk == 0) | extinct
    estimate, observed = (np.where(extinct, 0, np.where(ended, np.nan, curve)) for curve in (estimate, observed))
    return Curves(estimate, np.where(ended, np.nan, se), at_risk, observed)


def _at_marks(hazard: Array, marks: Array | None) -> Array:
    """The hazard since the previous marked day, on each marked day."""
    if marks is None:
        return hazard
    total = np.cumsum(np.nan_to_num(hazard), axis=1)
    return np.diff(np.maximum.accumulate(np.where(marks, total, 0), axis=1), axis=1, prepend=0)


def _product(lost: Array, hazard: Array, marks: Array | None) -> Array:
    return np.cumprod(1 - lost + _at_marks(hazard, marks), axis=1)
