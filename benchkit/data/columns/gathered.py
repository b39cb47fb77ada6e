"""A column whose rows come from other tables. Each is read by the habits of its own file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.conventions.names import code_key
from benchkit.data.columns.bad_cells import collected
from benchkit.data.columns.cells import SAMPLE_ROWS
from benchkit.data.columns.clock import Moments
from benchkit.data.columns.column import Column
from benchkit.data.columns.table import Table


@dataclass(frozen=True)
class GatheredColumn(Column):
    tables: tuple[Table, ...]
    own_name: str  # in those tables
    table_of_row: Array  # -1 for a row that is in none, and so is missing
    position: Array

    def _parts(self) -> Iterator[tuple[Array, Column]]:
        for number, table in enumerate(self.tables):
            if self.own_name in table:
                rows = np.flatnonzero(self.table_of_row == number)
                part = table[self.own_name].take(self.position[rows])
                # A bad cell is kept under the row that it was gathered into, which says whose it is.
                yield rows, part if collected.get() is None else replace(part, name=self.name, lines=self.lines[rows])

    def _read(self, reading: Callable[[Column], Array]) -> Array:
        values = np.full(len(self.lines), np.nan)
        for rows, part in self._parts():
            values[rows] = reading(part)
        return values

    @property
    def kind(self) -> str:
        kinds = {part.kind for _, part in self._parts() if not part.missing().all()}
        return next((kind for kind in ("date", "text", "number", "flag") if kind in kinds), "empty")

    def numbers(self) -> Array:
        return self._read(lambda part: part.numbers())

    def flags(self) -> Array:
        return self._read(lambda part: part.flags())

    def times(self) -> Array:
        return self._read(lambda part: part.times())

    def missing(self) -> Array:
        return self._read(lambda part: part.missing()) != 0

    def moments(self) -> Moments:
        (local, offset), timed = np.full((2, len(self.lines)), np.nan), {}
        day_only = np.zeros(len(self.lines), dtype=bool)
        for rows, part in self._parts():
            moments = part.moments()
            local[rows], offset[rows], day_only[rows] = moments.local, moments.offset, moments.untimed
            if not part.missing().all():
                timed[part.source.name] = moments.timed
        if any(timed.values()) and not all(timed.values()):
            untimed = ", ".join(name for name in timed if not timed[name])
            self.source.tell(
                f"dates in '{self.name}' have no time of day in {untimed}, so whole days are counted there."
            )
        return Moments(local, offset, any(timed.values()), day_only)

    def identities(self) -> Array:
        if len(self.tables) > 1:
            return super().identities()
        return np.nan_to_num(self._read(lambda part: part.identities()), nan=-1).astype(np.intp)

    def first_identities(self) -> Array:
        first = np.arange(min(len(self.lines), SAMPLE_ROWS))
        return self.take(first)._read(lambda part: part.first_identities())

    def first_matching(self, pattern: str) -> str:
        return next(filter(None, (part.first_matching(pattern) for _, part in self._parts())), "")

    def written_as(self, pattern: str) -> Codes:
        return self._codes(lambda part: part.written_as(pattern))

    def codes(self, keep_marks: bool = False) -> Codes:
        return self._codes(lambda part: part.codes(keep_marks))

    def _codes(self, reading: Callable[[Column], Codes]) -> Codes:
        index, levels = np.full(len(self.lines), -1), list[str]()
        for rows, part in self._parts():
            codes = reading(part)
            index[rows] = np.where(codes.index < 0, -1, codes.index + len(levels))
            levels += codes.levels
        if not self.source.options.exact_codes:
            usual = {code_key(level): level for level in reversed(levels)}
            levels = [usual[code_key(level)] for level in levels]
        return Codes.of(index, levels)

    def take(self, rows: Array) -> "GatheredColumn":
        return replace(self, table_of_row=self.table_of_row[rows], position=self.position[rows], lines=self.lines[rows])


def with_blanks(column: Column, rows: Array) -> Column:
    """Make it missing in the rows that are marked."""
    alone, position = Table(column.source, [column], column.lines), np.arange(len(rows))
    return GatheredColumn(column.name, column.source, column.lines, (alone,), column.name, -1 * rows, position)
