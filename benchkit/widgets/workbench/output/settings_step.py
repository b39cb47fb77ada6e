"""All that the study holds, and every key that it could hold."""

from functools import partial

import ipywidgets

from benchkit.widgets.workbench.forms.controls import button, dropdown, heading, row_of, watched
from benchkit.widgets.workbench.forms.keys import Key, control_for, keys_of
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import Place, put_at, value_at


class SettingsStep(ipywidgets.VBox):
    """It needs no data, so it can mend whatever keeps them from being read."""

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._table = draft, "Data"

    def enter(self) -> None:
        settings, keys = self._draft.settings, keys_of(self._draft, self._draft.data.known_names)
        tables: dict[str, list[Key]] = {}
        for key in keys:
            tables.setdefault(key.table, []).append(key)
        held = {name: [key for key in own if value_at(settings, key.place) is not None] for name, own in tables.items()}
        options = {
            name: f"{name} ({len(held[name])})" if held[name] else name
            for name in sorted(tables, key=lambda name: not held[name])
        }
        self._table = self._table if self._table in tables else "Data"
        others = {position: key for position, key in enumerate(tables[self._table]) if key not in held[self._table]}
        added = row_of()

        def offer(position: int) -> None:
            added.children = (
                [control_for(others[position], self._draft).add_class("bk-long")] if position in others else []
            )

        names = {-1: "choose…"} | {position: key.name.replace("_", " ") for position, key in others.items()}
        entry = tables[self._table][0].place[:-1]
        is_an_entry = entry and isinstance(entry[-1], int) and entry[:-1] != ("indicator",)
        self.children = [
            heading("All settings", "Choose a part of the study. The manual's “The study file” explains each key."),
            row_of(
                watched(dropdown("Part", options, self._table), self._choose).add_class("bk-long"),
                *([button("Remove this part", partial(self._remove, entry))] if is_an_entry else []),
            ),
            *map(self._line, held[self._table]),
            *(row_of(self._remover(place)) for place in self._unknown(entry, keys)),
            row_of(watched(dropdown("Add a setting", names), offer), added),
        ]

    def _line(self, key: Key) -> ipywidgets.HBox:
        return row_of(control_for(key, self._draft).add_class("bk-wide"), self._remover(key.place))

    def _remover(self, place: Place) -> ipywidgets.Button:
        return button(f"Remove {str(place[-1]).replace('_', ' ')}", partial(self._remove, place))

    def _unknown(self, table: Place, keys: list[Key]) -> list[Place]:
        """Those that the file has and the schema lacks, such as one that is misspelt."""
        known = {key.place[len(table)] for key in keys if key.place[: len(table)] == table and key.place != table}
        own = value_at(self._draft.settings, table, {})
        return [(*table, name) for name in own if name not in (*known, "format", "id", "kind")]

    def _choose(self, table: str) -> None:
        self._table = table
        self.enter()

    def _remove(self, place: Place) -> None:
        with self._draft.editing(f"removing {place[-1]}") as settings:
            if isinstance(place[-1], int):
                entries = value_at(settings, place[:-1])
                put_at(settings, place[:-1], [one for position, one in enumerate(entries) if position != place[-1]])
            else:
                put_at(settings, place, None)
            settings.setdefault("data", {})
        self.enter()
