"""A table of columns, found by name whatever their letter case or spacing."""

import datetime
import decimal
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from benchkit.computing.arrays import Array
from benchkit.conventions import limits
from benchkit.conventions.names import column_key
from benchkit.data.columns import spellings, stand_ins
from benchkit.data.columns.cells import Cells, Unread
from benchkit.data.columns.clock import DAY, Moments
from benchkit.data.columns.column import Column, DateColumn, LabelledColumn, TextColumn, TypedColumn
from benchkit.data.columns.dates import written_days
from benchkit.data.columns.source import Source
from benchkit.data.columns.stays import Stays
from benchkit.errors import InputError, MissingColumn, listing, suggestion

_EVERY_ROW = slice(None)


@dataclass(frozen=True)
class Table:
    source: Source
    columns: list[Column]
    lines: Array
    rows: Array | None = None  # the chosen rows of `columns`; None for all
    title: str = ""  # whatever stood above the header
    headings: tuple[str, ...] = ()  # for each column, the heading over its name that it shares with others
    derived: tuple[tuple[str, str], ...] = ()  # the names and formulas of the columns that were added, in order
    stays: Stays | None = None
    stay: Array | None = None  # each row's number among those

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return bool(self._matches(name))

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def _matches(self, name: str) -> list[Column]:
        alike = self._by_key.get(column_key(name), [])
        return [column for column in alike if column.name == name] or alike

    @cached_property
    def _by_key(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(column_key(column.name), []).append(column)
        return found

    def __getitem__(self, name: str) -> Column:
        found = self._matches(name)
        if not found:
            hint = suggestion(name, self.names) or f" Its columns are {listing(self.names, 25)}."
            raise MissingColumn(f"{self.source.name} has no column '{name}'.{hint}")
        if len(found) > 1:
            raise InputError(f"{self.source.name} has {len(found)} columns named '{name}'. Rename all but one.")
        if reason := found[0].source.unusable.get(found[0].name):
            raise InputError(reason)
        return found[0] if self.rows is None else found[0].take(self.rows)

    def take(self, rows: Array) -> "Table":
        """The rows with these positions, or where this mask is true."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(self))):
            return self
        chosen, stay = rows if self.rows is None else self.rows[rows], None if self.stay is None else self.stay[rows]
        return replace(self, rows=chosen, lines=self.lines[rows], stay=stay)

    def with_columns(self, columns: Sequence[Column]) -> "Table":
        """The table with these added, in place of any of their names."""
        added = {column_key(column.name): [column] for column in columns}
        if self.rows is None and len(added) == len(columns) and not any(key in self._by_key for key in added):
            longer = replace(self, columns=[*self.columns, *columns])
            return longer._knowing(self._by_key | added)
        kept = [own for own in self.columns if column_key(own.name) not in added]
        kept = kept if self.rows is None else list(_taken(kept, self.rows))
        return replace(self, columns=[*kept, *columns], rows=None)

    def with_derived(self, column: Column, formula: str) -> "Table":
        longer = self.with_columns([column])
        return replace(longer, derived=(*self.derived, (column.name, formula)))._knowing(longer._by_key)

    def _knowing(self, by_key: dict[str, list[Column]]) -> "Table":
        """Spare a long chain of derived columns from indexing them all at each step."""
        vars(self)["_by_key"] = by_key
        return self


def _taken(columns: list[Column], rows: Array) -> Iterator[Column]:
    """The columns of one file share their rows and lines, and go on sharing them."""
    done: dict[tuple[int, int], TextColumn] = {}
    for column in columns:
        if not isinstance(column, TextColumn):
            yield column.take(rows)
            continue
        if (key := (id(column.rows), id(column.lines))) not in done:
            done[key] = column.take(rows)
        yield replace(column, rows=done[key].rows, lines=done[key].lines)


def text_column(name: str, text: pa.Array | pa.ChunkedArray | Unread, source: Source, lines: Array) -> Column:
    return TextColumn(name, source, lines, Cells(name, text, source), _EVERY_ROW)


def require_size(rows: int, columns: int, name: str) -> None:
    limits.require_within(rows, limits.ROWS, f"The number of rows in {name}")
    limits.require_within(columns, limits.COLUMNS, f"The number of columns in {name}")
    limits.require_within(rows * columns, limits.CELLS, f"The number of cells in {name}", "Leave out unused columns.")


def table_from_frame(frame: pd.DataFrame, source: Source, labels: dict[str, dict[Any, str]] | None = None) -> Table:
    """A typed table. `labels` holds the value labels of a statistics package, by column."""
    require_size(len(frame), frame.shape[1], source.name)
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    lines = np.arange(1, len(frame) + 1)
    columns = [
        _from_series(str(name).strip(), series, source, lines, (labels or {}).get(str(name), {}))
        for name, series in frame.items()
    ]
    return Table(source, columns, lines)


def frame_fingerprint(frame: pd.DataFrame) -> str:
    try:
        hashes = pd.util.hash_pandas_object(frame, index=False)
    except TypeError:  # cells that cannot be hashed, such as lists
        hashes = pd.util.hash_pandas_object(frame.astype(str), index=False)
    return hashlib.sha256(repr(list(frame.columns)).encode() + hashes.to_numpy().tobytes()).hexdigest()


def _from_series(name: str, series: pd.Series, source: Source, lines: Array, labels: dict[Any, str]) -> Column:
    types = pd.api.types
    if types.is_datetime64_any_dtype(series):
        return _dates(name, series, source, lines)
    if types.is_timedelta64_dtype(series):
        series = series / np.timedelta64(1, "D")
        source.durations.add(column_key(name))
    if types.is_numeric_dtype(series):
        values = series.to_numpy(dtype=float, na_value=np.nan)
        # Long ids would lose digits as floats, and 20240131 is a date: both are read as text instead.
        if not (types.is_integer_dtype(series) and (np.abs(values) > 2**53).any()) and not _packed_dates(values):
            return _numeric(name, values, source, lines, labels, types.is_bool_dtype(series))
    index, distinct = pd.factorize(series if series.dtype != object else series.map(cell_text, na_action="ignore"))
    text = pa.array([*(labels.get(value) or cell_text(value) for value in distinct), ""], pa.large_string())
    return text_column(name, text.take(np.where(index < 0, len(distinct), index)), source, lines)


def _dates(name: str, series: pd.Series, source: Source, lines: Array) -> Column:
    def days(naive: pd.Series) -> Array:
        return (naive.to_numpy().astype("datetime64[ms]") - np.datetime64(0, "ms")) / np.timedelta64(DAY, "s")

    if series.dt.tz and (is_endless := stand_ins.among_days(days(series.dt.tz_convert(None)))).any():
        source.tell_of_stand_ins(name, [str(series.dt.tz_convert(None)[is_endless].iloc[0].date())])
        series = series.mask(is_endless)  # to which no time zone can be applied
    if series.dt.tz and source.options.time_zone:
        series = series.dt.tz_convert(source.options.time_zone)
    local = days(series.dt.tz_localize(None))
    local[np.isin(np.floor(local), written_days(source.missing_codes(name)))] = np.nan
    stood_in = None
    if source.may_have_stand_ins(name) and (is_none := stand_ins.among_days(local)).any():
        source.tell_of_stand_ins(name, [str(np.datetime64(int(day), "D")) for day in np.unique(local[is_none] // 1)])
        stood_in, local = np.where(is_none, local, np.nan), np.where(is_none, np.nan, local)
    offset = local - days(series.dt.tz_convert(None)) if series.dt.tz else np.full(len(local), np.nan)
    return DateColumn(name, source, lines, Moments(local, offset, bool(np.nansum(local % 1))), stood_in)


def _packed_dates(values: Array) -> bool:
    known = values[:1000][~np.isnan(values[:1000])]
    return len(known) > 0 and all(spellings.date_readings(spellings.number_as_text(value)) for value in known)


def _numeric(name: str, values: Array, source: Source, lines: Array, labels: dict[Any, str], flag: bool) -> Column:
    named = {float(code): label.strip() for code, label in labels.items() if not isinstance(code, str)}
    values, marks = spellings.as_typed(values), {mark.casefold() for mark in source.missing_codes(name)}
    absent = [number for mark in marks if (number := spellings.read_number(mark, ".")) is not None]
    absent += [code for code, label in named.items() if label.casefold() in marks]
    for_all = [spellings.read_number(code, ".") for code in source.options.missing_values]
    if lost := int(np.isin(values, [number for number in for_all if number is not None]).sum()):
        source.lost[name] = lost
    if absent:
        values = np.where(np.isin(values, absent), np.nan, values)
    if not named:
        return TypedColumn(name, source, lines, values, "flag" if flag else "number")
    # Two hospitals may share a label; their codes must keep them apart.
    shared = pd.Series(named).str.casefold().duplicated(keep=False)
    named = {code: f"{label} ({code:g})" if shared[code] else label for code, label in named.items()}
    return LabelledColumn(name, source, lines, values, "number", named)


def cell_text(value: Any) -> str:
    """A typed cell as text that reads back as the same value."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        text = spellings.number_as_text(float(value)) if value == value else ""
        return text + "0" if spellings.ambiguous_mark(text) else text
    if isinstance(value, decimal.Decimal):  # a long id keeps all its digits
        return str(int(value)) if value.is_finite() and value == int(value) else cell_text(float(value))
    if isinstance(value, bytes | bytearray | memoryview):
        return _bytes_as_text(bytes(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return str(value)


def _bytes_as_text(value: bytes) -> str:
    """A BIT(1) is a digit, and a binary id is hexadecimal."""
    text = value.decode(errors="replace")
    if value in (b"\0", b"\1"):
        return str(value[0])
    return text if text.isprintable() and "\ufffd" not in text else value.hex()
