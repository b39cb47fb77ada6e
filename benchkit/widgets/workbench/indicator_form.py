"""The controls for one indicator."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets

from benchkit.charts.comparison import METHODS
from benchkit.conventions.names import in_expression
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.formats.reader import ENDINGS
from benchkit.errors import InputError
from benchkit.study.expression import parse
from benchkit.study.indicators import DAYS_PER_UNIT, SETTINGS_BY_KIND
from benchkit.widgets.workbench.columns import sensible_adjusters
from benchkit.widgets.workbench.condition import Condition
from benchkit.widgets.workbench.controls import dropdown, heading, row_of, text_box, toggles, watched
from benchkit.widgets.workbench.draft import Draft, Settings, put

_KINDS = {
    "binary": "yes or no",
    "count": "a count of events",
    "continuous": "a measurement",
    "survival": "time to an event",
    "relative_survival": "relative survival",
    "all_or_none": "all of several indicators",
}
_MENUS = {
    "better": ("Better is", ("lower", "higher", "neither")),
    "time_unit": ("Time is in", tuple(DAYS_PER_UNIT)),
    "summary": ("Compare by", ("auto", "mean", "median", "p10", "p25", "p75", "p90", "p95")),
}
_TEXTS = {"event_name": "Patients “had…”", "unit": "Unit"}
_NUMBERS = {"horizon": "Horizon", "per": "Per"}
_CONDITIONS = {"eligible": "Only patients with", "event": "Event", "competing_event": "Competing event"}
_COLUMNS = {
    "outcome": "Outcome",
    "time": "Time",
    "exposure": "Exposure",
    "sex": "Sex",
    "age": "Age",
    "diagnosis_date": "Date of diagnosis",
    "out_of": "Out of, if a row is a group",
    "standard": "Expected, if known",
}
_MOST_ADJUSTERS = 12


def what_is_lacking(entry: Settings) -> list[str]:
    fields = SETTINGS_BY_KIND[entry["kind"]].model_fields
    return [key.replace("_", " ") for key, field in fields.items() if field.is_required() and not entry.get(key)]


class IndicatorForm(ipywidgets.VBox):
    """Writes into `entry`, an [[indicator]] table, and calls `changed` after each edit."""

    def __init__(self, draft: Draft, entry: Settings, changed: Callable[[], None]) -> None:
        super().__init__()
        self._draft, self._entry, self._changed = draft, entry, changed
        self._lay_out()

    @property
    def _fields(self) -> dict[str, Any]:
        return SETTINGS_BY_KIND[self._entry["kind"]].model_fields

    def _current(self, key: str) -> Any:
        return self._entry.get(key, None if self._fields[key].is_required() else self._fields[key].default)

    def _set(self, key: str, value: Any) -> None:
        put(self._entry, key, value)
        if key == "eligible":
            for condition in self._conditions:
                condition.recount()
        if key in ("outcome", "time", "event"):
            self._offer_adjusters(self._search.value)
        self._changed()

    def _set_kind(self, kind: str) -> None:
        for key in [
            key
            for key in self._entry
            if key not in SETTINGS_BY_KIND[kind].model_fields or key in ("methods", "target", "test")
        ]:
            del self._entry[key]
        self._entry["kind"] = kind
        if "time_unit" in self._fields:
            self._entry |= {"time_unit": "days", "horizon": 365, "better": "higher"}
        self._lay_out()
        self._changed()

    def _bound(self, key: str, control: ipywidgets.Widget) -> ipywidgets.Widget:
        return watched(control, partial(self._set, key))

    def _text(self, key: str, title: str, options: list[str] | None = None) -> ipywidgets.Widget:
        value = self._entry.get(key, "")
        return self._bound(key, text_box(title, value if isinstance(value, str) else "", options))

    def _eligible_rows(self) -> Table:
        rows = self._draft.rows
        with suppress(InputError):  # which its own condition tells
            return rows.take(evaluate(self._entry.get("eligible") or "True", rows).flags() == 1)
        return rows

    def _lay_out(self) -> None:
        entry, fields, names = self._entry, self._fields, [in_expression(name) for name in self._draft.rows.names]
        about = [self._text("label", "Name"), watched(dropdown("Kind", _KINDS, entry["kind"]), self._set_kind)]
        about += [
            self._bound(
                key, dropdown(title, {one: one for one in (*options, self._current(key)) if one}, self._current(key))
            )
            for key, (title, options) in _MENUS.items()
            if key in fields
        ]
        about += [
            self._bound(key, ipywidgets.FloatText(self._current(key) or 0, description=title))
            for key, title in _NUMBERS.items()
            if key in fields and entry["kind"] != "all_or_none"
        ]
        about += [self._text(key, title) for key, title in _TEXTS.items() if key in fields]
        conditions = _CONDITIONS | ({"outcome": "Outcome"} if entry["kind"] == "binary" else {})
        self._conditions = [
            Condition(
                title,
                entry.get(key, ""),
                (lambda: self._draft.rows) if key == "eligible" else self._eligible_rows,
                partial(self._set, key),
            )
            for key, title in conditions.items()
            if key in fields
        ]
        columns = [
            self._text(key, title, names) for key, title in _COLUMNS.items() if key in fields and key not in conditions
        ]
        self._search, self._adjusters = ipywidgets.Text(description="Find a column"), row_of()
        self._offer_adjusters("")
        offered = {name: METHODS[name] for name in SETTINGS_BY_KIND[entry["kind"]].offered_methods}
        self.children = [
            row_of(*about),
            *self._conditions,
            row_of(*columns, *self._life_table()),
            *self._components(),
            heading("Adjust for", "What patients bring with them. Nothing that the hospital does."),
            row_of(watched(self._search, self._offer_adjusters), self._adjusters),
            heading("Methods"),
            toggles(offered, self._current("methods"), partial(self._set, "methods")),
        ]

    def _life_table(self) -> list[ipywidgets.Widget]:
        if "life_table" not in self._fields:
            return []
        nearby = [path.name for path in sorted(Path(self._draft.folder).iterdir()) if path.suffix.lower() in ENDINGS]
        return [self._text("life_table", "Life table", nearby)]

    def _components(self) -> list[ipywidgets.Widget]:
        if "components" not in self._fields:
            return []
        parts = {one["id"]: title_of(one) for one in self._draft.indicators if one["kind"] in ("binary", "survival")}
        return [
            heading("All of these"),
            toggles(parts, self._entry.get("components", []), partial(self._set, "components")),
        ]

    def _offer_adjusters(self, words: str) -> None:
        """Those that are chosen, and the first that match."""
        data, chosen = self._draft.settings["data"], self._entry.get("adjust", [])
        chosen = [chosen] if isinstance(chosen, str) else chosen
        unsuited = {data.get(key) or "" for key in ("center", "region", "patient_id")}
        unsuited |= {level["column"] for level in data.get("levels", {}).values()}
        for key in ("outcome", "time", "event"):
            with suppress(InputError):
                unsuited |= set(parse(self._entry.get(key) or "0").columns)
        found = [name for name in sensible_adjusters(self._draft.rows, unsuited) if words.casefold() in name.casefold()]
        terms = [
            *chosen,
            *(f"`{name}`" if set(name) & set(":*") else name for name in found if f"`{name}`" not in chosen),
        ]
        shown = list(dict.fromkeys(terms))[: len(chosen) + _MOST_ADJUSTERS]
        self._adjusters.children = toggles(
            {term: term.strip("`") for term in shown}, chosen, partial(self._set, "adjust")
        ).children


def title_of(entry: Settings) -> str:
    label = entry.get("label") or entry["id"]
    return str(next(iter(label.values())) if isinstance(label, dict) else label)
