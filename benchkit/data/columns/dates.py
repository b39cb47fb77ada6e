"""Cells and numbers as dates."""

import calendar
import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.data.columns import spellings
from benchkit.data.columns.clock import DAY, Moments, offset_of, split_clock
from benchkit.data.columns.source import EXCEL, Origin, Source

EARLIEST, LATEST = (int(np.datetime64(day, "D").astype(int)) for day in ("1800-01-01", "2299-12-31"))
NOT_A_DATE = "is not a date. Write dates as 2024-12-31, or add it to missing_values"
_NOT_A_SERIAL = (
    "is a number, not a date. If it means 'not known', add it to missing_values; "
    'if it counts days, say from when, as in date_origin = "1960-01-01"'
)
_PARTIAL = 'lacks a month or a day. Say which day stands for it: partial_dates = "middle", "first" or "last"'
_LAST_UNSHIFTED = 84_370  # the end of 2200. Later dates are real only where all were moved, to hide them
_OF_UNIX = {DAY: "seconds since 1970", DAY * 1000: "milliseconds since 1970", DAY * 10**6: "microseconds since 1970"}
_MOST_SINCE_1960 = 26_000  # days. As Excel's, these would all lie before 1971
_WHICH_ORIGIN = (
    'counts days, but from when? Set date_origin = "1970-01-01" for R and Unix, "1960-01-01" for SAS and Stata, or '
    '"1899-12-30" for Excel'
)
BIRTH = r"birth|born|(\b|_)dob\b|geboor|naiss|geburt"
_STRAY = 3653  # days from every other date, beyond which a number is taken for a code
_HALF_A_DAY = 0.5 / 365.25  # in years


def day_number(date: datetime.date) -> int:
    return (date - datetime.date(1970, 1, 1)).days


def last_possible(days: Array) -> float:
    """Today; unless the dates were moved into the future."""
    today, known = day_number(datetime.date.today()), days[~np.isnan(days)]
    return np.inf if len(known) and np.median(known) > today + _STRAY else today


def read_dates(cells: dict[int, str], size: int, name: str, source: Source) -> tuple[Moments, dict[int, str]]:
    """Of a column's distinct cells, by their position; and why some could not be read."""
    order = _date_order(list(cells.values()), name, source)
    (local, offset), faults = np.full((2, size), np.nan), {}
    numbers, has_clock, day_only = {}, False, np.zeros(size, dtype=bool)
    for i, cell in cells.items():
        outcome: int | str = NOT_A_DATE
        if readings := spellings.date_readings(cell):
            outcome = _day(readings, order, source)
        elif partial := spellings.year_and_month(cell):
            outcome = _stand_in(*partial, name, source)
        elif (number := spellings.read_number(cell, "," if "," in cell else ".")) is not None:
            numbers[i] = number
            continue
        if isinstance(outcome, str):
            faults[i] = outcome
            continue
        clock = None if spellings.plain_date_readings(cell) else split_clock(cell)[1]
        local[i] = outcome + (clock.seconds / DAY if clock else 0)
        offset[i] = offset_of(clock.zone, local[i]) if clock and clock.zone else np.nan
        has_clock, day_only[i] = has_clock or bool(clock), not clock
    if numbers:
        index = np.array(list(numbers))
        found, reasons = numbers_as_dates(np.array(list(numbers.values())), name, source, local[~np.isnan(local)])
        local[index] = found.local
        faults |= {int(i): reason for i, reason in zip(index, reasons, strict=True) if reason}
    if (is_far := local > _LAST_UNSHIFTED).any() and np.nanmedian(local) < _LAST_UNSHIFTED - 40_000:
        faults |= dict.fromkeys(np.flatnonzero(is_far).tolist(), NOT_A_DATE)
        local[is_far] = np.nan
    has_times = bool(np.nansum(local % 1))
    if not (has_times and has_clock and day_only.any()):
        return Moments(local, offset, has_times), faults
    if not source.separator:  # outside a text file, midnight and no time at all are stored alike
        source.tell(f"some dates in '{name}' have no time of day, and are taken as midnight.")
        return Moments(local, offset, has_times), faults
    source.tell(f"some dates in '{name}' have no time of day, so for those rows whole days are counted.")
    return Moments(local, offset, has_times, day_only), faults


def _date_order(cells: list[str], name: str, source: Source) -> str | None:
    if source.options.date_order:
        return source.options.date_order
    orders = spellings.fitting_orders(cells)
    if len(orders) > 1 and len(orders & source.date_orders) == 1:
        orders &= source.date_orders
        source.tell(f"dates in '{name}' are read as {min(orders)}, like the file's other dates.")
    return orders.pop() if len(orders) == 1 else None


def _day(readings: dict[str, tuple[int, int, int]], order: str | None, source: Source) -> int | str:
    """The day number, or why it cannot be known."""
    parts = readings.get("any") or readings.get(order or "")
    if parts is None and order:
        return f"is not a date in the order {order}. Correct it, or change date_order"
    if parts is None:
        return "could have the day or the month first. Set date_order = 'dmy' or 'mdy'"
    year, month, day = parts
    if year < 100:
        latest = source.options.latest_year
        if latest is None:
            this_year = datetime.date.today().year
            return f"has a two-digit year. Give the last year that any date can be in, as in latest_year = {this_year}"
        year = latest - (latest - year) % 100
    return day_number(datetime.date(year, month, 1)) + day - 1


