"""Imputation draws a unit's blanks towards the average case mix, which is unfair to one whose patients are unusual."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.stats.sample import Sample


@dataclass(frozen=True)
class FilledIn:
    """One imputed covariate. `risk` is what patients with a patient's value of it are expected to have."""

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
