"""Columns that give their values in the form a use calls for, or name the row that prevents it."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.data.columns import spellings
from benchkit.data.columns.bad_cells import is_kept
from benchkit.data.columns.cells import SAMPLE_ROWS, Cells, Reading
from benchkit.data.columns.clock import Moments
from benchkit.data.columns.dates import EARLIEST, LATEST, NOT_A_DATE, numbers_as_dates
from benchkit.data.columns.source import Source
from benchkit.data.columns.yes_no import not_a_flag
from benchkit.errors import BadValue, InputError
from benchkit.study.fields import where_settings_go


@dataclass(frozen=True)
class Column(ABC):
    name: str
    source: Source
    lines: Array  # each row's number in the file, for messages

    @property
    @abstractmethod
    def kind(self) -> str:
        """'number', 'flag', 'date', 'text' or 'empty'."""

    @abstractmethod
    def numbers(self) -> Array: ...

    @abstractmethod
    def flags(self) -> Array:
        """1, 0 or NaN."""

    @abstractmethod
    def moments(self) -> Moments:
        """Dates with their times of day."""

    def dates(self) -> Array:
        """Calendar days since 1970."""
        return self.moments().days

    def times(self) -> Array:
        """Times of day with no date, as parts of a day."""
        return self.numbers()

    @abstractmethod
    def codes(self, keep_marks: bool = False) -> Codes:
        """The values as text. With keep_marks, 'NA' and the like are codes, not missing values."""

    def distinct(self) -> tuple[Array, list[str]]:
        """As `codes`, in no order and with no spellings merged, which is faster."""
        codes = self.codes()
        return codes.index, codes.levels

    def identities(self) -> Array:
        """The same number for the same code, and -1 where it is missing. For millions of ids."""
        return self.codes().index

    def first_identities(self) -> Array:
        """The same for its first rows, without reading the rest of a file. NaN is missing, or is further on."""
        ids = self.take(np.arange(min(len(self.lines), SAMPLE_ROWS))).identities()
        return np.where(ids < 0, np.nan, ids)

    def first_matching(self, pattern: str) -> str:
        """A value in which this is found, if there is one."""
        return next((level for level in self.codes().levels if re.search(pattern, level)), "")

    def written_as(self, pattern: str) -> Codes:
        """The cells in which this is found, also if they are read as missing. Any other is missing."""
        index, levels = self.distinct()
        return Codes.of(
            np.where(np.array([*(bool(re.search(pattern, one)) for one in levels), False])[index], index, -1), levels
        )

    def unit_codes(self) -> Codes:
        """The names of hospitals or regions. NA can be one, as for Namibia, but not where the others are numbers."""
        return self.codes(keep_marks=self.kind != "number")

    @abstractmethod
    def missing(self) -> Array: ...

    @abstractmethod
    def take(self, rows: Array) -> "Column": ...

    def refuse(self, bad: Array, value: str, reason: str) -> InputError:
        """An error that names the first of the bad rows."""
        count = len(pd.unique(self.lines[bad]))
        others = f" ({count:,} rows have such a value.)" if count > 1 else ""
        where = where_settings_go(reason, self.source.settings_table) if self.source.settings_table else ""
        file, row = self.source.locate(self.lines[bad.argmax()])
        name = self.source.file_name_of(self.name)
        return BadValue(f"{file}, column '{name}', row {row}:", value[:60], f"{reason}.{others}{where}")


@dataclass(frozen=True)
class TextColumn(Column):
    """A column as it stood in a text file or workbook."""

    cells: Cells
    rows: Array | slice

    @property
    def kind(self) -> str:
        return self.cells.kind

    def _read(self, reading: Reading) -> Array:
        index = self.cells.index[self.rows]
        if reading.faults and (bad := np.isin(index, list(reading.faults))).any():
            for fault in pd.unique(index[bad]):
                if not is_kept(self.name, self.lines[index == fault], reading.faults[fault]):
                    raise self.refuse(bad, self.cells.levels[fault], reading.faults[fault])
        return reading.values.take(index)

    def numbers(self) -> Array:
        return self._read(self.cells.numbers)

    def flags(self) -> Array:
        return self._read(self.cells.flags)

    def moments(self) -> Moments:
        moments, faults = self.cells.dates
        self._read(Reading(moments.local, faults))
        return moments.take(self.cells.index[self.rows])

    def times(self) -> Array:
        return self._read(self.cells.times)

    def codes(self, keep_marks: bool = False) -> Codes:
        index = self.cells.index[self.rows]
        absent = (self.cells.blank if keep_marks else self.cells.absent)[index]
        if self.kind == "text" and (marked := absent & ~self.cells.blank[index]).any():
            self.source.tell(f"'{self.cells.levels[index[marked.argmax()]]}' in '{self.name}' is read as missing.")
        return Codes.of(np.where(absent, -1, index), self.cells.spelling)

    def distinct(self) -> tuple[Array, list[str]]:
        index = self.cells.index[self.rows]
        used = np.zeros(len(self.cells.absent), dtype=bool)
        used[index] = True
        kept = np.flatnonzero(used & ~self.cells.absent)
        position = np.full(len(used), -1, dtype=np.int32)
        position[kept] = np.arange(len(kept))
        return position[index], [self.cells.levels[i] for i in kept]

    def identities(self) -> Array:
        return self.cells.identities[self.cells.index[self.rows]]

    def first_identities(self) -> Array:
        rows = np.arange(len(self.lines)) if isinstance(self.rows, slice) else self.rows
        return np.append(self.cells.first_identities(), np.nan).take(rows[:SAMPLE_ROWS], mode="clip")

    def first_matching(self, pattern: str) -> str:
        found = self.cells.matching(pattern)
        index = self.cells.index[self.rows]
        return found[index[own.argmax()]] if found and (own := np.isin(index, list(found))).any() else ""

    def written_as(self, pattern: str) -> Codes:
        found, position = self.cells.matching(pattern), np.full(len(self.cells.absent), -1)
        position[list(found)] = np.arange(len(found))
        return Codes.of(position[self.cells.index[self.rows]], list(found.values()))

    def missing(self) -> Array:
        return self.cells.absent.take(self.cells.index[self.rows])

    def take(self, rows: Array) -> "TextColumn":
        chosen = rows if isinstance(self.rows, slice) else self.rows[rows]
        return replace(self, rows=chosen, lines=self.lines[rows])


@dataclass(frozen=True)
class TypedColumn(Column):
    """Numbers or yes/no whose type is known: from a typed file, or from an expression."""

    values: Array
    type: str

    @property
    def kind(self) -> str:
        return self.type

    def _require(self, bad: Array, reason: str) -> None:
        if bad.any() and not is_kept(self.name, self.lines[bad], reason):
            raise self.refuse(bad, self._spell(self.values[bad.argmax()]), reason)

    def _spell(self, value: float) -> str:
        return ("no", "yes")[int(value)] if self.type == "flag" else spellings.number_as_text(value)

    def numbers(self) -> Array:
        self._require(np.isinf(self.values), "is not a finite number. Correct it")
        return self.values

    def flags(self) -> Array:
        bad = ~self.missing() & (self.values != 0) & (self.values != 1)
        if bad.any():
            self._require(bad, not_a_flag(self.source.in_expression(self.name), self.codes().levels))
            return np.where(bad, np.nan, self.values)
        return self.values

    def moments(self) -> Moments:
        moments, reasons = numbers_as_dates(self.values, self.name, self.source)
        bad = reasons != ""
        self._require(bad, reasons[bad.argmax()] if bad.any() else "")
        return moments

    def codes(self, keep_marks: bool = False) -> Codes:
        return Codes.of(*self.distinct())

    def distinct(self) -> tuple[Array, list[str]]:
        index, values = pd.factorize(self.values)
        return index, [self._spell(value) for value in values]

    def identities(self) -> Array:
        return pd.factorize(self.values)[0]

    def first_matching(self, pattern: str) -> str:
        """Numbers are searched only where they are too large to be exact, and so are written as 4.1e+17."""
        inexact = self.values[np.abs(self.values) > 2**53][:1]
        return next((text for text in map("{:e}".format, inexact) if re.search(pattern, text)), "")

    def missing(self) -> Array:
        return np.isnan(self.values)

    def take(self, rows: Array) -> Column:
        return replace(self, values=self.values[rows], lines=self.lines[rows])


@dataclass(frozen=True)
class DateColumn(Column):
    """Dates from a typed file, or from an expression."""

    values: Moments
    stood_in: Array | None = None  # the days of the stand-ins, which are missing in `values`

    @property
    def kind(self) -> str:
        return "date"

    def numbers(self) -> Array:
        require_none(self, ~self.missing(), "is a date, not a number. Subtract two dates, or use year()")
        return self.values.local

    def flags(self) -> Array:
        cure = f'To count those who have a date, write "known({self.source.in_expression(self.name)})"'
        require_none(self, ~self.missing(), f"is a date, not yes or no. {cure}")
        return self.values.local

    def moments(self) -> Moments:
        require_none(self, (self.values.local < EARLIEST) | (self.values.local >= LATEST + 1), NOT_A_DATE)
        return self.values

    def codes(self, keep_marks: bool = False) -> Codes:
        index, distinct = pd.factorize(np.floor(self.values.days))
        return Codes.of(index, [str(np.datetime64(int(day), "D")) for day in distinct.clip(-1e12, 1e12)])

    def missing(self) -> Array:
        return np.isnan(self.values.local)

    def take(self, rows: Array) -> Column:
        stood_in = None if self.stood_in is None else self.stood_in[rows]
        return replace(self, values=self.values.take(rows), lines=self.lines[rows], stood_in=stood_in)

    def written_as(self, pattern: str) -> Codes:
        if self.stood_in is None:
            return super().written_as(pattern)
        days = np.where(self.missing(), self.stood_in, self.values.local)
        return replace(self, values=replace(self.values, local=days), stood_in=None).written_as(pattern)


@dataclass(frozen=True)
class LabelledColumn(TypedColumn):
    """Numeric codes with value labels, from SAS, SPSS or Stata: the code as a number, the label as text."""

    labels: dict[float, str]

    @property
    def kind(self) -> str:
        return "text" if np.isin(self.values[~self.missing()], list(self.labels)).all() else "number"

    def _spell(self, value: float) -> str:
        return self.labels.get(value) or spellings.number_as_text(value)

    def numbers(self) -> Array:
        if self.kind == "number" and (marked := np.isin(self.values, list(self.labels))).any():
            code = self.values[marked.argmax()]
            self.source.tell(
                f"{code:g} in '{self.name}' has the label '{self.labels[code]}' and is used as a number. "
                "Add it to missing_values if it means 'not known'."
            )
        return super().numbers()

    def flags(self) -> Array:
        words = {code: self._spell(code).casefold() for code in np.unique(self.values[~self.missing()])}
        if not set(words.values()) <= spellings.YES | spellings.NO:
            return super().flags()
        yes = [code for code, word in words.items() if word in spellings.YES]
        return np.where(self.missing(), np.nan, np.isin(self.values, yes))


def require_none(column: Column, bad: Array, reason: str) -> None:
    if bad.any() and not is_kept(column.name, column.lines[bad], reason):
        first = column.take(np.array([bad.argmax()]))
        raise column.refuse(bad, next(iter(first.codes().levels), ""), reason)
