"""What systems write where there is no value, or none yet: dates, ids, numbers and words."""

import re
from collections.abc import Iterable

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import code_key

NOT_KNOWN = re.compile(
    r"\?+|unk(nown)?|missing|not (known|recorded|stated|available)|onbekend|inconnue?|unbekannt|desconocid[oa]"
)
NOT_ASSESSABLE = re.compile(r"[tnm]?x")  # of a stage; elsewhere it can be a value
_NO_ID = re.compile(rf"{NOT_KNOWN.pattern}|none|no ?id|anon\w*|invalid|unlinked|not linked|pending|tb[acd]|[-_.x*#]+")
_NUMBER_FOR_NO_ID = re.compile(r"-\d{1,4}|0+|(\d)\1{3,}|9{3,}|123456789\d?")
MAY_BE_NO_ID = (
    r"^(\D*|-\d{1,4}|0+|9{3,}|(1{4,}|2{4,}|3{4,}|4{4,}|5{4,}|6{4,}|7{4,}|8{4,})|123456789\d?|[09][09 -]{7,})$"
)

# The ends of the ranges of Excel, SQL Server, the NHS's HES, SAS, Unix, Oracle and pandas, and the usual "for ever".
_LISTED = """
0000-00-00 0001-01-01 1000-01-01 1753-01-01 1800-01-01 1801-01-01 1858-11-17 1899-12-30 1899-12-31 1900-01-00
1900-01-01 1901-01-01 1904-01-01 1960-01-01 1970-01-01 2049-12-31 2050-01-01 2050-12-31 2079-06-06 2099-01-01
2099-12-31 2100-01-01 2100-12-31 2199-12-31 2200-01-01 2200-12-31 2262-04-11 2999-01-01 2999-12-31 3000-01-01
3000-12-31 4000-12-31 4712-12-31 8888-08-08 8888-12-31 9999-01-01 9999-09-09 9999-12-31 9999-99-99
"""
_DATES = _LISTED.split()
_YEARS = "|".join(dict.fromkeys(date[:4] for date in _DATES))
MAY_BE_A_DATE = rf"^({_YEARS})([-/.].{{3}}|\d{{4}}$)|^.{{4,14}}(?:[-/. ]|[A-Za-z])({_YEARS})(\D|$)"
_MONTHS = {"jan": 1, "apr": 4, "jun": 6, "aug": 8, "sep": 9, "nov": 11, "dec": 12, "dez": 12, "déc": 12}
_FIRST_REAL, _LAST_REAL = 1802, 2299  # years

_HIGH = [9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 999.9, 8888, 9997, 9998, 9999, 99999, 999999]
_NEGATIVE = [-1, -2, -3, -7, -8, -9, -77, -88, *range(-99, -89), *range(-999, -989), -8888, *range(-9999, -9989)]
_HEAP = 5  # rows
# The start of a name, and the least and most that a patient's value can be in any usual unit.
_BOUNDS = {
    r"(patient )?(age|leeftijd|alter|âge)( (in )?y\w*| at \w+)?$": (0, 122),
    r"bmi$|body mass index": (8, 150),
    r"(body )?(weight|height)( kg| cm)?$": (0, np.inf),
    r"los$|length of stay|stay( days)?$": (0, np.inf),
}
_MOST_NAMED = 8


