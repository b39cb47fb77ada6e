"""A few rows of a table, as plain arrays. A report makes thousands of selections, for which pandas is too slow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from benchkit.computing.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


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

    def take(self, rows: Any) -> "Selection":
        """By their positions, or by a mask."""
        return Selection({name: values[rows] for name, values in self._arrays.items()})

    def assign(self, **arrays: Array) -> "Selection":
        return Selection({**self._arrays, **arrays})
