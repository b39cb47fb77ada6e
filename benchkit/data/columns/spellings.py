"""How people spell numbers, dates, yes and no. One cell at a time."""

import datetime
import re

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import without_accents
from benchkit.data.columns.clock import split_clock

MISSING_MARKS = frozenset(["na", "n/a", "#n/a", "nan", "null", ".", "<na>", "nat", "\\n", "#null!"])
YES = frozenset(["1", "y", "yes", "true", "ja", "j", "oui", "si", "sí", "waar", "wahr", "vrai", "checked"])
NO = frozenset(["0", "n", "no", "false", "nee", "neen", "nein", "non", "onwaar", "falsch", "faux", "unchecked"])

_GROUP_MARKS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "january januari januar janvier",
            "february februari februar fevrier",
            "march maart mrt marz mrz mars",
            "april avril",
            "may mei mai",
            "june juni juin",
            "july juli juillet",
            "august augustus aout",
            "september septembre",
            "october oktober octobre",
            "november novembre",
            "december dezember decembre",
        ],
        start=1,
    )
    for name in names.split()
}
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,?\s+")
_NUMERIC_DATE = re.compile(r"(\d{1,4})\s?([-/.])\s?(\d{1,2})\s?\2\s?(\d{1,4})\.?", re.ASCII)


def _tidy_number(text: str) -> str:
    return _GROUP_MARKS.sub("", text.replace("−", "-"))


def read_number(text: str, decimal: str) -> float | None:
    """The number, taking `decimal` as the decimal mark and the other mark as separating thousands."""
    text = _tidy_number(text)
    if not _NUMBERS[decimal].fullmatch(text):
        return None
    value = float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
    return value if abs(value) < float("inf") else None


def has_unit(text: str) -> bool:
    """Such as $1,200, 12% or 64 kg."""
    return bool(re.fullmatch(r"[$€£¥]\s?[\d.,\s]+|[+-]?\d[\d.,\s]*(?:[%$€£¥]|[^\W\d_][\w/.]{0,9})", text))


def decimal_evidence(text: str) -> str | None:
    """The decimal mark that this cell proves, if it can be read in only one way."""
    readable = [mark for mark in ".," if read_number(text, mark) is not None]
    return readable[0] if len(readable) == 1 else None


def ambiguous_mark(text: str) -> str | None:
    """The mark of a number such as 1,234, which may be about one or about a thousand."""
    match = _EITHER.fullmatch(_tidy_number(text))
    return match[1] if match else None


def date_readings(text: str) -> dict[str, tuple[int, int, int]]:
    """The valid readings of a date as (year, month, day), by order. The key 'any' means there is no doubt.

    A year written with two digits is returned below 100.
    """
    if len(text) > 70:
        return {}
    return plain_date_readings(text) or plain_date_readings(split_clock(text)[0])


def plain_date_readings(text: str) -> dict[str, tuple[int, int, int]]:
    """The same, of a date with no time of day."""
    if match := _NUMERIC_DATE.fullmatch(text):
        a, b, c = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            options = {"any": (a, b, c)}
        elif len(match[4]) == 4:
            options = {"dmy": (c, b, a), "mdy": (c, a, b)}
        else:
            options = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)} if len(match[4]) == 2 else {}
    elif re.fullmatch(r"(?:18|19|20|21|22)\d{6}", text, re.ASCII):
        options = {"any": (int(text[:4]), int(text[4:6]), int(text[6:]))}
    else:
        options = _with_month_name(text)
    return {order: parts for order, parts in options.items() if _is_date(*parts)}


def _with_month_name(text: str) -> dict[str, tuple[int, int, int]]:
    plain = without_accents(text.casefold()).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b", "", _WEEKDAY.sub("", plain))
    words, numbers = re.findall(r"[a-z]+", plain), re.findall(r"\d+", plain)
    if len(words) != 1 or len(numbers) != 2 or split_year(plain):
        return {}
    month = month_named(words[0])
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return {"any": (int(year), month, int(day))} if month and len(year) in (2, 4) else {}


def split_year(text: str) -> str:
    """The first of a pair such as 2022/23, which is one financial year."""
    pair = re.search(r"(?<!\d)(\d{4}|\d\d(?=/))[/-](?:\d\d)?(\d\d)(?!\d)", text)
    return pair[1] if pair and (int(pair[1]) + 1) % 100 == int(pair[2]) else ""


def month_named(word: str) -> int | None:
    plain = without_accents(word.casefold()).encode("ascii", "ignore").decode()
    months = {number for name, number in _MONTHS.items() if name.startswith(plain)}
    return months.pop() if len(months) == 1 and len(plain) >= 3 else None


def year_and_month(text: str) -> tuple[int, int | None] | None:
    """Of a date that lacks its day, such as 2024-03, 03/2024, March 2024 or 2024-03-00; or its month too."""
    unknown = r"(?:00|99|\?\?|xx|un|uk|unk)"
    if match := re.fullmatch(rf"(\d{{4}})-{unknown}-{unknown}", text, re.I):
        year, month = match[1], None
    elif match := re.fullmatch(rf"(\d{{4}})[-/ ](\d\d?|[^\W\d]+)(?:[-/]{unknown})?", text, re.I):
        year, month = match[1], match[2]
    elif match := re.fullmatch(rf"(?:{unknown}[-/.])?(\d\d?(?=[-/.])|[^\W\d]+)[-/. ]*(\d{{4}})", text, re.I):
        year, month = match[2], match[1]
    else:
        return None
    number = month and (int(month) if month.isdigit() else month_named(month) or 0)
    valid = 1800 <= int(year) <= 2200 and (month is None or 1 <= int(number or 0) <= 12)
    return (int(year), int(number) if number else None) if valid else None


def proven_marks(cells: list[str]) -> set[str]:
    """The decimal marks that some of the cells prove."""
    marked = (cell for cell in cells if ("." in cell or "," in cell) and not date_readings(cell))
    return {mark for cell in marked if (mark := decimal_evidence(cell))}


def fitting_orders(cells: list[str]) -> set[str]:
    """The orders in which every date among the cells is valid."""
    readings = [set(found) for cell in cells if (found := date_readings(cell)) and "any" not in found]
    return set.intersection(*readings) if readings else set()


def as_typed(values: Array) -> Array:
    """Numbers that were once stored in 32 bits, where 5.7 became 5.69999981, as the person typed them."""
    fractional = np.isfinite(values) & (values != np.floor(values))
    fractions = values[fractional]
    if not len(fractions) or not all(map(_fits_32_bits, (fractions[:100], fractions))):
        return values
    distinct, index = np.unique(fractions, return_inverse=True)
    restored = values.copy()
    restored[fractional] = distinct.astype(np.float32).astype(str).astype(float)[index]
    return restored


def _fits_32_bits(values: Array) -> bool:
    return np.allclose(values.astype(np.float32), values, rtol=1e-14, atol=0)  # a text file keeps 15 digits


def _is_date(year: int, month: int, day: int) -> bool:
    try:
        datetime.date(year if year >= 100 else 2000 + year, month, day)
    except (ValueError, OverflowError):
        return False
    return year < 100 or 1800 <= year <= 2299


def number_as_text(value: float) -> str:
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e18 else repr(float(value))