def date_spelled(cell: str) -> str:
    """Give the usual stand-in that this cell spells, in any order and with any time of day; or nothing."""
    parts = re.findall(r"\d+|[^\W\d_]{3,}", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", cell))[:3]
    numbers = sorted(int(part) if part.isdecimal() else _MONTHS.get(part[:3].casefold(), -1) for part in parts)
    spelled = (date for date in _DATES if date[:4] in parts and sorted(map(int, date.split("-"))) == numbers)
    return next(spelled, "")


def dates_apart(dates: Iterable[str], other_years: Array) -> list[str]:
    """Keep those that no real date can be, or that lie years from all other dates of their column."""

    def is_apart(year: int) -> bool:
        if not _FIRST_REAL <= year <= _LAST_REAL:
            return True
        is_a_birth_year = 1950 < year < 2000
        if not len(other_years):
            return not is_a_birth_year
        return bool(np.abs(other_years - year).min() > (15 if is_a_birth_year else 5))

    return [date for date in dates if is_apart(int(date[:4]))]


def among_days(days: Array) -> Array:
    """Mark the stand-ins among days since 1970."""
    usual = {np.datetime64(date).astype(int): date for date in _DATES if date[8:] not in ("00", "99")}
    days, years = np.floor(days), 1970 + days / 365.2425
    endless = [day for day, date in usual.items() if not _FIRST_REAL <= int(date[:4]) <= _LAST_REAL]
    if not ((years < 1971) | (years > 2049)).any():
        return np.zeros(len(days), dtype=bool)
    is_endless = np.isin(days, np.add.outer(endless, range(-2, 3)))  # wherever a time zone or a calendar has moved it
    if not (is_usual := np.isin(days, list(usual))).any():
        return is_endless
    found = dates_apart(usual.values(), np.floor(years[~is_usual & ~is_endless & ~np.isnan(days)]))
    return is_endless | np.isin(days, [day for day, date in usual.items() if date in found])


def is_no_id(cell: str, rows: int, others: Array, most_rows: int) -> bool:
    """A number such as 0 or 9999 is one only if it lies apart from the `others`, or has far more rows than any."""
    digits = re.sub(r"(?<=\d)[ -]", "", cell)
    if not _NUMBER_FOR_NO_ID.fullmatch(digits):
        return bool(_NO_ID.fullmatch(code_key(cell)))
    if len(others) < 2 or len(digits) > 7 or rows > max(_HEAP, 3 * most_rows):
        return True
    if int(digits) < 0:
        return bool(others.min() >= 0)
    return bool(np.abs(others - int(digits)).min() > 30 * max(np.ptp(others) / len(others), 1))


def sure_codes(name: str, values: Array) -> list[float]:
    """Give the numbers that can only mean 'not known'. A single 9 or 99 may be a true extreme."""
    usual, impossible = sentinels(values), [one for one in implausible(name, values) if one in (*_HIGH, *_NEGATIVE)]
    if not usual:
        return impossible
    highest = np.nanmax(values[~np.isin(values, usual)])

    def is_sure(code: float) -> bool:
        if code < 0:  # a score or a change can be a little under nothing
            return code <= -77 or (code <= -7 and (values == code).sum() >= _HEAP)
        return code > (3 * highest if code > 99 else np.inf) or (values == code).sum() >= _HEAP

    return sorted({*impossible, *filter(is_sure, usual)})


def implausible(name: str, values: Array) -> list[float]:
    """Those that a column of this name cannot hold, and negative ones far below a column that has no others."""
    known = _known(values)
    key = " ".join(re.findall(r"[^\W_]+", name.casefold()))
    least, most = next((own for pattern, own in _BOUNDS.items() if re.match(pattern, key)), (-np.inf, np.inf))
    outside = (known < least) | (known > most)
    if len(known) and outside.mean() > 0.5:  # so it is in another unit, or centred
        return []
    if _negatives_lie_apart(known):
        outside |= known < 0
    distinct = np.unique(known[outside])
    return [] if len(distinct) > len(known) / 10 + _MOST_NAMED else list(distinct[:_MOST_NAMED])


def _known(values: Array) -> Array:
    return values if (finite := np.isfinite(values)).all() else values[finite]


def _negatives_lie_apart(known: Array) -> bool:
    first = known[:1000]
    near_zero = first[np.abs(first) <= 1.5]
    if (near_zero < 0).any() and (near_zero >= 0).any():  # which settles it without a look at the rest
        return False
    negative, rest = known[known < 0], known[known >= 0]
    return bool(len(rest) > len(negative) > 0 and rest.min() - negative.max() > max(3, np.ptp(rest)))


def sentinels(values: Array) -> list[float]:
    """The usual codes that occur, and lie well apart from all other values."""
    known = _known(values)
    if not len(known) or (known.max() not in _HIGH and known.min() not in _NEGATIVE):
        return []
    distinct = np.unique(known)
    found = []
    negative = distinct[distinct < 0]
    if len(negative) and np.isin(negative, _NEGATIVE).all() and len(distinct) > len(negative) + 1:
        rest = distinct[distinct >= 0]
        evenly_on = (
            rest[0] == 0 and (rest % 1 == 0).all() and len(negative) > 1 and np.ptp(negative) == len(negative) - 1
        )
        if not (evenly_on and negative[-1] == -1):  # a score such as -2 to 2
            found, distinct = list(negative), rest
    for cut in range(max(2, len(distinct) - 4), len(distinct)):
        if np.isin(distinct[cut:], _HIGH).all():
            below = distinct[:cut]
            if distinct[cut] - below[-1] >= max(3, np.ptp(below) / 2):
                return [*found, *distinct[cut:]]
    return found
