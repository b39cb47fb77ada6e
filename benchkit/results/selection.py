"""A few rows of a table, as plain arrays. A report makes thousands of selections, for which pandas is too slow."""

from collections import defaultdict, namedtuple
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from benchkit.computing.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


@cache
def _row_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Row", names, rename=True)


def _joined(runs: list[range]) -> Any:
    return np.arange(runs[0].start, runs[0].stop) if len(runs) == 1 and len(runs[0]) > 20 else [*chain(*runs)]


@dataclass(frozen=True)
class Selection:
    _arrays: Mapping[str, Array]

    @classmethod
    def of(cls, frame: "pd.DataFrame") -> "Selection":
        return cls({str(name): values.to_numpy() for name, values in frame.items()})

    def __len__(self) -> int:
        return len(next(iter(self._arrays.values())))

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def take(self, rows: Any) -> "Selection":
        """By their positions, or by a mask."""
        return Selection({name: values[rows] for name, values in self._arrays.items()})

    def as_rows(self) -> list[Any]:
        row = _row_type(tuple(self._arrays))
        return list(map(row._make, zip(*(values.tolist() for values in self._arrays.values()), strict=True)))

    def positions_by(self, names: list[str]) -> dict[tuple[Any, ...], Any]:
        """The rows of each combination of these columns' values. Long runs of one are taken at a stroke."""
        columns, runs = [self[name] for name in names], defaultdict(list)
        changes = np.any([values[1:] != values[:-1] for values in columns], axis=0)
        starts = np.flatnonzero(np.r_[len(self) > 0, changes])
        keys = zip(*(values[starts].tolist() for values in columns), strict=True)
        for key, (start, stop) in zip(keys, pairwise([*starts.tolist(), len(self)]), strict=True):
            runs[key].append(range(start, stop))
        return {key: _joined(own) for key, own in runs.items()}

    def assign(self, **arrays: Array) -> "Selection":
        return Selection({**self._arrays, **arrays})
