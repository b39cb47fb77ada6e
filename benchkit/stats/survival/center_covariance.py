"""The inverse of a Cox model's information, with an intercept for each centre and then the slopes.

The information is B - M'M. B would be a Poisson model's, in which centres are independent of each other. M has a row
for each stretch of time. Whichever of centres and stretches are fewer decide the size of the matrix that is inverted.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.stats.fitters.newton import inverse_and_logdet


@dataclass(frozen=True)
class Arrowhead:
    """B, which is diagonal among the centres."""

    centers: Array
    cross: Array  # centres by slopes
    slopes: Array


class Covariance(Protocol):
    logdet: float  # of the information; minus infinity if that is singular

    @property
    def diagonal(self) -> Array: ...

    def times(self, rows: Array) -> Array:
        """These rows, times the covariance."""

    def last_rows(self, count: int) -> Array: ...


def covariance_of(b: Arrowhead, m: Array) -> Covariance:
    return _ByStretches(b, m) if 2 * len(m) < m.shape[1] else _Whole(b, m)


class _Whole:
    def __init__(self, b: Arrowhead, m: Array) -> None:
        count, information = len(b.centers), -(m.T @ m)
        information[np.diag_indices(count)] += b.centers
        information[count:] += np.column_stack([b.cross.T, b.slopes])  # only the lower half is read
        self._inverse, self.logdet = inverse_and_logdet(information)

    @property
    def diagonal(self) -> Array:
        return self._inverse.diagonal()

    def times(self, rows: Array) -> Array:
        return rows @ self._inverse

    def last_rows(self, count: int) -> Array:
        return self._inverse[len(self._inverse) - count :]


class _ByStretches:
    """By Woodbury's identity, the inverse of B plus T' (1 - T M')^-1 T, where T is M times the inverse of B."""

    def __init__(self, b: Arrowhead, m: Array) -> None:
        self._centers = b.centers + 1e-300
        self._means = b.cross / self._centers[:, None]
        self._slopes, of_slopes = inverse_and_logdet(b.slopes - b.cross.T @ self._means)
        self._t = self._over_b(m)
        self._core, of_core = inverse_and_logdet(np.eye(len(m)) - self._t @ m.T)
        self.logdet = float(np.log(self._centers).sum()) + of_slopes + of_core

    def _over_b(self, rows: Array) -> Array:
        by_center, by_slope = np.hsplit(rows, [len(self._centers)])
        slopes = (by_slope - by_center @ self._means) @ self._slopes
        return np.hstack([by_center / self._centers - slopes @ self._means.T, slopes])

    @cached_property
    def _core_t(self) -> Array:
        return self._core @ self._t

    @property
    def diagonal(self) -> Array:
        by_center = 1 / self._centers + np.einsum("ij,ij->i", self._means @ self._slopes, self._means)
        return np.append(by_center, self._slopes.diagonal()) + np.einsum("ij,ij->j", self._core_t, self._t)

    def times(self, rows: Array) -> Array:
        return self._over_b(rows) + (rows @ self._t.T) @ self._core_t

    def last_rows(self, count: int) -> Array:
        size = self._t.shape[1]
        return self.times(np.eye(count, size, size - count))
