"""Moving what is expected up or down, until it adds up to what was observed in the rows that set the standard."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.errors import FitError
from benchkit.locales.language import N_
from benchkit.stats.expectations.expectation import Expectation

Expected = TypeVar("Expected", bound=Expectation)

_MOST_STEPS = 200
_SHRINKING = 0.98  # of the longest step, so that Newton's steps cannot go round in a circle
_TO_NOTHING = -30.0
_SETTLED = 1e-12  # the squared step, in standard errors


def anchored(expectation: Expected, kept: Array) -> Expected:
    """Fit one imputation's level, and its slopes between hospitals, to the rows that are `kept`."""
    (model,), current = expectation.models, replace(expectation, peers=None)
    columns = model.level_columns()
    level, counted = np.zeros(columns.shape[1]), kept * expectation.frequencies
    for attempt in range(_MOST_STEPS):
        inverse = np.linalg.pinv(columns.T @ ((current.weights * counted)[:, None] * columns), hermitian=True)
        step = inverse @ (score := (current.residuals_for_the_level * counted) @ columns)
        if step @ score < _SETTLED * expectation.unit_variance:
            return replace(current, kept=kept, models=(model.moved(level, current.weights, inverse),))
        step *= min(1.0, expectation.longest_step * _SHRINKING**attempt / np.abs(columns @ step).max())
        current, level = current.shifted(columns @ step), level + step
    raise FitError(N_("The level of the case-mix model did not converge."))


def levelled_within(expectation: Expected, peers: Groups) -> Expected:
    """Make each group of peers its own standard, by its kept rows; or by all its rows, if none is kept."""
    kept = np.ones(len(expectation.observed), dtype=bool) if expectation.kept is None else expectation.kept
    kept = kept | (peers.sum(kept) == 0)[peers.codes]
    # Newton's method would take thirty steps to bring a group with no events to next to nothing.
    has_none = expectation.has_no_events(peers)
    current = expectation.shifted(_TO_NOTHING * has_none[peers.codes]) if has_none.any() else expectation
    for attempt in range(_MOST_STEPS):
        score = peers.sum(current.residuals_for_the_level * kept) * ~has_none
        step = np.nan_to_num(divide(score, peers.sum(current.weights * kept)))
        if step @ score < _SETTLED * expectation.unit_variance:
            break
        longest = expectation.longest_step * _SHRINKING**attempt
        current = current.shifted(np.clip(step, -longest, longest)[peers.codes])
    return replace(current, peers=peers, kept=None if expectation.kept is None else kept)
