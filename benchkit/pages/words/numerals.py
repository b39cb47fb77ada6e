"""Numbers as readers see them."""

import datetime
import math

from babel.dates import format_date

from benchkit.locales.language import _, current, local_digits, locale

DASH = "–"


def known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float, digits: int | None = None, *, at_least: int = 0) -> str:
    """About three significant digits, or `at_least` so many decimals, unless the number of decimals is given."""
    if not known(value):
        return DASH
    if digits is None:
        digits = max(_decimals(abs(value)), at_least)
    return local_digits(f"{round(value, digits) + 0.0:,.{digits}f}").replace("-", "−")


def _decimals(size: float) -> int:
    if size >= 100 or math.isclose(size, round(size)):
        return 0
    if size >= 10:
        return 1
    return 2 if size >= 0.1 else 1 - math.floor(math.log10(size))


def whole(value: float) -> str:
    return number(value, 0)


def count(value: float) -> str:
    return number(value, 0 if known(value) and (value % 1 == 0 or value >= 1000) else 1)


def percent(value: float, digits: int = 1) -> str:
    """Never rounded to 0% or 100% unless it is."""
    if not known(value):
        return DASH
    step = 10.0**-digits
    if 0 < value * 100 < step / 2 or 0 < 100 - value * 100 < step / 2:
        return local_digits(f"<{step:g}%" if value < 0.5 else f">{100 - step:g}%")
    return number(100 * value, digits) + local_digits("%")


def p_value(value: float) -> str:
    return local_digits("<0.001") if value < 0.001 else number(value, 3)


def interval(lower: str, upper: str) -> str:
    return "" if DASH in (lower, upper) else _("{lower} to {upper}", lower=lower, upper=upper)


def or_small(value: float, fewer_than: float) -> str:
    """A count for a table. If it is not known, it is small."""
    return f"<{whole(fewer_than)}" if not known(value) and fewer_than > 0 else whole(value)


def sortable(*values: float) -> list[float]:
    """What a table's cells are sorted by. Those with no figure go first."""
    return [round(float(value), 4) if known(value) else -1e15 for value in values]


def day(iso: str) -> str:
    written = str(format_date(datetime.date.fromisoformat(iso), "long", locale(current())))
    return written.replace("1", "1er", 1) if current() == "fr" and iso.endswith("-01") else written


def month(iso: str) -> str:
    """From a year and month, such as 2024-03."""
    return str(format_date(datetime.date.fromisoformat(f"{iso}-01"), "LLLL y", locale(current())))
