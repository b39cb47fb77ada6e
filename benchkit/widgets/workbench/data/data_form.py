"""What the columns of the data are, and how they were read."""

import datetime
from collections.abc import Callable
from functools import partial

import ipywidgets

from benchkit.data.columns import spellings
from benchkit.pages.blocks.types import Content
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.data.levels_form import LevelsForm, StaysForm
from benchkit.widgets.workbench.forms import columns
from benchkit.widgets.workbench.forms.controls import Display, dropdown, folded, heading, row_of, text_box, watched
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import put_at

_LENGTHS = {"": "a year", "quarter": "a quarter", "month": "a month", "financial_year": "a financial year"}
_ORIGINS = {"excel": datetime.date(1899, 12, 30), "sas": datetime.date(1960, 1, 1)}
_TYPES = {
    "": "as found",
    "categories": "categories",
    "numbers": "numbers; any text is missing",
    "excel": "dates, counted as in Excel",
    "sas": "dates, counted as in SAS or Stata",
}


class DataForm(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._names = draft, draft.data.rows_or_table.names
        self._columns, self._correction = Display(), row_of()
        self._fields = fields = Fields(draft, ("data",))
        periods = {"": "(none)"} | {name: name for name in (*self._names, fields.value("period", "")) if name}
        period = watched(dropdown("Period", periods, fields.value("period")), self._set_period)
        to_correct = {"": "a column…"} | {name: name for name in self._names}
        self.children = [
            heading("Say which columns name the units", "Region and period are optional."),
            row_of(
                fields.column("center", "Hospital", self._names), fields.column("region", "Region", self._names), period
            ),
            LevelsForm(draft),
            folded("Quarters, peer groups, and who is in the study…", self._more),
            folded(
                "Episodes and stays, and further columns…",
                lambda: [StaysForm(draft, self._refresh)],
                is_open=bool(fields.value("stays")),
            ),
            heading("Check how the columns were read", "To correct one, choose it here."),
            row_of(watched(dropdown("Correct", to_correct), self._offer_corrections), self._correction),
            self._columns,
        ]
        self._columns.now(self._overview)

    def _more(self) -> list[ipywidgets.Widget]:
        fields, names = self._fields, self._names
        return [
            row_of(
                fields.menu("period_length", "A period of dates is", _LENGTHS),
                fields.number("current", "Judge only the last … periods", "all"),
                fields.column("peer_group", "Peer group", names),
                fields.column("patient_id", "Patient's id, if one row each", names),
                fields.column("cluster", "Patient's id, if several rows", names),
            ),
            self._new_limits(),
            row_of(
                fields.text("include", "Only rows with", [], "a condition, such as age >= 18").add_class("bk-long"),
                fields.column(("window", "date"), "Only rows whose date", names),
                fields.date(("window", "start"), "Is from"),
                fields.date(("window", "end"), "Is up to"),
            ),
        ]

    def _new_limits(self) -> ipywidgets.HBox:
        rows, center, day = self._draft.data.rows_or_table, self._fields.value("center", ""), row_of()
        units = {"": "choose…"} | {name: name for name in (rows[center].unit_codes().levels if center in rows else [])}

        def offer(unit: str) -> None:
            day.children = [self._fields.date(("new_limits", unit), "From")] if unit else []

        return row_of(watched(dropdown("Control limits start anew for", units), offer), day)

    def _overview(self) -> Content:
        data = self._draft.data
        return columns.overview(data.rows_or_table, data.without_indicators().data)

    def _refresh(self) -> None:
        self._columns.soon(self._overview)

    def _set_period(self, name: str) -> None:
        with self._draft.editing("“Period”") as settings:
            put_at(settings["data"], ("period",), name)
            if not name:
                for key in ("period_length", "current", "new_limits"):
                    settings["data"].pop(key, None)

    def _offer_corrections(self, name: str) -> None:
        own = Fields(self._draft, ("data", "columns", name), self._refresh)
        kind = next((key for key, origin in _ORIGINS.items() if origin == own.value("date_origin")), "")
        kind = "categories" if name in one_as_list(self._fields.value("categorical", [])) else kind
        codes = text_box(
            "Codes for missing", ", ".join(map(str, own.value("missing_values", []))), [], "such as 99, unknown"
        )
        controls = [
            watched(dropdown("Type", _TYPES, kind), partial(self._set_type, name)),
            watched(codes, _as_a_list(partial(own.put, "missing_values", codes.description))),
            own.text("label", "Label"),
        ]
        self._correction.children = controls if name else []

    def _set_type(self, name: str, kind: str) -> None:
        with self._draft.editing(f"the type of {name}") as settings:
            data = settings["data"]
            others = [one for one in one_as_list(data.get("categorical", [])) if one != name]
            put_at(data, ("categorical",), [*others, name] if kind == "categories" else others)
            put_at(data, ("columns", name, "date_origin"), _ORIGINS.get(kind))
            if kind == "numbers":
                values = self._draft.data.rows_or_table[name].codes().levels
                texts = [one for one in values if all(spellings.read_number(one, mark) is None for mark in ".,")]
                place = ("columns", name, "missing_values")
                put_at(data, place, [*self._fields.value(place, []), *texts])
        if kind == "numbers":
            self._offer_corrections(name)
        self._refresh()


def _as_a_list(put: Callable[[list[str]], None]) -> Callable[[str], None]:
    return lambda codes: put([code.strip() for code in codes.split(",") if code.strip()])
