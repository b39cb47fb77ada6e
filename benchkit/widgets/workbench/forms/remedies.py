"""Under a message that names a key of the study: a button that does as it says, or a control for that key."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import ipywidgets
from bs4 import BeautifulSoup

from benchkit.conventions.names import quoted
from benchkit.pages.blocks.making import bullets, details
from benchkit.pages.blocks.types import Content
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.forms.controls import Display, button, row_of
from benchkit.widgets.workbench.forms.keys import Key, as_value, control_for, keys_of
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import put_at, value_at

_VALUE = r""""[^"]*"|'[^']*'|\{[^{}]*\}|\[[^][]*\]|true|false|\d+(?:\.\d+)?"""
_ASSIGNED = re.compile(rf"(?P<example>as in |that may be: )?\b(?P<key>[a-z_]+) = (?P<value>{_VALUE})?")
_NAMED = re.compile(
    r"`([a-z_]+)`|\] ([a-z_]+)\b|\b([a-z]+_[a-z_]+)\b|(?:key |: )'([a-z_]+)'|\b[Ss]et (?:its )?([a-z]+)\b"
)
_ADDED = re.compile(r'Add ((?:"[^"]+"(?:, | and )?)+) to `adjust`')
_MOST = 12


class Remedies(ipywidgets.VBox):
    """They follow what the display says."""

    def __init__(self, display: Display, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        display.observe(lambda change: self._offer(change["new"]), "value")

    def _offer(self, html: str) -> None:
        page = BeautifulSoup(html, "html.parser")
        messages = [one.get_text() for one in page.select(".bk-error, li")]
        offers = {one.description: one for message in messages for one in self._for(message)}
        self.children = [row_of(*list(offers.values())[:_MOST]).add_class("bk-remedies")] if offers else []

    def _for(self, message: str) -> Iterator[ipywidgets.Widget]:
        columns = [
            name for name in self._draft.data.known_names if f"[data.columns.{name}]" in message.replace('"', "")
        ]
        keys = [key for key in keys_of(self._draft, columns) if self._is_meant(key, message)]
        for found in _ADDED.finditer(message):
            for key in (key for key in keys if key.name == "adjust"):
                terms = re.findall('"([^"]+)"', found[1])
                every = [*one_as_list(value_at(self._draft.settings, key.place, [])), *terms]
                yield button(f"{key.table}: adjust for {', '.join(terms)} too", partial(self._set, key, every))
        for found in _ASSIGNED.finditer(message):
            value = as_value(found["value"] or "")
            if found["value"] and not found["example"] and value != found["value"]:
                yield from self._setters(keys, found["key"], value)
        named = [found["key"] for found in _ASSIGNED.finditer(message)]
        named += [name for found in _NAMED.findall(message) for name in found if name]
        tables = re.findall(r"\[+(data\.[a-z]+|derived)\]", message)
        for key in self._nearest(keys, named, message):
            yield control_for(key, self._draft).add_class("bk-long")
        for key in keys if not named else ():
            if ".".join(step for step in key.place if isinstance(step, str)) in tables:
                yield control_for(key, self._draft).add_class("bk-long")
            elif ".".join(map(str, key.place[:-1])) in tables and key.name in ("path", "patient", "start", "end"):
                yield control_for(key, self._draft)

    def _setters(self, keys: list[Key], name: str, value: Any) -> Iterator[ipywidgets.Button]:
        for key in (key for key in keys if key.place[-2:-1] == (name,) and isinstance(value, dict)):
            whole = Key(key.place[:-1], key.table.rpartition(",")[0] or "Study", dict)
            words = ", ".join(f"{inner} {one}" for inner, one in value.items())
            yield button(f"Set {whole.title} to {words}", partial(self._set, whole, value))
        for key in self._nearest(keys, [name], ""):
            words = {True: "yes", False: "no"}[value] if isinstance(value, bool) else value
            words = words if isinstance(words, str) else quoted(words)
            yield button(f"Set {key.title} to {words}", partial(self._set, key, value))

    def _is_meant(self, key: Key, message: str) -> bool:
        """An indicator's keys are meant if the message names it or none; and a column's or a side table's if named."""
        if table := re.search(r"\[([a-z]+)\], key ", message):  # the schema's own errors say where they are
            return key.place[0] == table[1]
        if key.place[0] == "indicator":
            titles = re.findall("“([^”:]+)", message)
            return key.table.partition("”")[0][1:] in titles or (not titles and key.place[1] == self._draft.position)
        if len(key.place) > 2 and key.place[:2] == ("data", "columns"):
            return f"[data.columns.{key.place[2]}]" in message.replace('"', "")
        return len(key.place) <= 2 or re.search(rf"\b{key.place[1]}\b", message) is not None

    def _nearest(self, keys: list[Key], names: Sequence[str], message: str) -> Iterator[Key]:
        """Of the keys with one name, those of the innermost table. One that is a table stands for all its keys."""
        for name in dict.fromkeys(names):
            alike = [key for key in keys if key.name == name and not _is_a_detail(key, names, message)]
            depth = max((len(key.place) for key in alike), default=0)
            yield from (key for key in alike if len(key.place) == depth)
            yield from (key for key in keys if key.place[-2:-1] == (name,) and key.place[0] == "indicator")

    def _set(self, key: Key, value: Any) -> None:
        with self._draft.editing(f"“{key.title}”") as settings:
            put_at(settings, key.place, value)
        self._draft.show_again()


def _is_a_detail(key: Key, names: Sequence[str], message: str) -> bool:
    """Say whether it is of an indicator's inner table that the message does not name, such as its life table's."""
    inner = key.place[2:-1] if key.place[0] == "indicator" else ()
    return bool(inner) and str(inner[0]) not in (*names, *re.findall(r"\w+", message))


def with_remedies(display: Display, draft: Draft) -> ipywidgets.VBox:
    return ipywidgets.VBox([display, Remedies(display, draft)])


def folded_warnings(draft: Draft, warnings: Sequence[str]) -> Content:
    return details(f"What the analysis noticed ({len(warnings)})", bullets(map(draft.with_labels, warnings)))
