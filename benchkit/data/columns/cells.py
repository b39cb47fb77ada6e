"""The text cells of one column of a file, and their readings as numbers, dates, yes/no or codes.

Each distinct cell is read once. What cannot be read is kept as a fault and raised only if that row is used.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from benchkit.computing.arrays import Array
from benchkit.conventions.names import code_key
from benchkit.data.columns import spellings, stand_ins
from benchkit.data.columns.clock import DAY, Moments, time_of_day
from benchkit.data.columns.dates import read_dates, written_days
from benchkit.data.columns.source import Source
from benchkit.data.columns.yes_no import not_a_flag

SAMPLE_ROWS = 20_000
_SAMPLE = 2000  # distinct cells
_NO_DATE = re.compile(r"-?[0-9]{1,7}([.,][0-9]+)?")  # and surely a number
_BOUND = re.compile(r"(?:(?P<side>[<>]=?|[≤≥])\s*)?(?P<number>\d+(?:\.\d+)?)(?(side)|\s*\+)")


def _recode(column: str, cell: str, bound: re.Match[str]) -> str:
    number = float(bound["number"])
    stand_in = number + {">": 1, "<": -1}.get(bound["side"], 0) * (number.is_integer() and number > 10)
    return (
        "is not a number, but a bound. Add it to missing_values, or choose a number for it in [derived], as in "
        f'"{stand_in:g} if {column} == {cell!r} else {column}"'
    )


@dataclass(frozen=True)
class Reading:
    """A value for each distinct cell, NaN where missing, and why some could not be read."""

    values: Array
    faults: dict[int, str]


@dataclass(frozen=True)
class Unread:
    """A column that is still in its file. `whole` can be called once."""

    first_rows: Callable[[], pa.ChunkedArray]  # at least SAMPLE_ROWS, if there are as many
    whole: Callable[[], pa.DictionaryArray]


def encoded(text: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """The distinct cells, without the spaces around them, and each row's number among those."""
    found = pc.fill_null(text, "").dictionary_encode()
    found = found.combine_chunks() if isinstance(found, pa.ChunkedArray) else found
    trimmed = pc.utf8_trim_whitespace(pc.utf8_trim(found.dictionary, " \0"))
    if not trimmed.equals(found.dictionary):
        found = trimmed.dictionary_encode().take(found.indices)
    few = len(found.dictionary) < 2**15
    return (
        pa.DictionaryArray.from_arrays(found.indices.cast(pa.int16()), found.dictionary, safe=False) if few else found
    )


