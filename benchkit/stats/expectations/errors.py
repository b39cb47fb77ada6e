"""What is expected of a unit is an estimate too. This is what its error does to observed minus expected."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.expectations.risk_model import RiskModel
from benchkit.stats.sample import Sample


class StandardsError(NamedTuple):
    """Each array has shape (units,)."""

    leverage: Array  # the share of its chance variance that a unit loses, as it is part of its own standard
    variance: Array  # what the rest of the standard's error adds


def standards_error(
    models: Sequence[RiskModel], weights: Array, groups: Groups, kept: Array | None, peers: Groups | None
) -> StandardsError:
    """Work it out for a unit variance of 1. `kept` are the rows that set the level, and `peers` each have their own."""
    taken, added = np.zeros((2, groups.size))
    if kept is not None and models:
        taken, added = np.mean([model.errors_beside(kept, weights, groups, peers) for model in models], axis=0)
    elif peers is not None:
        taken = _leverage_among(models, weights, groups, peers) * groups.sum(weights)
    elif models:
        taken = np.mean([model.variance_of_totals(groups) for model in models], axis=0)
    return StandardsError(np.clip(np.nan_to_num(divide(taken, groups.sum(weights))), 0, 1), added)


def _leverage_among(models: Sequence[RiskModel], weights: Array, groups: Groups, peers: Groups) -> Array:
    peer_of = groups.parents(peers)

    def share_of(weights: Array) -> Array:
        return np.nan_to_num(divide(groups.sum(weights), peers.sum(weights)[peer_of]))

    def by_slopes(model: RiskModel) -> Array:
        share = share_of(model.weights)
        gradient = model.gradient(groups) - share[:, None] * model.gradient(peers)[peer_of]
        return np.nan_to_num(divide(model.from_slopes(gradient), groups.sum(model.weights) * (1 - share)))

    absorbed = np.mean([by_slopes(model) for model in models], axis=0) if models else 0.0
    return 1 - (1 - share_of(weights)) * (1 - np.clip(absorbed, 0, 1))


@dataclass(frozen=True)
class FilledIn:
    """One imputed covariate. Imputation draws a unit's blanks towards the average, which is unfair to an unusual unit.

    `risk` is what patients with a patient's value of it are expected to have.
    """

    gaps: Array
    risk: Array

    def bias(self, groups: Groups) -> Array:
        """How much more each unit would expect if its blanks were like its own recorded values.

        A difference between blank and recorded patients that all units share is no bias, and is taken off.
        """
        recorded, imputed = (groups.take(rows).mean(self.risk[rows]) for rows in (~self.gaps, self.gaps))
        blanks = groups.sum(self.gaps)
        weights = np.where(np.isnan(recorded - imputed), 0, blanks * (1 - blanks / np.maximum(groups.counts, 1)))
        difference = np.nan_to_num(recorded - imputed)
        shared = weights @ difference / weights.sum() if weights.any() else 0.0
        return np.where(weights > 0, blanks * (difference - shared), 0)


def filled_in(samples: Sequence[Sample], expected: Array) -> tuple[FilledIn, ...]:
    found = []
    for name, first in samples[0].imputed.items():
        bands = [Groups(sample.imputed[name].band, frequencies=sample.frequencies) for sample in samples]
        found.append(FilledIn(first.gaps, np.mean([band.mean(expected)[band.codes] for band in bands], axis=0)))
    return tuple(found)
