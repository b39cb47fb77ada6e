"""Symmetric matrices that may be singular. A large one goes by Cholesky's factor if it can, which is far quicker."""

import numpy as np
from scipy.linalg import lapack

from benchkit.computing.arrays import Array

LARGE = 100  # columns
_LEAST_PIVOT = 1e-9


def cholesky(matrix: Array, least_pivot: float = _LEAST_PIVOT) -> Array | None:
    """The lower factor of a large matrix, unless some column adds next to nothing to those before it."""
    if len(matrix) < LARGE:
        return None
    factor, failed = lapack.dpotrf(matrix, lower=True)
    return None if failed or factor.diagonal().min() ** 2 <= least_pivot else np.asarray(factor)


def pseudo_inverse(matrix: Array, tolerance: float = 1e-15) -> Array:
    if (factor := cholesky(matrix, _LEAST_PIVOT * matrix.diagonal().max(initial=0))) is None:
        return np.linalg.pinv(matrix, tolerance, hermitian=True)
    lower = lapack.dpotri(factor, lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def independent(gram: Array) -> Array:
    """Which columns add something to those before them, of a matrix with a diagonal of at most 1."""
    if cholesky(gram) is not None:
        return np.ones(len(gram), dtype=bool)
    factor, keep = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
    for i in range(len(gram)):
        rest = gram[i, i:] - factor[:i, i] @ factor[:i, i:]
        if rest[0] > _LEAST_PIVOT:
            keep[i], factor[i, i:] = True, rest / np.sqrt(rest[0])
    return keep
