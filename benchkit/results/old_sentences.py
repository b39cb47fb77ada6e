"""Bundles of formats 1 and 2 hold only English sentences. Their messages are found again from their words."""

import re
from functools import cache

from benchkit.locales.language import catalogue, languages
from benchkit.locales.message import Message, Name, Number, Value, counted

_OF_NAMES = ("name", "names", "constant", "terms", "term", "label", "short", "subject")
_COUNTED = re.compile(r"([\d,]+) (unit|patient|record|term|event)s?")
_NUMBER = re.compile(r"-?[\d,]+(?:\.(\d+))?(%?)")


def recognised(text: str) -> str:
    """The message, or the text as it is if it is none that we know."""
    for pattern, code in _patterns():
        if found := pattern.fullmatch(text):
            return Message(code, **{field: _value(field, value) for field, value in found.groupdict().items()})
    return Message(text) if text in _fixed() else text


def _value(field: str, text: str) -> Value:
    if found := _COUNTED.fullmatch(text):
        return counted(int(found[1].replace(",", "")), found[2])
    if (found := _NUMBER.fullmatch(text)) and field not in (*_OF_NAMES, "indicator"):
        value = float(text.strip("%").replace(",", "")) / (100 if found[2] else 1)
        return Number(value, f"{',' * (',' in text)}.{len(found[1] or '')}{found[2] or 'f'}")
    if field == "gaps":
        gaps = re.findall(r"(?:^|, )(.+?) \(([\d,]+)\)", text)
        return [Message("{name} ({n})", name=Name(name), n=int(n.replace(",", ""))) for name, n in gaps]
    if field in ("reason", "error"):
        return recognised(text[:1].upper() + text[1:])
    if field in _OF_NAMES and text not in _fixed():
        return [Name(name) for name in text.split("; " if field == "short" else ", ")]
    return recognised(text)


@cache
def _fixed() -> set[str]:
    return {str(one.id) for one in catalogue(languages()[1]) if one.id and not one.context and "{" not in one.id}


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    """Of the messages that a bundle can hold, the most telling first."""
    codes = [
        str(one.id) for one in catalogue(languages()[1]) if "stored" in one.flags and str(one.id).endswith((".", "}"))
    ]
    return [(_pattern(code), code) for code in sorted(codes, key=len, reverse=True)]


def _pattern(code: str) -> re.Pattern[str]:
    named: set[str] = set()

    def group(field: re.Match[str]) -> str:
        if (name := field[1]) in named:
            return f"(?P={name})"
        named.add(name)
        return r"(?P<n>[\d,]+)" if name == "n" else f"(?P<{name}>.+?)"

    return re.compile(re.sub(r"\\{(\w+)\\}", group, re.escape(code)), re.S)
