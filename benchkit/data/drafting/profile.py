"""What a column looks like, and a guess that is made from it."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.conventions.names import column_key, in_expression
from benchkit.data.columns.column import Column
from benchkit.data.columns.stand_ins import sentinels
from benchkit.data.columns.table import Table
from benchkit.errors import InputError


@dataclass(frozen=True)
class Guess:
    """Keys of the study file, and what they rest on. Unless it is `sure`, it is written as a comment."""

    keys: dict[str, Any]
    reason: str
    columns: list["Profile"] = field(default_factory=list)
    sure: bool = True


@dataclass(frozen=True, eq=False)
class Profile:
    column: Column

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def expression(self) -> str:
        return in_expression(self.name)

    @cached_property
    def words(self) -> str:
        """Of its name, also where it is written as diedIn30Days or ph.ecog."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)", " ", self.name)
        return " ".join(re.findall(r"[^\W_]+", column_key(spaced)))

    def named(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.words))

    @cached_property
    def codes(self) -> Codes:
        return self.column.codes()

    @property
    def levels(self) -> list[str]:
        return self.codes.levels

    @property
    def recorded(self) -> float:
        return float((self.codes.index >= 0).mean())

    @cached_property
    def _numbers(self) -> Array | None:
        with suppress(InputError):
            return self.column.numbers() if self.column.kind in ("number", "flag") else None
        return None

    @cached_property
    def sentinels(self) -> list[float]:
        return [] if self._numbers is None else sentinels(self._numbers)

    @cached_property
    def numbers(self) -> Array:
        """Without the sentinels. All NaN if it does not hold numbers."""
        if self._numbers is None:
            return np.full(len(self.codes.index), np.nan)
        return np.where(np.isin(self._numbers, self.sentinels), np.nan, self._numbers)

    @cached_property
    def distinct_numbers(self) -> Array:
        return np.unique(self.numbers[~np.isnan(self.numbers)])

    @property
    def is_number(self) -> bool:
        return len(self.distinct_numbers) > 1

    @property
    def is_whole(self) -> bool:
        return self.is_number and not (self.distinct_numbers % 1).any()

    def is_coded(self, *codes: int) -> bool:
        return list(self.distinct_numbers) == list(codes)

    @cached_property
    def flags(self) -> Array | None:
        """If it holds both yes and no, and nothing else."""
        if self.is_coded(0, 1):
            return self.numbers
        with suppress(InputError):
            values = self.column.flags()
            return values if (values == 0).any() and (values == 1).any() else None
        return None

    @cached_property
    def days(self) -> Array | None:
        with suppress(InputError):
            return self.column.dates() if self.column.kind == "date" else None
        return None


def profiles(table: Table) -> list[Profile]:
    """Of the columns that a study could name."""
    times, found = Counter(map(column_key, table.names)), []
    for name in (name for name in table.names if times[column_key(name)] == 1 and "`" not in name):
        with suppress(InputError):
            found.append(Profile(table[name]))
    return found
