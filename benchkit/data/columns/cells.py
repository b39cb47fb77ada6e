"""The text cells of one column of a file, and their readings as numbers, dates, yes/no or codes.

Each distinct cell is read once. What cannot be read is kept as a fault and raised only if that row is used.
"""

import datetime
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchkit.arrays import Array
from benchkit.data.columns import spellings
from benchkit.names import code_key
from benchkit.study.fields import ReadOptions

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SAMPLE = 2000


@dataclass
class Source:
    """What the columns of one file share: its settings, its habits of spelling, and what the user must be told."""

    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    separator: str = ""
    notices: list[str] = field(default_factory=list)
    columns: list["Cells"] = field(default_factory=list)

    def tell(self, notice: str) -> None:
        message = f"{self.name}: {notice}"
        if message not in self.notices:
            self.notices.append(message)

    @cached_property
    def decimal_marks(self) -> set[str]:
        return {mark for column in self.columns for mark in _proven_marks(column.sample)}

    @cached_property
    def date_orders(self) -> set[str]:
        """The orders of day and month that some column of the file proves."""
        fitting = (_fitting_orders(column.sample) for column in self.columns)
        return {order for orders in fitting if len(orders) == 1 for order in orders}


@dataclass(frozen=True)
class Reading:
    """A value for each distinct cell, NaN where missing, and why some could not be read."""

    values: Array
    faults: dict[int, str]


class Cells:
    def __init__(self, name: str, text: pa.Array, source: Source) -> None:
        self.name, self.source, self._text = name, source, text
        source.columns.append(self)

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return pc.utf8_trim_whitespace(pc.fill_null(self._text, "")).dictionary_encode()

    @cached_property
    def index(self) -> Array:
        """For each row, the number of its distinct cell."""
        return self._encoded.indices.to_numpy()

    @cached_property
    def levels(self) -> list[str]:
        return list(self._encoded.dictionary.to_pylist())

    @cached_property
    def sample(self) -> list[str]:
        return [cell.strip() for cell in self._text[: 10 * _SAMPLE].unique()[:_SAMPLE].to_pylist() if cell]

    def _among(self, words: set[str] | frozenset[str]) -> Array:
        lower = pc.utf8_lower(self._encoded.dictionary)
        return np.array(pc.is_in(lower, pa.array(sorted(words), lower.type)).to_numpy(zero_copy_only=False))

    @cached_property
    def blank(self) -> Array:
        """Cells that are missing whatever the column holds."""
        return self._among({"", *(value.strip().lower() for value in self.source.options.missing_values)})

    @cached_property
    def absent(self) -> Array:
        """Blank cells, and marks such as NA that are missing unless they are a name."""
        return self.blank | self._among(spellings.MISSING_MARKS)

    def _present(self) -> list[tuple[int, str]]:
        return [(int(i), self.levels[i]) for i in np.flatnonzero(~self.absent)]

    @cached_property
    def kind(self) -> str:
        """'date', 'number', 'text' or 'empty': what most of the distinct cells look like."""
        cells = self._encoded.dictionary.filter(pa.array(~self.absent))[:_SAMPLE].to_pylist()
        if not cells:
            return "empty"
        dates = sum(bool(spellings.date_readings(cell)) for cell in cells)
        numbers = sum(any(spellings.read_number(cell, mark) is not None for mark in ".,") for cell in cells)
        if 2 * dates >= len(cells) and dates >= 0.9 * numbers:
            return "date"
        return "number" if 2 * numbers >= len(cells) else "text"

    @cached_property
    def numbers(self) -> Reading:
        if (quick := self._plain_numbers()) is not None:
            return Reading(quick, {})
        if not self.flags.faults:
            return self.flags
        present = self._present()
        own = _proven_marks([cell for _, cell in present])
        values, faults = np.full(len(self.absent), np.nan), {}
        for i, cell in present:
            mark = self.source.options.decimal or spellings.decimal_evidence(cell) or self._mark_for(cell, own)
            number = spellings.read_number(cell, mark) if mark else None
            if number is not None:
                values[i] = number
            elif mark is None:
                faults[i] = "may have a decimal mark or a thousands mark. Set decimal = ',' or decimal = '.'"
            elif (word := cell.casefold()) in spellings.YES | spellings.NO and self._only_bits():
                values[i] = word in spellings.YES
            else:
                faults[i] = "is not a number. Correct it, or add it to missing_values if it means 'not known'"
        return Reading(values, faults)

    def _only_bits(self) -> bool:
        return all(spellings.read_number(cell, ".") in (None, 0, 1) for _, cell in self._present())

    def _plain_numbers(self) -> Array | None:
        """The common case, done in bulk: every cell is a number with a decimal point."""
        decimal = self.source.options.decimal
        if decimal == "," or (decimal is None and self.source.separator != "," and not self._proves_point()):
            return None
        try:
            cast = pc.if_else(pa.array(self.absent), None, self._encoded.dictionary).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        values = cast.to_numpy(zero_copy_only=False)
        return values if np.isfinite(values[~self.absent]).all() else None

    def _proves_point(self) -> bool:
        return _proven_marks(self.sample) == {"."}

    def _mark_for(self, cell: str, own: set[str]) -> str | None:
        doubtful = spellings.ambiguous_mark(cell)
        if doubtful is None:
            return "."
        marks = own or self.source.decimal_marks
        if len(marks) == 1:
            return next(iter(marks))
        # Semicolons are the habit of countries with a decimal comma.
        return doubtful if not marks and (doubtful == ",") == (self.source.separator == ";") else None

    @cached_property
    def flags(self) -> Reading:
        present = [(i, cell.casefold()) for i, cell in self._present()]
        words = {word for _, word in present}
        yes, no = set(spellings.YES), set(spellings.NO)
        if "t" in words and words <= {"t", "f"}:  # a lone F is as likely a sex or a grade
            yes, no = {"t"}, {"f"}
        elif "o" in words and words <= {"o", "n"}:
            yes = {"o"}
        values, faults = np.full(len(self.absent), np.nan), {}
        for i, word in present:
            number = spellings.read_number(word, "," if "," in word else ".")
            if word in yes or number == 1:
                values[i] = 1
            elif word in no or number == 0:
                values[i] = 0
            else:
                faults[i] = not_a_flag(self.name, self.levels[i], words <= {"1", "2"})
        return Reading(values, faults)

    @cached_property
    def dates(self) -> Reading:
        """Days since 1970."""
        present = self._present()
        order = self._date_order([cell for _, cell in present])
        values, faults = np.full(len(self.absent), np.nan), {}
        serials = []
        for i, cell in present:
            if readings := spellings.date_readings(cell):
                outcome = self._day(readings, order)
            elif (number := spellings.read_number(cell, "," if "," in cell else ".")) is not None:
                serials.append((i, number))
                continue
            else:
                outcome = "is not a date. Write dates as 2024-12-31, or add it to missing_values"
            if isinstance(outcome, str):
                faults[i] = outcome
            else:
                values[i] = outcome
        if serials:
            index, numbers = (np.array(part) for part in zip(*serials, strict=True))
            values[index], bad = serial_dates(numbers, self.name, self.source)
            faults |= dict.fromkeys(index[bad].tolist(), NOT_A_SERIAL)
        return Reading(values, faults)

    def _date_order(self, cells: list[str]) -> str | None:
        if self.source.options.date_order:
            return self.source.options.date_order
        orders = _fitting_orders(cells)
        if len(orders) > 1 and len(orders & self.source.date_orders) == 1:
            orders &= self.source.date_orders
            self.source.tell(f"dates in '{self.name}' are read as {min(orders)}, like the file's other dates.")
        return orders.pop() if len(orders) == 1 else None

    def _day(self, readings: dict[str, tuple[int, int, int]], order: str | None) -> int | str:
        """The day number, or why it cannot be known."""
        parts = readings.get("any") or readings.get(order or "")
        if parts is None and order:
            return f"is not a date in the order {order}. Correct it, or change date_order"
        if parts is None:
            return "could have the day or the month first. Set date_order = 'dmy' or 'mdy'"
        year, month, day = parts
        if year < 100:
            latest = self.source.options.latest_year
            if latest is None:
                return "has a two-digit year. Set latest_year to the last year that any date can be in"
            year = latest - (latest - year) % 100
        return datetime.date(year, month, 1).toordinal() + day - 1 - _EPOCH

    @cached_property
    def spelling(self) -> list[str]:
        """For each distinct cell, the commonest spelling of its code."""
        if self.source.options.exact_codes:
            return self.levels
        counts = np.bincount(self.index, minlength=len(self.levels))
        keys = [code_key(level) for level in self.levels]
        usual: dict[str, str] = {}
        for i in sorted(range(len(keys)), key=lambda i: (-counts[i], self.levels[i])):
            usual.setdefault(keys[i], " ".join(self.levels[i].split()))
        if len(usual) < len(keys):
            odd = next(level for level, key in zip(self.levels, keys, strict=True) if level != usual[key])
            self.source.tell(
                f"in '{self.name}', codes that differ only in letter case or spaces count as one, such as '{odd}' "
                f"and '{usual[code_key(odd)]}'. Set exact_codes = true to keep them apart."
            )
        return [usual[key] for key in keys]


