"""Random draws that do not depend on the order of rows, the names of centres or the number of workers."""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.options import Rules
from benchkit.stats.design.columns import Covariate


def seeds(settings: Rules, purpose: str, count: int) -> list[np.random.SeedSequence]:
    """One stream per job, so that the number of workers cannot matter."""
    return np.random.SeedSequence([settings.seed, zlib.crc32(purpose.encode())]).spawn(count)


def canonical_order(contents: Sequence[Covariate], centers: Groups, ties: Sequence[Array] = ()) -> Array:
    """Sort rows by what they hold, so that each patient gets the same random draws however the file was sorted.

    Rows that are alike in `contents` and centre go by `ties`. A row for several patients sorts as those would.
    """
    content = np.zeros(len(centers.codes), dtype=np.uint64)
    for key in (values.index if isinstance(values, Codes) else values for values in contents):
        content = _mixed(content + pd.factorize(key, sort=True, use_na_sentinel=False)[0].astype(np.uint64))
    signature = np.zeros(centers.size, dtype=np.uint64)
    np.add.at(signature, centers.codes, content * centers.frequencies.astype(np.uint64))
    return np.lexsort((*ties, centers.codes, signature[centers.codes], content))


def _mixed(values: Array) -> Array:
    values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


def resampled(groups: Groups, rng: np.random.Generator) -> Array:
    """For each patient, one drawn with replacement from the same group."""
    drawn = (rng.random(len(groups.codes)) * groups.counts[groups.codes]).astype(np.intp)
    return groups.order[groups.starts[groups.codes] + drawn]
