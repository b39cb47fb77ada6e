"""The controls for one indicator."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets

from benchkit.charts.comparison import METHODS
from benchkit.conventions.names import DAYS_PER_UNIT
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.formats.reader import ENDINGS
from benchkit.errors import InputError
from benchkit.study.expression import parse
from benchkit.study.registry import BUILT_IN, kind_names, settings_of
from benchkit.widgets.workbench.forms.columns import sensible_adjusters
from benchkit.widgets.workbench.forms.condition import Condition
from benchkit.widgets.workbench.forms.controls import (
    Question,
    dropdown,
    folded,
    heading,
    row_of,
    text_box,
    toggles,
    watched,
)
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.indicators.indicator_details import change_kind, details
from benchkit.widgets.workbench.state.draft import Draft, title_of
from benchkit.widgets.workbench.state.history import Settings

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
    "birth_date": "Or date of birth",
    "diagnosis_date": "Date of diagnosis",
    "out_of": "Out of, if a row is a group",
    "standard": "Expected, if known",
}
_MOST_ADJUSTERS, _MOST_CATEGORIES = 12, 30


def _kinds_in_words() -> dict[str, str]:
    offered = {}
    for name in kind_names():
        with suppress(InputError):  # a study that asks for it is told why it cannot be loaded
            offered[name] = settings_of(name).in_words
    return offered


def what_is_lacking(entry: Settings) -> list[str]:
    fields = settings_of(entry["kind"]).model_fields
    return [key.replace("_", " ") for key, field in fields.items() if field.is_required() and not entry.get(key)]


class IndicatorForm(ipywidgets.VBox):
    """Of the indicator at this position. `changed` is called after each edit."""

    def __init__(self, draft: Draft, position: int, changed: Callable[[], None]) -> None:
        super().__init__()
        self._draft, self._position, self._changed = draft, position, changed
        self._own, self._notice = Fields(draft, ("indicator", position), changed), Question()
        self._lay_out()

    @property
    def _entry(self) -> Settings:
        return self._draft.indicators[self._position]

    @property
    def _fields(self) -> dict[str, Any]:
        return settings_of(self._entry["kind"]).model_fields

    def _current(self, key: str) -> Any:
        return self._entry.get(key, None if self._fields[key].is_required() else self._fields[key].default)

    def _set(self, key: str, title: str, value: Any) -> None:
        if isinstance(value, float) and value.is_integer():
            value = int(value) or None  # a box for a number cannot be blank, so 0 stands for that
        self._own.put(key, title, value)
        if key == "eligible":
            for condition in self._conditions:
                condition.recount()
        if key == "outcome" and "order" in self._fields:
            self._propose_an_order()
        if key in ("outcome", "time", "event"):
            self._offer_adjusters(self._search.value)

    def _set_kind(self, kind: str) -> None:
        with self._draft.editing("“Kind”") as settings:
            said = change_kind(settings["indicator"][self._position], kind)
        self._notice.dismiss()
        if said:
            self._notice.ask(said, {})
        self._lay_out()
        self._changed()

    def _bound(self, key: str, control: ipywidgets.Widget) -> ipywidgets.Widget:
        return watched(control, partial(self._set, key, control.description))

    def _rows(self) -> Table:
        return self._draft.data.rows_or_table

    def _eligible_rows(self) -> Table:
        rows = self._rows()
        with suppress(InputError):  # which its own condition tells
            return rows.take(evaluate(str(self._entry.get("eligible") or "True"), rows).flags() == 1)
        return rows

    def _about(self) -> list[ipywidgets.Widget]:
        entry, fields = self._entry, self._fields
        about = [self._own.text("label", "Name", placeholder=title_of(entry))]
        about.append(watched(dropdown("Kind", _kinds_in_words(), entry["kind"]), self._set_kind))
        for key, (title, options) in _MENUS.items():
            if key in fields:
                choices = ({} if self._current(key) else {"": "choose…"}) | {one: one for one in options}
                about.append(self._own.menu(key, title, choices, self._current(key) or ""))
        about += [
            self._bound(key, ipywidgets.FloatText(self._current(key) or 0, description=title))
            for key, title in _NUMBERS.items()
            if key in fields and (entry["kind"] != "all_or_none" or key in entry)
        ]
        return about + [self._own.text(key, title) for key, title in _TEXTS.items() if key in fields]

    def _lay_out(self) -> None:
        entry, fields, names = self._entry, self._fields, self._rows().names
        conditions = _CONDITIONS | ({"outcome": "Outcome"} if entry["kind"] == "binary" else {})
        self._conditions = [
            Condition(
                title,
                str(entry.get(key, "")),
                self._rows if key == "eligible" else self._eligible_rows,
                partial(self._set, key, title),
            )
            for key, title in conditions.items()
            if key in fields
        ]
        columns = [
            self._bound(key, text_box(title, str(entry.get(key, "")), names))
            for key, title in _COLUMNS.items()
            if key in fields and key not in conditions
        ]
        columns += self._of_an_outside_kind(names)
        if "order" in fields:
            columns.append(self._order_box())
        if "life_table" in fields:
            columns.append(self._own.file("life_table", "Life table", ENDINGS))
        self._search, self._adjusters = ipywidgets.Text(description="Find a column"), row_of()
        self._offer_adjusters("")
        offered = {name: METHODS[name] for name in settings_of(entry["kind"]).offered_methods}
        self.children = [
            row_of(*self._about()),
            self._notice,
            *self._conditions,
            row_of(*columns),
            *self._components(),
            heading("Adjust for", "What patients bring with them. Nothing that the hospital does."),
            row_of(watched(self._search, self._offer_adjusters), self._adjusters),
            heading("Methods"),
            toggles(offered, self._current("methods"), partial(self._set, "methods", "Methods")),
            folded("Target, subgroups, monitoring…", partial(details, self._own)),
        ]

    def _order_box(self) -> ipywidgets.Combobox:
        def put(text: str) -> None:
            self._own.put("order", "Order", [part.strip() for part in text.split(";") if part.strip()])

        shown = "; ".join(map(str, self._entry.get("order", [])))
        self._order = watched(text_box("From lowest to highest", shown, [], "poor; fair; good"), put).add_class(
            "bk-long"
        )
        self._propose_an_order()
        return self._order

    def _propose_an_order(self) -> None:
        """Only numbers have an order of their own. Words are offered, to be put in theirs."""
        with suppress(InputError):
            column = evaluate(str(self._entry.get("outcome") or ""), self._rows())
            if len(levels := column.codes().levels) <= _MOST_CATEGORIES:
                self._order.options = ["; ".join(levels)]
                if column.kind == "number" and not self._order.value:
                    self._order.value = self._order.options[0]

    def _of_an_outside_kind(self, columns: list[str]) -> list[ipywidgets.Widget]:
        """Give a box to each key that none of our own kinds has."""
        ours, controls = {key for settings in BUILT_IN.values() for key in settings.model_fields}, []
        for key, field in ((key, field) for key, field in self._fields.items() if key not in ours):
            title, is_a_number = field.title or key.replace("_", " ").capitalize(), field.annotation in (int, float)
            default = "" if field.is_required() or field.default is None else str(field.default)
            controls.append(
                self._own.number(key, title, default) if is_a_number else self._own.text(key, title, columns, default)
            )
        return controls

    def _components(self) -> list[ipywidgets.Widget]:
        if "components" not in self._fields:
            return []
        parts = {one["id"]: title_of(one) for one in self._draft.indicators if one["kind"] in ("binary", "survival")}
        return [
            heading("All of these"),
            toggles(parts, self._entry.get("components", []), partial(self._set, "components", "All of these")),
        ]

    def _offer_adjusters(self, words: str) -> None:
        """Those that are chosen, and the first that match."""
        data, chosen = self._draft.settings["data"], self._entry.get("adjust", [])
        chosen = [chosen] if isinstance(chosen, str) else chosen
        unsuited = {data.get(key) or "" for key in ("center", "region", "patient_id")}
        unsuited |= {level["column"] for level in data.get("levels", {}).values()}
        for key in ("outcome", "time", "event"):
            with suppress(InputError):
                unsuited |= set(parse(str(self._entry.get(key) or "0")).columns)
        found = [name for name in sensible_adjusters(self._rows(), unsuited) if words.casefold() in name.casefold()]
        terms = [
            *chosen,
            *(f"`{name}`" if set(name) & set(":*") else name for name in found if f"`{name}`" not in chosen),
        ]
        shown = list(dict.fromkeys(terms))[: len(chosen) + _MOST_ADJUSTERS]
        self._adjusters.children = toggles(
            {term: term.strip("`") for term in shown}, chosen, partial(self._set, "adjust", "Adjust for")
        ).children
