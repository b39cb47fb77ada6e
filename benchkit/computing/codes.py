"""Categories as numbers."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import natural_order


@dataclass(frozen=True)
class Codes:
    """Text values as numbers into `levels`; -1 is missing."""

    index: Array
    levels: list[str]

    @classmethod
    def of(cls, index: Array, levels: list[str]) -> "Codes":
        """Equal levels merged, unused ones dropped, the rest in natural order."""
        used = np.flatnonzero(np.bincount(index[index >= 0], minlength=len(levels)))
        kept = sorted({levels[i] for i in used}, key=natural_order)
        position = {level: i for i, level in enumerate(kept)}
        recode = np.full(len(levels) + 1, -1)
        recode[used] = [position[levels[i]] for i in used]
        return cls(recode[index], kept)

    @classmethod
    def single(cls, rows: int, level: str) -> "Codes":
        return cls(np.zeros(rows, dtype=int), [level])

    def take(self, rows: Array) -> "Codes":
        return Codes.of(self.index[rows], self.levels)

    def in_order(self, first: list[str]) -> "Codes":
        """With these levels first."""
        present = set(self.levels)
        return self.among(list(dict.fromkeys([*(level for level in first if level in present), *self.levels])))

    def among(self, levels: list[str]) -> "Codes":
        """Numbered by these levels, which hold all of its own."""
        position = {level: i for i, level in enumerate(levels)}
        return Codes(np.array([*(position[level] for level in self.levels), -1])[self.index], levels)

    def filled(self, level: str) -> "Codes":
        """Missing values as a level of their own."""
        level = next((own for own in self.levels if own.casefold() == level.casefold()), level)
        return Codes.of(np.where(self.index < 0, len(self.levels), self.index), [*self.levels, level])

    def crossed(self, groups: Groups, names: list[str]) -> tuple[Groups, Array, Array]:
        """The combinations with these groups that occur, and the name and code of each; None for a missing code."""
        width = len(self.levels) + 1
        present, cells = np.unique(groups.codes * width + self.index % width, return_inverse=True)
        labels = np.array([*self.levels, None], dtype=object)
        return (
            Groups(cells, frequencies=groups.frequencies),
            np.array(names, dtype=object)[present // width],
            labels[present % width],
        )

    def values(self) -> Array:
        return np.array([*self.levels, None], dtype=object)[self.index]
