"""How people spell numbers, dates, yes and no. One cell at a time; benchkit.data.column applies it."""

import datetime
import re
import unicodedata

MISSING_MARKS = frozenset(["na", "n/a", "#n/a", "nan", "null", ".", "<na>", "nat", "\\n", "#null!"])
YES = frozenset(["1", "y", "yes", "true", "ja", "j", "oui", "si", "sí", "waar", "wahr", "vrai"])
NO = frozenset(["0", "n", "no", "false", "nee", "neen", "nein", "non", "onwaar", "falsch", "faux"])
EXCEL_EPOCH = -25569  # 1899-12-30, in days since 1970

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
_CLOCK = re.compile(r"[T\s:,]+\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[+-]\d{2}:?\d{2})?$", re.I)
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
    if len(text) > 45:
        return {}
    text = _CLOCK.sub("", text)
    if match := _NUMERIC_DATE.fullmatch(text):
        a, b, c = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            options = {"any": (a, b, c)}
        elif len(match[4]) == 4:
            options = {"dmy": (c, b, a), "mdy": (c, a, b)}
        else:
            options = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)} if len(match[4]) == 2 else {}
    elif re.fullmatch(r"(?:18|19|20|21)\d{6}", text, re.ASCII):
        options = {"any": (int(text[:4]), int(text[4:6]), int(text[6:]))}
    else:
        options = _with_month_name(text)
    return {order: parts for order, parts in options.items() if _is_date(*parts)}


def _with_month_name(text: str) -> dict[str, tuple[int, int, int]]:
    plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b", "", _WEEKDAY.sub("", plain))
    words, numbers = re.findall(r"[a-z]+", plain), re.findall(r"\d+", plain)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return {}
    months = {number for name, number in _MONTHS.items() if name.startswith(words[0])}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return {"any": (int(year), months.pop(), int(day))} if len(months) == 1 and len(year) in (2, 4) else {}


def _is_date(year: int, month: int, day: int) -> bool:
    try:
        datetime.date(year if year >= 100 else 2000 + year, month, day)
    except (ValueError, OverflowError):
        return False
    return year < 100 or 1800 <= year <= 2200


def number_as_text(value: float) -> str:
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e18 else repr(float(value))
