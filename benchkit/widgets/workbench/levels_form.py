"""Further levels, such as surgeons or trusts, and what the reports call things. Folded until it is asked for."""

import re
from functools import partial
from typing import Any

import ipywidgets

from benchkit.conventions.levels import CENTER
from benchkit.locales.nouns import usual_nouns
from benchkit.widgets.workbench.controls import button, dropdown, row_of, text_box, watched
from benchkit.widgets.workbench.draft import Draft
from benchkit.widgets.workbench.history import Settings, put_at, value_at
from benchkit.widgets.workbench.saving import listed

_RELATIONS = {"inside": "lie inside", "contains": "contain"}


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
                put_at(level, (relation,), [other for other in listed(level.get(relation, [])) if other != key])
        with self._draft.editing(f"removing the level {key}") as settings:
            put_at(settings["data"], ("levels",), kept)
            put_at(settings["data"], ("names", key), "")
            put_at(
                settings,
                ("publish", "by"),
                [one for one in listed(value_at(settings, ("publish", "by"), [])) if one != key],
            )
        self._lay_out()


def _in_words(key: str, level: dict[str, Any]) -> str:
    relations = (f"{name} {', '.join(listed(level[name]))}" for name in _RELATIONS if level.get(name))
    return ", ".join([f"{key}: the column {level['column']}", *relations])
