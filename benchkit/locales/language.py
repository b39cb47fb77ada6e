"""The reader's language. Each has one gettext catalogue in locales/, and English needs none."""

import gettext
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from babel import Locale
    from babel.messages.catalog import Catalog

ENGLISH = "en"
PACK = "procare"  # the context of the indicator pack's own texts
_current = ContextVar("language", default=ENGLISH)


@cache
def languages() -> tuple[str, ...]:
    catalogues = (file.name for file in files("benchkit").joinpath("locales").iterdir())
    return ENGLISH, *sorted(name.removesuffix(".po") for name in catalogues if name.endswith(".po"))


def current() -> str:
    return _current.get()


@contextmanager
def speaking(language: str) -> Iterator[None]:
    token = _current.set(language)
    try:
        yield
    finally:
        _current.reset(token)


@cache
def catalogue(language: str) -> "Catalog":
    from babel.messages.pofile import read_po

    return read_po(io.BytesIO(files("benchkit").joinpath("locales", f"{language}.po").read_bytes()))


@cache
def _translations(language: str) -> gettext.NullTranslations:
    if language == ENGLISH:
        return gettext.NullTranslations()
    from babel.messages.mofile import write_mo

    compiled = io.BytesIO()
    write_mo(compiled, catalogue(language))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


@cache
def locale(language: str) -> "Locale":
    """A catalogue's `Language` header may name a country, for its numbers and dates."""
    from babel import Locale

    return Locale.parse("en_GB") if language == ENGLISH else catalogue(language).locale or Locale.parse(language)


@cache
def _marks(language: str) -> dict[int, str]:
    from babel.numbers import get_decimal_symbol, get_group_symbol

    # The narrow space of French is missing from many fonts.
    group = get_group_symbol(locale(language)).replace("\u202f", "\u00a0")
    return {ord(","): group, ord("."): get_decimal_symbol(locale(language))}


def local_digits(number: str) -> str:
    """From a number as English writes it."""
    if current() == ENGLISH:
        return number
    percent = locale(current()).percent_formats[None].suffix[0].replace("\u202f", "\u00a0")
    return number.translate(_marks(current())).replace("%", percent)


def _(message: str, /, **values: object) -> str:
    return _translations(current()).gettext(message).format(**values)


def ngettext(singular: str, plural: str, n: float, /, **values: object) -> str:
    """`n` fills in {n}."""
    message = _translations(current()).ngettext(singular, plural, round(n))
    return message.format(**{"n": local_digits(f"{n:,.0f}")} | values)


def N_(message: str, /, **values: object) -> str:
    """In English, for a constant or a bundle. `translated` gives the reader's version."""
    return message.format(**values) if values else message


def of_the_pack(text: str) -> str:
    return _translations(current()).pgettext(PACK, text) if text else text


def translated(text: str) -> str:
    """What `N_` made, perhaps long ago: its message is found again from its words."""
    return _translated(text, current()) if text and current() != ENGLISH else text


@cache
def _translated(text: str, language: str) -> str:
    if (known := _translations(language).gettext(text)) != text:
        return known
    for pattern, message in _patterns(language):
        if found := pattern.fullmatch(text):
            return message.format(**{name: _value(value) for name, value in found.groupdict().items()})
    return text


def _value(value: str) -> str:
    if re.fullmatch(r"[\d,.]+%?", value):
        return local_digits(value)
    sentence = value[:1].upper() + value[1:]  # a reason that follows a colon
    return translated(sentence) if value.endswith(".") else translated(value)


@cache
def _patterns(language: str) -> list[tuple[re.Pattern[str], str]]:
    """Of the messages that are marked as stored, the most telling first."""
    stored = [one for one in catalogue(language) if "stored" in one.flags and "{" in one.id and one.string]
    return [(_pattern(str(one.id)), str(one.string)) for one in sorted(stored, key=lambda one: -len(one.id))]


def _pattern(message: str) -> re.Pattern[str]:
    named: set[str] = set()

    def group(field: re.Match[str]) -> str:
        if (name := field[1]) in named:
            return f"(?P={name})"
        named.add(name)
        return r"(?P<n>[\d,]+)" if name == "n" else f"(?P<{name}>.+?)"

    return re.compile(re.sub(r"\\{(\w+)\\}", group, re.escape(message)), re.S)
