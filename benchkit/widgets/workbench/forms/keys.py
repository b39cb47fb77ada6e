"""Every key that a study can have, as the schema declares it, with a control for each."""

import datetime
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args, get_origin

import ipywidgets
from pydantic import BaseModel

from benchkit.conventions.names import quoted
from benchkit.study.reference import parts_of, tables_in
from benchkit.study.registry import settings_of
from benchkit.study.schema import Study
from benchkit.widgets.workbench.forms.controls import button, text_box, watched
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.state.draft import Draft, title_of
from benchkit.widgets.workbench.state.history import Place, value_at

_OF_THE_STRUCTURE = ("format", "id", "kind")  # which the steps look after


@dataclass(frozen=True)
class Key:
    place: Place
    table: str  # in words
    annotation: Any

    @property
    def name(self) -> str:
        return str(self.place[-1])

    @property
    def title(self) -> str:
        return f"{self.table}: {self.name.replace('_', ' ')}"

    @property
    def types(self) -> set[Any]:
        return {
            get_origin(part) or part for part in parts_of(self.annotation) if isinstance(get_origin(part) or part, type)
        }

    @property
    def holds_tables(self) -> bool:
        return any(isinstance(one, type) and issubclass(one, BaseModel) for one in self.types)


def keys_of(draft: Draft, columns: list[str] | None = None) -> list[Key]:
    """Also those that are not set; and the keys of these columns beside the ones that the study has."""
    return list(_keys(draft, Study, (), "Study", columns or []))


def _keys(draft: Draft, table: type[BaseModel], place: Place, title: str, columns: list[str]) -> Iterator[Key]:
    for name, field in table.model_fields.items():
        key, inner = Key((*place, field.alias or name), title, field.annotation), next(iter(tables_in(field)), None)
        own, words = value_at(draft.settings, key.place), name.replace("_", " ")
        words = f"{title}, {words}" if place else words.capitalize()
        if key.place == ("indicator",):
            for position, entry in enumerate(own):
                yield from _keys(draft, settings_of(entry["kind"]), (name, position), f"“{title_of(entry)}”", [])
        elif name in _OF_THE_STRUCTURE and (not place or place[0] == "indicator"):
            continue
        elif inner is None:
            yield key
        elif get_origin(field.annotation) is list:
            yield key
            for position in range(len(own or [])):
                yield from _keys(draft, inner, (*key.place, position), f"{words} {position + 1}", [])
        elif get_origin(field.annotation) is dict:
            for entry in dict.fromkeys([*(own or {}), *columns * (key.place == ("data", "columns"))]):
                if isinstance(value_at(draft.settings, (*key.place, entry), {}), dict):
                    yield from _keys(draft, inner, (*key.place, entry), f"{words}, {entry}", [])
                else:  # its short form
                    yield Key((*key.place, entry), words, str | list[str])
        else:
            yield from _keys(draft, inner, key.place, words, columns)


def control_for(key: Key, draft: Draft) -> ipywidgets.Widget:
    fields, types = Fields(draft, key.place[:-1], draft.show_again), key.types
    choices = [choice for part in parts_of(key.annotation) if get_origin(part) is Literal for choice in get_args(part)]
    if key.holds_tables:
        return button(
            f"Add to {key.title}", partial(fields.put, key.name, key.title, [*fields.value(key.name, []), {}])
        )
    if {list, dict, tuple} & types:
        return _several(key, fields)
    if choices or bool in types:
        options = {one: str(one).replace("_", " ") for one in choices} or {True: "yes", False: "no"}
        return fields.menu(key.name, key.title, {"": "(as usual)"} | options, "")
    if datetime.date in types:
        return fields.date(key.name, key.title)
    if str not in types:
        return fields.number(key.name, key.title)
    return fields.text(key.name, key.title, draft.data.known_names)


def _several(key: Key, fields: Fields) -> ipywidgets.Combobox:
    """A list is typed as "a; b", and a table as "a = b; c = d". What nests more deeply is typed as the file has it."""
    own, is_a_table = fields.value(key.name, []), dict in key.types
    values = list(own.values()) if isinstance(own, dict) else own if isinstance(own, list) else [own]
    if any(isinstance(one, list | dict) or ";" in str(one) for one in values):
        shown = quoted(own)
    else:
        shown = (
            "; ".join(f"{name} = {one}" for name, one in own.items())
            if isinstance(own, dict)
            else "; ".join(map(str, values))
        )

    def put(text: str) -> None:
        parts = [part.strip() for part in text.split(";") if part.strip()]
        value: Any = parts[0] if len(parts) == 1 and isinstance(own, str) else parts
        if is_a_table:
            pairs = (part.partition("=") for part in parts)
            value = {name.strip(): other.strip() or name.strip() for name, _sign, other in pairs}
        elif str not in key.types:
            value = [as_value(part) for part in parts]
        fields.put(key.name, key.title, as_value(text) if text.lstrip().startswith(("[", "{")) else value)

    return watched(text_box(key.title, shown, [], "a = b; c = d" if is_a_table else "a; b"), put)


def as_value(text: str) -> Any:
    """Read it as the study file would. What that cannot read stays text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
