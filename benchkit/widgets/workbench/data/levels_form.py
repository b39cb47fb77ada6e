"""The folded parts of the data's form: further levels, what reports call things, stays, and derived columns."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets

from benchkit.conventions.levels import CENTER
from benchkit.locales.nouns import usual_nouns
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.forms.controls import button, dropdown, heading, row_of, text_box, watched
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import Settings, put_at

_RELATIONS = {"inside": "lie inside", "contains": "contain"}
_EXAMPLES = [
    "charlson([dx2, ..., dx20], 'icd10', 365)",
    "elixhauser([dx2, ..., dx20], 'icd10', 'heart_failure')",
    "count_before(emergency, 365)",
    "days_to_next(emergency)",
    "years_between(born, admitted)",
]


class LevelsForm(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._columns = draft, {name: name for name in draft.data.rows_or_table.names}
        if self._data.get("levels") or self._data.get("names"):
            self._lay_out()
        else:
            self.children = [row_of(button("More levels, and other words…", self._lay_out))]

    @property
    def _data(self) -> Settings:
        data: Settings = self._draft.settings["data"]
        return data

    @property
    def _levels(self) -> dict[str, dict[str, Any]]:
        return dict(self._data.get("levels", {}))

    def _lay_out(self) -> None:
        names = self._data.get("names", {})
        words = (
            watched(text_box(title, names.get(key, ""), usual_nouns(), usual), partial(self._call, key))
            for key, title, usual in (
                (CENTER, "Call a hospital a", "hospital"),
                ("patient", "Call a patient a", "patient"),
            )
        )
        noun = text_box("Another level", "", usual_nouns(), "such as surgeon or trust")
        column = dropdown("Its column", {"": "choose…"} | self._columns)
        relation = dropdown("Its units", _RELATIONS)
        others = [CENTER, *(["region"] if self._data.get("region") else []), *self._levels]
        other = dropdown("Those of", {key: names.get(key, "hospital" if key == CENTER else key) for key in others})
        add = button("Add the level", lambda: self._add(noun.value, column.value, relation.value, other.value))
        present = (
            row_of(ipywidgets.Label(_in_words(key, level)), button(f"Remove {key}", partial(self._remove, key)))
            for key, level in self._levels.items()
        )
        self.children = [row_of(*words), *present, row_of(noun, column, relation, other, add)]

    def _call(self, key: str, word: str) -> None:
        self._draft.put(("data", "names", key), word.strip(), "what things are called")

    def _add(self, noun: str, column: str, relation: str, other: str) -> None:
        if not column:
            return
        word = noun.strip() or column
        key = re.sub(r"^[^a-z]+|_+$", "", re.sub(r"[^a-z0-9]+", "_", word.lower()))[:30] or "level"
        if key in (CENTER, "region", "patient", *self._levels):
            key = f"{key}_{len(self._levels) + 2}"
        with self._draft.editing(f"adding the level {word}") as settings:
            put_at(settings["data"], ("levels", key), {"column": column, relation: other})
            put_at(settings["data"], ("names", key), "" if word == key else word)
        self._lay_out()

    def _remove(self, key: str) -> None:
        """Levels that referred to it keep their other relations."""
        kept = {name: dict(level) for name, level in self._levels.items() if name != key}
        for level in kept.values():
            for relation in _RELATIONS:
                put_at(level, (relation,), [other for other in one_as_list(level.get(relation, [])) if other != key])
        with self._draft.editing(f"removing the level {key}") as settings:
            put_at(settings["data"], ("levels",), kept)
            put_at(settings["data"], ("names", key), "")
        self._lay_out()


def _in_words(key: str, level: dict[str, Any]) -> str:
    relations = (f"{name} {', '.join(one_as_list(level[name]))}" for name in _RELATIONS if level.get(name))
    return ", ".join([f"{key}: the column {level['column']}", *relations])


class StaysForm(ipywidgets.VBox):
    def __init__(self, draft: Draft, changed: Callable[[], None]) -> None:
        super().__init__()
        stays, names = Fields(draft, ("data", "stays"), changed), draft.data.file.names
        self._derived, self._listed = Fields(draft, ("derived",), changed), ipywidgets.VBox()
        self._name, self._formula = text_box("New column"), text_box("Its formula", "", _EXAMPLES)
        self.children = [
            heading("Join episodes into stays", "If a row is an episode. A stay has the columns of its first row."),
            row_of(
                stays.column("patient", "Patient", names),
                stays.column("start", "An episode starts", names),
                stays.column("end", "An episode ends", names),
                stays.number("gap", "Days between, at most"),
            ),
            heading("Work out further columns", "Empty a formula to remove its column."),
            self._listed,
            row_of(self._name, self._formula.add_class("bk-long"), button("Add the column", self._add)),
        ]
        self._list()

    def _list(self) -> None:
        text = partial(self._derived.text, options=_EXAMPLES)
        names = self._derived.draft.settings.get("derived", {})
        self._listed.children = [row_of(text(name, name).add_class("bk-long")) for name in names]

    def _add(self) -> None:
        if (name := self._name.value.strip()) and (formula := self._formula.value.strip()):
            self._derived.put(name, name, formula)
            self._name.value = self._formula.value = ""
            self._list()