def _stand_in(year: int, month: int | None, name: str, source: Source) -> int | str:
    """The day that stands for a year or a month."""
    if not (rule := source.options.partial_dates):
        return _PARTIAL
    if month is None:
        month, day = {"first": (1, 1), "middle": (7, 1), "last": (12, 31)}[rule]
    else:
        day = {"first": 1, "middle": 15, "last": calendar.monthrange(year, month)[1]}[rule]
    source.tell(f"dates in '{name}' that are only a year or a month are taken at its {rule} day.")
    return day_number(datetime.date(year, month, day))


def numbers_as_dates(numbers: Array, name: str, source: Source, written: Array | None = None) -> tuple[Moments, Array]:
    """With a reason for each that cannot be one. `written` are the dates of the same column that are written out."""
    local, reasons = np.full(len(numbers), np.nan), np.full(len(numbers), "", dtype=object)
    known = ~np.isnan(numbers)
    if stated := source.options.of(name).date_origin or source.options.date_origin:
        local = numbers + day_number(stated)
        reasons[(local < EARLIEST) | (local > LATEST)] = NOT_A_DATE
        return Moments.of(local, timed=bool(np.nansum(local % 1))), reasons
    written = np.empty(0) if written is None else written
    years = known & (numbers % 1 == 0) & (numbers >= 1800) & (numbers <= 2200)
    if not (len(written) or 2 * years.sum() > known.sum()):
        years[:] = False
    for year in np.unique(numbers[years]):
        outcome = _stand_in(int(year), None, name, source)
        (reasons if isinstance(outcome, str) else local)[numbers == year] = outcome
    counted = known & ~years
    if counted.any() and source.origin is EXCEL and not (source.is_a_workbook or len(written)):
        low, high = np.percentile(numbers[counted], [5, 95])
        if unit := next((one for one in _OF_UNIX if 1e8 < high / (one / DAY) < 4e9), 0):
            source = replace(source, origin=Origin(datetime.date(1970, 1, 1), _OF_UNIX[unit], unit))
        elif low > 3650 and high < _MOST_SINCE_1960 and not re.search(BIRTH, name.casefold()):
            reasons[counted] = _WHICH_ORIGIN
            return Moments.of(local, timed=False), reasons
    days = numbers / source.origin.per_day + day_number(source.origin.date)
    bad = counted & _implausible(np.where(counted, numbers, np.nan), days, source.origin, written)
    if years.any():
        bad = counted
    reasons[bad] = _NOT_A_SERIAL
    if (good := counted & ~bad).any():
        local[good] = days[good]
        first, last = (np.datetime64(int(np.floor(day)), "D") for day in (days[good].min(), days[good].max()))
        source.tell(f"numbers in '{name}' are read as {source.origin.described}, from {first} to {last}.")
    return Moments.of(local, timed=bool(np.nansum(local % 1))), reasons


def _implausible(numbers: Array, days: Array, origin: Origin, written: Array) -> Array:
    if np.isnan(numbers).all():
        return np.zeros(len(numbers), dtype=bool)
    # Ages and durations would all pass for dates in the first ten years.
    bad = (days < EARLIEST) | (days > LATEST) | (np.nanmax(np.abs(numbers)) < 3650 * origin.per_day)
    if origin.date.year < 1950:
        small, later = numbers < 3650, numbers[numbers >= 3650]
        bad |= (numbers < 61) | (small & (later.min(initial=np.inf) - numbers[small].max(initial=0) > _STRAY))
    if len(written):
        bad |= (days < written.min() - _STRAY) | (days > written.max() + _STRAY)
    codes = np.isin(np.abs(numbers), [9999, 8888, 99999, 88888])
    others = np.r_[written, days[~codes & ~np.isnan(numbers)]]
    for code in np.unique(numbers[codes]):
        rows = numbers == code
        bad[rows] |= not (np.abs(others - days[rows][0]) < 366).any()
    return bad


def written_days(codes: list[str]) -> list[int]:
    """Of those codes that are dates in the form 1900-01-01."""
    return [int(np.datetime64(code, "D").astype(int)) for code in codes if _is_iso(code)]


def _is_iso(code: str) -> bool:
    try:
        return bool(re.fullmatch(r"\d{4}-\d\d-\d\d", code) and datetime.date.fromisoformat(code))
    except ValueError:
        return False


def as_calendar(days: Array) -> pd.DatetimeIndex:
    # Not to_datetime(unit="D"): in pandas 2 it can overflow at random on a missing value (pandas issue 58419).
    return pd.DatetimeIndex(np.floor(np.where(np.abs(days) < 125_000, days, np.nan)).astype("datetime64[D]"))


def years_between(start: Array, end: Array, elapsed: Array) -> Array:
    """The days over 365.25, except that a whole year is reached on the anniversary: not before it, nor after."""
    years = elapsed / 365.25
    near = np.flatnonzero(np.abs(years - years.round()) < 4 * _HALF_A_DAY)
    near = near[years[near].round() != 0]
    whole = years[near].round()
    late = np.floor(end[near]) - add_months(start[near], 12 * whole)
    is_on_the_wrong_side = np.sign(years[near] - whole) != np.sign(late)
    years[near] = np.where(is_on_the_wrong_side, whole + np.sign(late) * _HALF_A_DAY, years[near])
    return years


def add_months(days: Array, months: Array) -> Array:
    """The same day so many months on, or the last day of a shorter month."""
    known = ~np.isnan(days) & (np.abs(months) < 12_000)
    start = np.where(known, days, 0).astype(int).astype("datetime64[D]")
    month = start.astype("datetime64[M]")
    target = month + np.where(known, months, 0).astype(int).astype("timedelta64[M]")
    last_day = (target + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    end = np.minimum(target.astype("datetime64[D]") + (start - month), last_day)
    return np.where(known, end.astype(float), np.nan)
