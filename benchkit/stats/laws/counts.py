"""The exact law of each unit's event count, on the scale of normal scores.

The score of a count is the normal quantile of its mid-p tail, interpolated between whole counts. The test, the
funnel limits and the interval all come from that one function, so they cannot disagree.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import digamma, gammaln, logit, ndtri, xlogy

from benchkit.computing.arrays import Array, Groups, blocks, divide
from benchkit.computing.threads import WORTH_THREADS, in_threads
from benchkit.stats.laws.binomial_sums import SMOOTH_FROM, each_law, saddlepoint_law

_NEGLIGIBLE = 1e-45
_BLOCK = 64
_CELLS = 100_000  # that one thread takes at a time
_FAR = 1e9
_WIDE = 50.0  # a standard deviation


class CountLaw:
    """One probability mass function per unit, each from its `first` count on, stored end to end."""

    def __init__(self, first: Array, masses: list[Array], least: Array, most: Array) -> None:
        """`least` and `most` are the extreme counts that can occur, however unlikely."""
        self.masses, self.least, self.most = masses, least, most
        self.unit = Groups(np.repeat(np.arange(len(masses)), [len(mass) for mass in masses]), len(masses))
        self.count = np.arange(len(self.unit.codes)) + (first - self.unit.starts).repeat(self.unit.counts)
        self.mass = np.concatenate(masses)
        self.mean = self.unit.sum(self.mass * self.count)
        self.variance = self.unit.sum(self.mass * (self.count - self.mean[self.unit.codes]) ** 2)
        self.first = first

    @property
    def sd(self) -> Array:
        return np.sqrt(self.variance)

    @cached_property
    def _scores(self) -> Array:
        """Of the tabulated counts. Straight lines carry the scale on past them."""
        below = np.concatenate([mass.cumsum() for mass in self.masses])
        above = np.concatenate([mass[::-1].cumsum()[::-1] for mass in self.masses])
        return _score_between(below - self.mass / 2, above - self.mass / 2)

    def _neighbours(self, position: Array) -> tuple[Array, Array]:
        """The scores at this position in each unit's table and at the next one, if there is one."""
        starts, last = self.unit.starts, self.unit.counts - 1
        return self._scores[starts + position], self._scores[starts + np.minimum(position + 1, last)]

    def deviation(self, observed: Array) -> Array:
        """In standard errors, on the scale on which the count is normal."""
        inside = np.clip(observed - self.first, 0, self.unit.counts - 1)
        position = np.nan_to_num(inside).astype(np.intp)
        low, high = self._neighbours(position)
        beyond = np.clip(observed - self.first - inside, -_FAR, _FAR)
        return np.asarray(low + (inside - position) * (high - low) + beyond / np.maximum(self.sd, 0.1))

    def score(self, observed: Array, stretch: Array | float = 1.0) -> Array:
        return self.deviation(observed) / stretch

    def limit(self, score: Array | float, stretch: Array | float = 1.0) -> Array:
        """The count that has this score. It may be one that cannot occur."""
        wanted, unit = np.broadcast_to(score * stretch, self.mean.shape), self.unit
        passed = np.add.reduceat(self._scores <= wanted.repeat(unit.counts), unit.starts, dtype=np.intp)
        position = np.maximum(passed - 1, 0)
        low, high = self._neighbours(position)
        inside = np.clip(wanted, low, high)
        beyond = np.clip((wanted - inside) * np.maximum(self.sd, 0.1), -_FAR, _FAR)
        return np.asarray(self.first + position + np.nan_to_num(divide(inside - low, high - low)) + beyond)

    def means_on_both_sides(self, low: Array, high: Array, score: Array) -> list[Array]:
        """The means that lie this score below the counts `low`, and this score above the counts `high`."""
        sides = [(low, score), (high, -score)]
        return in_threads(lambda side: self.mean_that_scores(*side), sides, light=len(self.mass) < WORTH_THREADS)

    def mean_that_scores(self, observed: Array, score: Array) -> Array:
        """The mean of the tilted law under which the observed count has this score.

        Tilting multiplies every patient's odds, or the Poisson mean, by one factor.
        """
        unit, codes = self.unit, self.unit.codes
        whole = np.minimum(np.floor(observed), self.most - 1)
        share = observed - whole
        offset = self.count - whole[codes]
        log_mass = np.log(self.mass)
        # Each unit's counts fall into four runs, some of which may be empty: below `whole`, it, the next, and above.
        run = 4 * codes + np.clip(offset, -1, 2).astype(np.intp) + 1
        run_starts = np.flatnonzero(np.diff(run, prepend=-1))
        scale = np.where(self.sd > _WIDE, 1 / np.maximum(self.sd, _WIDE), 1)  # a slight tilt moves a wide law far

        def tilted(tilt: Array) -> Array:
            return _relative(log_mass + (scale * tilt).repeat(unit.counts) * offset, unit.counts)

        def scored(tilt: Array) -> Array:
            runs = np.zeros(4 * unit.size)
            runs[run[run_starts]] = np.add.reduceat(tilted(tilt), run_starts)
            under, at, following, over = runs.reshape(-1, 4).T / runs.reshape(-1, 4).sum(axis=1)
            at_whole = _score_between(under + at / 2, at / 2 + following + over)
            at_next = _score_between(under + at + following / 2, following / 2 + over)
            return (1 - share) * at_whole + share * at_next

        tilt = bisect(lambda tilt: score - scored(tilt), len(observed), 25.0, 11, chords=4)
        mass = tilted(tilt)
        mean = unit.sum(mass * self.count) / unit.sum(mass)
        return np.select([tilt < -24.9, (tilt > 24.9) & np.isfinite(self.most)], [self.least, self.most], mean)

    def given_total(self, events: Array, spare: Array | None, mean: Array) -> "CountLaw":
        """The law given that the unit and the rest have `events` together, tilted to this mean.

        With a count of k, the rest has `spare` + k patients without the event; None makes it a Poisson count.
        For like patients this is Fisher's hypergeometric law, or the binomial one. Neither number need be whole.
        """
        codes = self.unit.codes
        least, most = self.least, np.minimum(self.most, np.floor(events + 0.99))
        log_mass = np.log(self.mass) - gammaln(np.maximum(events[codes] - self.count + 1, 0.01))
        slope = digamma(np.maximum(events - mean, 0) + 1)
        if spare is not None:
            least = np.maximum(least, np.ceil(-spare - 0.99))
            log_mass -= gammaln(np.maximum(spare[codes] + self.count + 1, 0.01))
            slope -= digamma(np.maximum(spare + mean, 0) + 1)
        log_mass -= slope[codes] * (self.count - mean[codes])
        beyond = np.maximum(np.maximum(least[codes] - self.count, self.count - most[codes]), 0)
        return self._with_mean(log_mass - _FAR * beyond, mean, least, most)

    def with_mean(self, mean: Array) -> "CountLaw":
        """The tilted law that has this mean, or comes as near to it as it can."""
        return self._with_mean(np.log(self.mass), mean, self.least, self.most)

    def _with_mean(self, log_mass: Array, mean: Array, least: Array, most: Array) -> "CountLaw":
        unit = self.unit
        offset = self.count - np.clip(mean, least + 1e-9, most - 1e-9)[unit.codes]

        def centred(units: slice) -> Array:
            counts, start = unit.counts[units], unit.starts[units.start]
            cells = slice(start, start + counts.sum())
            return _centred(log_mass[cells], offset[cells], counts)

        mass = np.concatenate(in_threads(centred, blocks(unit.size, len(offset) // unit.size, _CELLS)))
        parts = [_trim(*part) for part in zip(self.first, np.split(mass, unit.starts[1:]), strict=True)]
        return CountLaw(np.array([first for first, _ in parts]), [mass for _, mass in parts], least, most)


def _centred(log_mass: Array, offset: Array, counts: Array) -> Array:
    """Each unit's masses, of which it has `counts`, tilted until the mean of its offsets is zero."""
    mass, tilt, unsettled = np.empty(len(offset)), np.zeros(len(counts)), np.ones(len(counts), dtype=bool)
    for attempt in range(60):
        cells, sizes = unsettled.repeat(counts), counts[unsettled]
        own, starts = offset[cells], np.cumsum(sizes) - sizes
        mass[cells] = tilted = _normalised(log_mass[cells] + tilt[unsettled].repeat(sizes) * own, sizes)
        gap = np.add.reduceat(tilted * own, starts)
        variance = np.maximum(np.add.reduceat(tilted * own**2, starts) - gap**2, 1e-12)
        longest = 0.97**attempt  # shrinking, so that Newton's steps cannot go round in a circle
        tilt[unsettled] -= np.clip(gap / variance, -longest, longest)
        unsettled[unsettled] = np.abs(gap) >= 1e-10 * np.maximum(variance, 1)
        if not unsettled.any():
            break
    return mass


def _normalised(log_mass: Array, counts: Array) -> Array:
    """Each unit's masses, of which it has `counts`, made to add up to one."""
    mass = _relative(log_mass, counts)
    return mass / np.add.reduceat(mass, np.cumsum(counts) - counts).repeat(counts)


def _relative(log_mass: Array, counts: Array) -> Array:
    """The same, as shares of the unit's largest. An exponential that underflows is many times slower."""
    below_the_top = log_mass - np.maximum.reduceat(log_mass, np.cumsum(counts) - counts).repeat(counts)
    return np.exp(np.maximum(below_the_top, -700, out=below_the_top), out=below_the_top)


def _score_between(below: Array, above: Array) -> Array:
    """The normal score with these two tails. It is taken from the smaller, which has kept its digits."""
    return np.asarray(ndtri(np.minimum(below, above) + 1e-300) * np.where(below < above, 1, -1))


def bisect(rising: Callable[[Array], Array], size: int, reach: float, halvings: int, chords: int = 0) -> Array:
    """The roots of many rising functions at once, each within `reach` of zero.

    After the halvings come steps of false position, which gain far more once a function is nearly straight.
    """
    low, high, root = np.full(size, -reach), np.full(size, reach), np.zeros(size)
    at_low, at_high = np.full((2, size), np.nan)
    for step in range(1, halvings + chords + 1):
        value = rising(root)
        below = value < 0
        low, at_low = np.where(below, root, low), np.where(below, value, at_low)
        high, at_high = np.where(below, high, root), np.where(below, at_high, value)
        share = np.nan_to_num(at_low / (at_low - at_high), nan=0.5) if chords and step >= halvings else 0.5
        root = low + share * (high - low)
    return root


def _trim(first: int, mass: Array) -> tuple[int, Array]:
    if mass[0] > _NEGLIGIBLE and mass[-1] > _NEGLIGIBLE:
        return first, mass
    (kept,) = (mass > _NEGLIGIBLE).nonzero()
    return first + kept[0], mass[kept[0] : kept[-1] + 1]


def poisson_binomial(risk: Array, groups: Groups) -> CountLaw:
    """The law of the number of events in each group, by convolution. All terms are positive, so tails stay exact."""
    if groups.has_repeats:
        return _of_repeated_rows(risk, groups, groups.frequencies)
    block_counts = np.maximum(-(-groups.counts // _BLOCK), 1)
    block_starts = np.cumsum(block_counts) - block_counts
    padded = np.zeros(block_counts.sum() * _BLOCK)
    padding_before = (block_starts * _BLOCK - groups.starts).repeat(groups.counts)
    padded[np.arange(len(risk)) + padding_before] = risk[groups.order]
    chances = padded.reshape(-1, _BLOCK)
    laws = np.concatenate(in_threads(lambda rows: _short_laws(chances[rows]), blocks(len(chances), _BLOCK, _CELLS)))
    spans = zip(block_starts, block_starts + block_counts, strict=True)
    return _law_of_sums([[(0, mass) for mass in laws[start:stop]] for start, stop in spans], groups)


def _of_repeated_rows(risk: Array, groups: Groups, frequencies: Array) -> CountLaw:
    are_large, parts = groups.sum(risk * (1 - risk)) >= SMOOTH_FROM, []
    for rows, is_large in zip(groups.members(), are_large, strict=True):
        if is_large:
            parts.append([saddlepoint_law(risk[rows], frequencies[rows])])
        else:
            parts.append(each_law(risk[rows], frequencies[rows]) if len(rows) else [(0, np.ones(1))])
    return _law_of_sums(parts, groups)


def _law_of_sums(each_units_parts: list[list[tuple[int, Array]]], groups: Groups) -> CountLaw:
    """A part is its first count, and the masses from there."""
    firsts, masses = [], []
    for parts in each_units_parts:
        while len(parts) > 1:  # in pairs, so that a large region costs little more than its patients
            pairs = zip(parts[::2], parts[1::2], strict=False)
            parts = [_trim(a + b, np.convolve(u, v)) for (a, u), (b, v) in pairs] + parts[len(parts) // 2 * 2 :]
        first, mass = _trim(*parts[0])
        firsts.append(first)
        masses.append(mass)
    return CountLaw(np.array(firsts), masses, np.zeros(groups.size), groups.counts.astype(float))


def _short_laws(chances: Array) -> Array:
    """For each row of chances, the masses of its number of events."""
    masses = np.zeros((chances.shape[1] + 1, len(chances)))
    masses[0] = 1
    for done, chance in enumerate(np.ascontiguousarray(chances.T), start=1):
        moved = masses[:done] * chance
        masses[:done] *= 1 - chance
        masses[1 : done + 1] += moved
    return np.ascontiguousarray(masses.T)


def poisson_binomial_around(risk: Array, groups: Groups, observed: Array) -> CountLaw:
    """The same law, tilted so that the observed count lies well inside what is tabulated."""
    target = np.clip(observed, 0.5, groups.counts - 0.5)
    odds_against = np.exp(-logit(np.clip(risk, 1e-15, 1 - 1e-15)))

    def tilted(tilt: Array) -> Array:
        return 1 / (1 + odds_against * np.exp(-tilt).take(groups.codes))

    halvings = 11 if groups.counts.max() < 10_000 else 20  # a large unit's law is narrow
    tilt = bisect(lambda tilt: groups.sum(tilted(tilt)) - target, groups.size, 20.0, halvings)
    return poisson_binomial(tilted(tilt), groups)


def poisson(mean: Array) -> CountLaw:
    firsts, masses = [], []
    for value in mean:
        reach = 15 * np.sqrt(value) + 45
        counts = np.arange(max(0, int(value - reach)), int(value + reach))
        first, mass = _trim(counts[0], np.exp(xlogy(counts, value) - value - gammaln(counts + 1)))
        firsts.append(first)
        masses.append(mass)
    return CountLaw(np.array(firsts), masses, np.zeros(len(mean)), np.full(len(mean), np.inf))
