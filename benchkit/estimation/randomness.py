"""Random draws that do not depend on the order of rows, the names of centres or the number of workers."""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Codes
from benchkit.data.outcome import Outcome
from benchkit.data.patients import Patients
from benchkit.study.schema import Analysis


def seeds(settings: Analysis, purpose: str, count: int) -> list[np.random.SeedSequence]:
    """One stream per job, so that the number of workers cannot matter."""
    return np.random.SeedSequence([settings.seed, zlib.crc32(purpose.encode())]).spawn(count)


def in_canonical_order(
    cohort: Cohort, patients: Patients, outcome: Outcome, more: Sequence[Array] = (), units: Codes | None = None
) -> Cohort:
    """The patients sorted by what they hold, so that each gets the same random draws however the file was sorted.

    `outcome` is the cohort's, as far as models may see it. `units` are the centres by default.
    """
    if not len(cohort.rows):
        return cohort
    keys = [values.index if isinstance(values, Codes) else values for values in cohort.covariates.values()]
    keys += [*outcome.arrays().values(), *more]
    if cohort.times is not None:
        keys.append(cohort.times)
    if population := cohort.population:
        keys += [population.stratum, population.age, population.diagnosed]
    content = np.zeros(len(cohort.rows), dtype=np.uint64)
    for key in keys:
        content = _mixed(content + pd.factorize(key, sort=True, use_na_sentinel=False)[0].astype(np.uint64))
    centers = units or patients.center
    codes = centers.index[cohort.rows]
    signature = np.zeros(len(centers.levels), dtype=np.uint64)
    np.add.at(signature, codes, content)
    # Patients who are alike in all of that may still count in different periods, or units of other levels.
    other_levels = (codes for codes in patients.levels.values() if codes is not patients.center)
    ties = [one.index[cohort.rows] for one in (patients.period, *other_levels) if one]
    return cohort.take(np.lexsort((*ties, codes, signature[codes], content)))


def _mixed(values: Array) -> Array:
    values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


def resampled(groups: Groups, rng: np.random.Generator) -> Array:
    """For each patient, one drawn with replacement from the same group."""
    drawn = (rng.random(len(groups.codes)) * groups.counts[groups.codes]).astype(np.intp)
    return groups.order[groups.starts[groups.codes] + drawn]