NOT_A_SERIAL = "is a number, not a date. Give full dates, such as 2024-12-31"


def serial_dates(numbers: Array, name: str, source: Source) -> tuple[Array, Array]:
    """Excel serial numbers as days since 1970, and which of the numbers cannot be one."""
    known = numbers[~np.isnan(numbers)]
    # Ages, durations and calendar years would all pass for days before 1910.
    bad = (numbers < 61) | (numbers > 110_000) | (~np.isnan(numbers) & (known.max(initial=0) < 3650))
    days = np.where(bad, np.nan, np.floor(numbers) + spellings.EXCEL_EPOCH)
    if np.isfinite(days).any():
        first, last = (np.datetime64(int(day), "D") for day in (np.nanmin(days), np.nanmax(days)))
        source.tell(f"numbers in '{name}' are read as Excel dates, from {first} to {last}.")
    return days, bad


def not_a_flag(name: str, value: str, coded_one_two: bool) -> str:
    column = name if name.isidentifier() else f"`{name}`"
    if coded_one_two:
        return f'is not 0/1 or yes/no: the column is coded 1/2. Say which code counts, as in "{column} == 2"'
    code = value if spellings.read_number(value, ".") is not None else f"'{value}'"
    return f'is not 0/1 or yes/no. Write a condition such as "{column} == {code}", or add it to missing_values'


def _proven_marks(cells: list[str]) -> set[str]:
    marked = (cell for cell in cells if ("." in cell or "," in cell) and not spellings.date_readings(cell))
    return {mark for cell in marked if (mark := spellings.decimal_evidence(cell))}


def _fitting_orders(cells: list[str]) -> set[str]:
    """The orders in which every date among the cells is valid."""
    readings = [set(found) for cell in cells if (found := spellings.date_readings(cell)) and "any" not in found]
    return set.intersection(*readings) if readings else set()
