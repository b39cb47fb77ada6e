"""A sentence of the analysis: stored as its facts, and worded when it is read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

from benchkit.locales.language import ENGLISH, _, current, local_digits, ngettext, speaking


@dataclass(frozen=True)
class Number:
    value: float
    format: str  # as in an f-string


@dataclass(frozen=True)
class Name:
    """Of the study: a column, or a term such as "sex = female". A reader gets its label."""

    text: str


Value = int | str | Number | Name | list[Any]
Naming = Callable[[str], str]


class Message(str):
    """`code` is the English sentence with its fields, and so its key in the catalogues. As a string it is English.

    A whole number is written as the reader's language does. A string stays as it is, unless it is a message itself.
    """

    code: str
    values: dict[str, Value]

    def __new__(cls, code: str, /, **values: Value) -> Self:
        with speaking(ENGLISH):
            message = super().__new__(cls, _worded(code, values, str))
        message.code, message.values = code, values
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Value]]:
        return (self.code,), self.values

    def worded(self, naming: Naming = str) -> str:
        """In the present language."""
        return _worded(self.code, self.values, naming)


_COUNTED = {
    "unit": lambda n: ngettext("{n} unit", "{n} units", n),
    "patient": lambda n: ngettext("{n} patient", "{n} patients", n),
    "record": lambda n: ngettext("{n} record", "{n} records", n),
    "term": lambda n: ngettext("{n} term", "{n} terms", n),
    "event": lambda n: ngettext("{n} event", "{n} events", n),
}


def counted(n: float, noun: str) -> Message:
    """As in "3 units"."""
    return Message(f"#{noun}", n=round(n))


def names(texts: Iterable[str], most: int | None = None) -> list[Any]:
    listed = [Name(text) for text in texts]
    if most is None or len(listed) <= most:
        return listed
    return [Message("{names} and {n} more", names=listed[:most], n=len(listed) - most)]


def of_error(error: Exception) -> str:
    """What an error says, still as a message if it was given one."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)


def _worded(code: str, values: dict[str, Value], naming: Naming) -> str:
    if code.startswith("#"):
        return _COUNTED[code[1:]](values["n"])
    filled = {name: _value(value, naming) for name, value in values.items()}
    if current() == ENGLISH and code.startswith("No {what}: "):  # English goes on in small letters after a colon
        filled = {name: text if name == "what" else text[:1].lower() + text[1:] for name, text in filled.items()}
    return _(code, **filled)


def _value(value: Value, naming: Naming) -> str:
    if isinstance(value, Message):
        return value.worded(naming)
    if isinstance(value, Name):
        return naming(value.text)
    if isinstance(value, Number):
        return local_digits(format(value.value, value.format))
    if isinstance(value, list):
        parts = [_value(one, naming) for one in value]
        return ("; " if len(parts) > 1 and any(", " in part for part in parts) else ", ").join(parts)
    return value if isinstance(value, str) else local_digits(f"{value:,}")


def as_json(value: Value) -> Any:
    if isinstance(value, Message):
        return {"code": value.code, "values": {name: as_json(one) for name, one in value.values.items()}}
    if isinstance(value, Name):
        return {"name": value.text}
    if isinstance(value, Number):
        shown = format(value.value, value.format).replace(",", "").replace("%", "e-2")  # more would be a fit's noise
        return {"number": float(shown), "format": value.format}
    if isinstance(value, list):
        return [as_json(one) for one in value]
    return str(value) if isinstance(value, str) else int(value)


def from_json(stored: Any) -> Any:
    if isinstance(stored, list):
        return [from_json(one) for one in stored]
    if not isinstance(stored, dict):
        return stored
    if "code" in stored:
        return Message(stored["code"], **{name: from_json(one) for name, one in stored["values"].items()})
    return Name(stored["name"]) if "name" in stored else Number(stored["number"], stored["format"])
