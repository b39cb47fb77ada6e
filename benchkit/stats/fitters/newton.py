"""Newton's method with a line search, shared by the fitters."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg import cho_solve, lapack

from benchkit.computing.arrays import Array
from benchkit.errors import FitError
from benchkit.locales.message import Message
from benchkit.stats.design.matrix import Matrix, SparseMatrix
from benchkit.stats.symmetric import cholesky

_MOST_ITERATIONS = 500
_MEMORY, _SETTLING = 5, 8
_LONGEST_STEP = 5.0
# On the squared step in standard errors. A separated category also meets it, at its limiting risks.
_TOLERANCE = 1e-11


class Point(Protocol):
    objective: float

    def gradient_and_step(self) -> tuple[Array, Array]: ...


P = TypeVar("P", bound=Point)


def maximise(
    evaluate: Callable[[Array], P], start: Array, model: str, x: Matrix | None = None, *, settle: bool = False
) -> P:
    """The point at the maximum. A fit that does not converge raises FitError and is never returned.

    The last coefficients are the slopes of `x`, if that is given. With `settle`, a coefficient that the data
    hardly determine is followed to its maximum too, and not left wherever the others had converged.
    """
    position, point = start, evaluate(start)
    recent: list[tuple[Array, Array]] = []
    distance, steps_to_settle = np.inf, _SETTLING * settle
    for _ in range(_MOST_ITERATIONS):
        if not np.isfinite(point.objective):
            break
        gradient, step = point.gradient_and_step()
        before, distance = distance, abs(float(gradient @ step))
        if distance < _TOLERANCE:
            if not steps_to_settle or np.abs(step).max() < 1e-5:
                return point
            steps_to_settle -= 1
        recent = [*recent[-_MEMORY:], (position, step)] if distance < 1 else []
        if len(recent) > 1 and distance > 1e-3 * before:
            step = _extrapolated(recent, gradient)
        step = step * min(1.0, _LONGEST_STEP / _length(step, x))
        lowest = point.objective - 1e-13 * (1 + abs(point.objective))
        del point  # a large fit cannot afford two points in memory
        for _ in range(40):
            point = evaluate(position + step)
            if point.objective >= lowest:
                break
            step = step / 2
        else:
            break
        position = position + step
    raise FitError(Message("The {model} did not converge.", model=Message(model)))


def _length(step: Array, x: Matrix | None) -> float:
    """A short step in the slope of a rare category is a leap for its patients, which would take many halvings."""
    of_patients = np.abs(x @ step[len(step) - x.shape[1] :]).max() if isinstance(x, SparseMatrix) else 0
    return float(max(np.abs(step).max(), of_patients))


def _extrapolated(recent: list[tuple[Array, Array]], gradient: Array) -> Array:
    """Anderson's acceleration. Firth's steps lack the penalty's curvature, and crawl where there is no other."""
    moves, changes = (np.diff(part, axis=0).T for part in zip(*recent, strict=True))
    step = recent[-1][1]
    faster = step - (moves + changes) @ np.linalg.lstsq(changes, step, rcond=1e-8)[0]
    return faster if gradient @ faster > 0 else step


def inverse_and_logdet(matrix: Array) -> tuple[Array, float]:
    """Of a positive definite matrix. The log determinant is minus infinity when it is not."""
    if not len(matrix):
        return matrix, 0.0
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        return np.full_like(matrix, np.nan), -np.inf
    lower, _ = lapack.dpotri(factor, lower=True)
    inverse = lower + lower.T
    inverse.flat[:: len(matrix) + 1] = lower.diagonal()
    return inverse, 2 * float(np.log(factor.diagonal()).sum())


def steady_inverse(matrix: Array) -> Array:
    """The inverse, nudged so that a direction with no information left does not break it."""
    inverse, logdet = inverse_and_logdet(_nudged(matrix))
    return inverse if np.isfinite(logdet) else np.linalg.pinv(matrix, hermitian=True)


def steady_solution(matrix: Array, vector: Array) -> Array:
    """That inverse times the vector. A large matrix is not inverted, which saves two thirds."""
    if (factor := cholesky(_nudged(matrix), 0)) is not None:
        return np.asarray(cho_solve((factor, True), vector, check_finite=False))
    return steady_inverse(matrix) @ vector


def _nudged(matrix: Array) -> Array:
    nudged = matrix.copy()
    nudged.flat[:: len(matrix) + 1] += 1e-14 * np.trace(matrix) + 1e-30
    return nudged


def inverse_and_penalty(schur: Array, diagonal: Array, firth: bool) -> tuple[Array, float]:
    """The slopes' covariance and Firth's penalty, from the centres' information and its Schur complement."""
    if not firth:
        return steady_inverse(schur), 0.0
    inverse, logdet = inverse_and_logdet(schur)
    return inverse, 0.5 * (logdet + float(np.log(diagonal).sum()))
