"""Hiding small counts in all indicators at once. One's patients are often another's, or another's events."""

from itertools import combinations

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.results.privacy.sums import Sums

_KINDS = 3  # of count: patients, events, and the others


class AcrossIndicators:
    """`counts` are by indicator, cell and kind. A series is one kind of one indicator, over all cells."""

    def __init__(self, counts: Array, sums: Sums, threshold: int) -> None:
        self._counts, self._sums, self._threshold = counts, sums, threshold
        self._series = counts.transpose(0, 2, 1).reshape(-1, counts.shape[1])
        self._is_size = np.arange(len(self._series)) % _KINDS == 0
        self._hide = np.zeros(counts.shape[:2], dtype=bool)
        self._twins = [self._twins_of(series) for series in range(len(self._series))]

    def hidden(self, secret: Array) -> Array:
        """By indicator and cell. The `secret` cells are hidden in all, and never in place of one that was hidden."""
        if secret.any():
            self.hidden(np.zeros_like(secret))
        self._hide |= secret
        splits = self._splits()
        while True:
            before = self._hide.copy()
            for indicator, own in enumerate(self._counts):
                self._hide[indicator] = self._sums.hidden(own, self._threshold, self._hide[indicator])
            for series in range(len(self._series)):
                self._conceal(series, self._at_stake(series))
            for split in splits:
                self._protect_split(split)
            if (self._hide == before).all():
                return self._hide

    def _twins_of(self, series: int) -> list[tuple[int, Array]]:
        """The series that count the same patients, and the cells in which they do."""
        own = self._series[series]
        equal, telling = (self._series == own) & (own > 0), own >= self._threshold
        is_alike = (equal & telling).sum(axis=1) > max(telling.sum() / 2, 1)
        is_alike |= self._is_size & self._is_size[series]
        is_alike[series] = True
        return [(int(other), equal[other]) for other in np.flatnonzero(is_alike & equal.any(axis=1))]

    def _is_unknown(self, series: int) -> Array:
        shown = [equal & ~self._hide[other // _KINDS] for other, equal in self._twins[series]]
        return np.asarray((self._series[series] > 0) & ~np.any(shown, axis=0))

    def _conceal(self, series: int, cells: Array) -> None:
        for other, equal in self._twins[series]:
            self._hide[other // _KINDS] |= equal & cells

    def _at_stake(self, series: int) -> Array:
        """A number of patients may stand in another indicator, unless a small one would follow from it."""
        own = self._series[series]
        if not self._is_size[series]:
            return self._hide[series // _KINDS].copy()
        return self._sums.hidden(own[:, None], self._threshold, np.zeros(len(own), bool), self._is_unknown(series))

    def _splits(self) -> list[tuple[int, int, int]]:
        """Series that two others add up to, as all deaths do those of two diagnoses."""
        distinct = {own.tobytes(): series for series, own in enumerate(self._series) if own.any()}
        found = []
        for first, second in combinations(distinct.values(), 2):
            whole = distinct.get((self._series[first] + self._series[second]).tobytes())
            if whole is not None and first // _KINDS != second // _KINDS:
                found.append((first, second, whole))
        return found

    def _protect_split(self, split: tuple[int, int, int]) -> None:
        values, unknown = self._series[list(split)], np.array([self._is_unknown(series) for series in split])
        matters = unknown & (~self._is_size[list(split), None] | (values < self._threshold))
        is_exposed = (unknown.sum(axis=0) == 1) & matters.any(axis=0)
        smallest = np.where(unknown | (values == 0), np.inf, values).argmin(axis=0)
        for position, series in enumerate(split):
            self._conceal(series, is_exposed & (smallest == position))