class Cells:
    def __init__(self, name: str, text: pa.Array | pa.ChunkedArray | Unread, source: Source) -> None:
        self.name, self.source = name, source
        self._text = text if isinstance(text, Unread) else Unread(lambda: text, partial(encoded, text))
        source.samples.append(self._sample)

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return self._text.whole()

    @cached_property
    def index(self) -> Array:
        """For each row, the number of its distinct cell."""
        return self._encoded.indices.to_numpy()

    @cached_property
    def levels(self) -> list[str]:
        return list(self._encoded.dictionary.to_pylist())

    def _sample(self) -> list[str]:
        distinct = pc.utf8_trim_whitespace(self._text.first_rows()[:SAMPLE_ROWS]).unique()
        return [cell for cell in distinct[:_SAMPLE].to_pylist() if cell]

    def first_identities(self) -> Array:
        """Hashes, so that those of several files can be set side by side."""
        first = encoded(self._text.first_rows()[:SAMPLE_ROWS])
        cells = pc.utf8_lower(first.dictionary).to_numpy(zero_copy_only=False)
        is_absent = np.isin(cells, ["", *spellings.MISSING_MARKS])
        return np.where(is_absent, np.nan, pd.util.hash_array(cells, categorize=False) >> 12)[first.indices.to_numpy()]

    def first_row_with(self, text: str) -> int:
        """-1 if there is none."""
        level = pc.index(self._encoded.dictionary, text).as_py()
        return int((self.index == level).argmax()) if level >= 0 else -1

    def _among(self, words: set[str] | frozenset[str]) -> Array:
        lower = pc.utf8_lower(self._encoded.dictionary)
        return np.array(pc.is_in(lower, pa.array(sorted(words), lower.type)).to_numpy(zero_copy_only=False))

    @cached_property
    def blank(self) -> Array:
        """Cells that are missing whatever the column holds."""
        codes = self.source.missing_codes(self.name)
        blank = self._among({"", *(code.lower() for code in codes)})
        for code in codes:
            if (number := spellings.read_number(code, ".")) is not None:
                equal = self._equal_to(number)
                blank |= equal
                if code in self.source.options.missing_values and equal.any():
                    self.source.lost[self.name] = self.source.lost.get(self.name, 0) + int(equal[self.index].sum())
            elif written_days([code]):
                blank |= self._on_day(code)
        return blank

    def matching(self, pattern: str) -> dict[int, str]:
        dictionary = self._encoded.dictionary
        found = np.flatnonzero(pc.match_substring_regex(dictionary, pattern).to_numpy(zero_copy_only=False))
        return dict(zip(found.tolist(), dictionary.take(found).to_pylist(), strict=True))

    def _equal_to(self, number: float) -> Array:
        """However it is spelled: 999, 999.0 or 999,00."""
        digits = r"\D?".join(spellings.number_as_text(abs(number)).replace(".", ""))
        equal, own = np.zeros(len(self._encoded.dictionary), dtype=bool), spellings.proven_marks(self._sample())
        for i, cell in self.matching(rf"^\D?0*{digits}[.,0]*$").items():
            mark = self.source.options.decimal or spellings.decimal_evidence(cell) or self._mark_for(cell, own)
            equal[i] = bool(mark) and spellings.read_number(cell, mark or ".") == number
        return equal

    def _on_day(self, code: str) -> Array:
        """However that date is spelled, and with any time of day."""
        wanted, equal = tuple(map(int, code.split("-"))), np.zeros(len(self._encoded.dictionary), dtype=bool)
        for i, cell in self.matching(code[:4]).items():
            equal[i] = cell.startswith(code) or wanted in spellings.date_readings(cell).values()
        return equal

    @cached_property
    def absent(self) -> Array:
        """Blank cells, marks such as NA that are missing unless they are a name, and dates that stand for none."""
        absent = self.blank | self._among(spellings.MISSING_MARKS)
        absent[self._dates_that_stand_in(absent)] = True
        return absent

    def _dates_that_stand_in(self, absent: Array) -> list[int]:
        possible = self.matching(stand_ins.MAY_BE_A_DATE) if self.source.may_have_stand_ins(self.name) else {}
        spelled = {i: date for i, cell in possible.items() if not absent[i] and (date := stand_ins.date_spelled(cell))}
        if not spelled:
            return []
        others = self._encoded.dictionary.filter(pa.array(~absent & ~np.isin(np.arange(len(absent)), list(spelled))))
        sample = others.to_pylist()[:: len(others) // (10 * _SAMPLE) + 1]
        years = [year for cell in sample for year, *_ in list(spellings.date_readings(cell).values())[:1]]
        if 2 * len(years) < len(sample):  # so these are no dates, but ids or codes
            return []
        known = np.array([year + century for year in years for century in ([1900, 2000] if year < 100 else [0])])
        if found := stand_ins.dates_apart(sorted(set(spelled.values())), known):
            self.source.tell_of_stand_ins(self.name, found)
        return [i for i, date in spelled.items() if date in found]

    @cached_property
    def identities(self) -> Array:
        """For each distinct cell, a number that its other spellings share; -1 if it is missing."""
        cells = self._encoded.dictionary
        keys = cells if self.source.options.exact_codes else pc.utf8_lower(cells)
        same = np.arange(len(cells)) if keys.equals(cells) else keys.dictionary_encode().indices.to_numpy()
        return np.where(self.absent, -1, same)

    def _present(self) -> list[tuple[int, str]]:
        return [(int(i), self.levels[i]) for i in np.flatnonzero(~self.absent)]

    @cached_property
    def kind(self) -> str:
        """'date', 'number', 'text' or 'empty': what most of the distinct cells look like."""
        cells = self._encoded.dictionary.filter(pa.array(~self.absent))[:_SAMPLE].to_pylist()
        if not cells:
            return "empty"
        if all(map(_NO_DATE.fullmatch, cells)):
            return "number"
        dates = sum(bool(spellings.date_readings(cell)) for cell in cells)
        numbers = sum(any(spellings.read_number(cell, mark) is not None for mark in ".,") for cell in cells)
        if 2 * dates >= len(cells) and dates >= 0.9 * numbers:
            return "date"
        return "number" if 2 * numbers >= len(cells) else "text"

    @cached_property
    def numbers(self) -> Reading:
        if (quick := self._plain_numbers()) is not None:
            return Reading(spellings.as_typed(quick), {})
        if not self.flags.faults:
            return self.flags
        present = self._present()
        own = spellings.proven_marks([cell for _, cell in present])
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
            elif bound := _BOUND.fullmatch(cell):
                faults[i] = _recode(self.source.in_expression(self.name), cell, bound)
            else:
                faults[i] = "is not a number. Correct it, or add it to missing_values if it means 'not known'"
        return Reading(spellings.as_typed(values), faults)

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
        return spellings.proven_marks(self._sample()) == {"."}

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
        column, advice = self.source.in_expression(self.name), ""
        for i, word in present:
            number = spellings.read_number(word, "," if "," in word else ".")
            if word in yes or number == 1:
                values[i] = 1
            elif word in no or number == 0:
                values[i] = 0
            else:
                faults[i] = advice = advice or not_a_flag(column, [cell for _, cell in self._present()])
        return Reading(values, faults)

    @cached_property
    def dates(self) -> tuple[Moments, dict[int, str]]:
        return read_dates(dict(self._present()), len(self.absent), self.name, self.source)

    @cached_property
    def times(self) -> Reading:
        """Times of day with no date, as parts of a day."""
        values, faults = np.full(len(self.absent), np.nan), {}
        for i, cell in self._present():
            if (seconds := time_of_day(cell)) is None:
                faults[i] = "is not a number of days, or a time of day such as 08:30. Correct it"
            else:
                values[i] = seconds / DAY
        return Reading(values, faults)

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
