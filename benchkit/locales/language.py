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

from benchkit.locales.nouns import Noun, about_other_people

if TYPE_CHECKING:
    from babel import Locale
    from babel.messages.catalog import Catalog

ENGLISH = "en"
PACK = "procare"  # the context of the indicator pack's own texts
_current = ContextVar("language", default=ENGLISH)
_patient: ContextVar[Noun | None] = ContextVar("patient", default=None)


@cache
def languages() -> tuple[str, ...]:
    catalogues = (file.name for file in files("benchkit").joinpath("locales").iterdir())
    return ENGLISH, *sorted(name.removesuffix(".po") for name in catalogues if name.endswith(".po"))


def current() -> str:
    return _current.get()


def counts_people() -> bool:
    return not ((patient := _patient.get()) and patient.only_counts)


@contextmanager
def speaking(language: str, patient: Noun | None = None) -> Iterator[None]:
    """`patient` is what the study calls its patients, if not that."""
    token, patients_token = _current.set(language), _patient.set(patient)
    try:
        yield
    finally:
        _current.reset(token)
        _patient.reset(patients_token)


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
    return _filled(translated(message), values)


def _filled(sentence: str, values: dict[str, object]) -> str:
    """In French, "de" before a field takes the place of that field's article, and drops its e before a vowel."""
    for name in re.findall(r"\bde \{(events?)\}", sentence) if current() == "fr" else ():
        words = re.sub(r"^(une?|des|du|de la) |^de l[’']", "", str(values[name]))
        values = values | {name: words}
        if re.match("[aeiouéèêâîôœh]", words, re.I):
            sentence = sentence.replace(f"de {{{name}}}", f"d’{{{name}}}")
    return sentence.format(**values)


def translated(text: str) -> str:
    """Its version in the catalogue, if it is there, with no field filled in."""
    found = _translations(current()).gettext(text) if text else text
    return _with_nouns(found) if _patient.get() and text in _sentences() else found


def _with_nouns(sentence: str) -> str:
    patient = _patient.get()
    return about_other_people(sentence, current(), patient) if patient else sentence


@cache
def _sentences() -> set[object]:
    """Those that are benchkit's own. A study's words are never changed."""
    return {message.id for message in catalogue(languages()[1]) if not message.context}


def ngettext(singular: str, plural: str, n: float, /, **values: object) -> str:
    """`n` fills in {n}."""
    message = _with_nouns(_translations(current()).ngettext(singular, plural, round(n)))
    return message.format(**{"n": local_digits(f"{n:,.0f}")} | values)


def N_(message: str, /) -> str:
    """Marks a text for the catalogues, and leaves it English until `_` is given it. With values, it is a `Message`."""
    return message


def of_the_pack(text: str) -> str:
    return _translations(current()).pgettext(PACK, text) if text else text
