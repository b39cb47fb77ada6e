"""Calendar periods: made from dates, or read as they are written and put in the order of time."""

import re

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.conventions import limits
from benchkit.conventions.names import toml_key
from benchkit.data.columns import spellings
from benchkit.data.columns.column import Column
from benchkit.data.labels import labelled
from benchkit.errors import InputError
from benchkit.study.data import Data

_PART_OF_A_YEAR = r"(?:q|k|t|h|s|w|m|p|kw|qtr|quarter|week|month|kwartaal|quartal|trimestre)\.?\s*(\d\d?)"
_YEAR = r"'?(\d{4}|\d\d)(?:[/-]\d\d(?:\d\d)?)?"


def read_periods(column: Column, data: Data) -> Codes:
    codes = column.codes()
    if data.period_length or _holds_dates(column, codes, data):
        codes = _from_dates(column.dates(), data)
    elif options := data.of(column.name).values:
        codes = labelled(codes, options)
    elif None not in (
        keys := [_month_of_a_split_year(level, column, data) or _time_order(level) for level in codes.levels]
    ):
        codes = codes.in_order([level for _, level in sorted(zip(keys, codes.levels, strict=True))])
    elif any(keys) and not all(level[:4].isdigit() for level in codes.levels):
        column.source.tell(
            f"the periods in '{column.name}' cannot be put in the order of time, as '{codes.levels[keys.index(None)]}' "
            f"is not understood. List them in order, as `values` under [data.columns.{toml_key(column.name)}]."
        )
    what = f"The number of periods in '{column.name}'"
    limits.require_within(len(codes.levels), limits.PERIODS, what, 'Set period_length = "year".')
    return codes


def _holds_dates(column: Column, codes: Codes, data: Data) -> bool:
    if column.kind == "date" or data.of(column.name).date_origin:
        return True
    # Five digits count days, unless they are a year and its quarter.
    day_counts = all(re.fullmatch(r"[1-6]\d{4}(\.\d+)?", level) for level in codes.levels)
    return day_counts and not all(re.fullmatch(r"(19|20)\d\d[1-4]", level) for level in codes.levels)


def _from_dates(days: Array, data: Data) -> Codes:
    known = ~np.isnan(days)
    months, index = np.unique(
        np.floor(days[known]).astype("datetime64[D]").astype("datetime64[M]"), return_inverse=True
    )
    codes = np.full(len(days), -1)
    codes[known] = index
    return Codes.of(codes, [_name(month, data) for month in months.astype(int)])


def _name(months_since_1970: int, data: Data) -> str:
    year, month = divmod(months_since_1970 + 12 * 1970, 12)
    if data.period_length == "month":
        return f"{year}-{month + 1:02d}"
    if data.period_length == "quarter":
        return f"{year} Q{month // 3 + 1}"
    if data.period_length == "financial_year" and data.first_month > 1:
        start = year if month + 1 >= data.first_month else year - 1
        return f"{start}/{(start + 1) % 100:02d}"
    return str(year)


def with_gaps(periods: list[str], data: Data) -> list[str]:
    """A period in which nobody was treated still has its place in a trend."""
    if not periods or not all(re.match(r"\d{4}", name) for name in periods):
        return periods
    years = range(int(periods[0][:4]) - 1970, int(periods[-1][:4]) - 1970 + 2)
    every = list(dict.fromkeys(_name(12 * year + month, data) for year in years[:150] for month in range(12)))
    return every[every.index(periods[0]) : every.index(periods[-1]) + 1] if set(periods) <= set(every) else periods


def period_of(text: str, periods: list[str], data: Data) -> int:
    """Give the position of a period by its name, or by a date in it. A date after the last gives their number."""
    if text in periods:
        return periods.index(text)
    if day := re.fullmatch(r"(\d{4})-(\d\d)-\d\d", text):
        name = _name(12 * (int(day[1]) - 1970) + int(day[2]) - 1, data)
        if all(len(one) == len(name) and one[:4].isdigit() for one in periods):
            return sum(one < name for one in periods)
    raise InputError(f"'{text}' is no date, and none of the periods, which run from {periods[0]} to {periods[-1]}.")


def _month_of_a_split_year(name: str, column: Column, data: Data) -> tuple[int, int] | None:
    """January of 2022/23 is in 2023."""
    words, year = re.findall(r"[^\W\d]+", name), spellings.split_year(name)
    if not year or not (month := next(filter(None, map(spellings.month_named, words)), None)):
        return None
    if "first_month" not in data.model_fields_set:
        column.source.tell(
            f"the years in '{column.name}' are taken to start in April. If they do not, set first_month."
        )
    return _full_year(year) + (month < data.first_month), month


def _time_order(name: str) -> tuple[int, int] | None:
    """The year and its part, from names such as Q1 2024, March 2024, Mar-24 and 03/2024, or a month's name alone."""
    if (found := spellings.year_and_month(name)) and found[1]:
        return found[0], found[1]
    if match := re.fullmatch(rf"{_PART_OF_A_YEAR}[\s/_.,-]+(?:fy)?{_YEAR}", name, re.I):
        return _full_year(match[2]), int(match[1])
    if match := re.fullmatch(rf"(\d)(?:st|nd|rd|th|e|er|\.)?\s*[a-z]+[\s/_.,-]*{_YEAR}", name, re.I):
        return _full_year(match[2]), int(match[1])
    match = re.fullmatch(rf"([^\W\d]+)\.?(?:[\s/_.,-]*{_YEAR})?", name)
    if match and (month := spellings.month_named(match[1])):
        return _full_year(match[2]) if match[2] else 0, month
    return None


def _full_year(digits: str) -> int:
    """Only the order matters, so the century need only turn somewhere unlikely."""
    return int(digits) if len(digits) == 4 else 1970 + (int(digits) - 70) % 100
