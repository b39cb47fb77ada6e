"""The units that are compared."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import POOLED


@dataclass(frozen=True)
class Units:
    """The units that are compared. `own` and `own_names` are the units before the small ones were merged."""

    groups: Groups
    names: list[str]
    own: Groups
    own_names: list[str]

    @classmethod
    def of(cls, codes: Codes, rows: Array, min_size: int, frequencies: Array) -> "Units":
        own = Groups(codes.index[rows], len(codes.levels), frequencies)
        large = own.counts >= min_size
        names = [name for name, kept in zip(codes.levels, large, strict=True) if kept]
        position = np.where(large, np.cumsum(large) - 1, len(names))
        if own.counts[~large].any():
            names.append(POOLED)
        return cls(Groups(position[own.codes], len(names), frequencies), names, own, codes.levels)

    def own_positions(self) -> Array:
        """Where each compared unit stands among all of them; -1 for the pooled one."""
        position = {name: i for i, name in enumerate(self.own_names)}
        return np.array([position.get(name, -1) for name in self.names])
