"""What an indicator can say beyond its definition. Folded until it is asked for."""

from collections.abc import Callable
from functools import partial

import ipywidgets

from benchkit.study.registry import settings_of
from benchkit.widgets.workbench.condition import Condition, conditions_for_each_value
from benchkit.widgets.workbench.controls import button, dropdown, heading, row_of, text_box, toggles
from benchkit.widgets.workbench.fields import Fields

_MOST_SUBGROUPS = 12


def details(fields: Fields) -> list[ipywidgets.Widget]:
    kind, rows = fields.value("kind"), fields.draft.data.rows_or_table
    keys = settings_of(kind).model_fields
    dates = [name for name in rows.names if rows.names.count(name) == 1 and rows[name].kind == "date"]
    target = (
        fields.number("target", "Target, in %", times=100)
        if settings_of(kind).is_percent
        else fields.number("target", "Target")
    )
    domains = sorted({str(one["domain"]) for one in fields.draft.indicators if isinstance(one.get("domain"), str)})
    blanks = {"leave_out": "is left out", "no": "counts as no"}
    parts = [
        heading("For readers"),
        row_of(
            target,
            fields.text("domain", "Domain", domains),
            fields.text("description", "Description").add_class("bk-long"),
        ),
        row_of(fields.text("action", "What a flagged hospital should do").add_class("bk-long")),
        heading("Subgroups", "Each gets a verdict of its own."),
        _Subgroups(fields),
        heading("Outcomes that take time", "A patient counts only once these days have passed."),
        row_of(
            fields.column(("known_after", "date"), "Counted from", dates),
            fields.number(("known_after", "days"), "Known after, in days"),
            *(
                [fields.menu("missing_outcome", "A blank outcome", blanks, "leave_out")]
                if "missing_outcome" in keys
                else []
            ),
        ),
    ]
    if "stays" in fields.draft.settings["data"]:
        hospitals = {"first": "the one that admitted", "last": "the one that discharged"}
        credit = fields.menu("credit", "The hospital that answers", hospitals, "first")
        parts += [heading("After a transfer"), row_of(credit.add_class("bk-long"))]
    if fields.value("standard"):
        uses = {True: "the other hospitals, given that score", False: "that score as it is"}
        parts += [
            heading("The expected value"),
            row_of(fields.menu("recalibrate", "Compare with", uses, True).add_class("bk-long")),
        ]
    if "monitor" in keys:
        monitoring = (
            fields.column(("monitor", "date"), "Monitor by the date", dates),
            fields.date(("monitor", "start"), "Monitor from"),
        )
        parts += [heading("Monitoring", "Month by month, with a signal when results change."), row_of(*monitoring)]
    if "strata" in keys:
        few = {name: name for name in _with_few_values(fields)}
        parts += [heading("Strata"), toggles(few, fields.value("strata", []), partial(fields.put, "strata", "Strata"))]
    return parts


def _with_few_values(fields: Fields) -> list[str]:
    rows = fields.draft.data.rows_or_table
    units = {fields.draft.settings["data"].get(key) for key in ("center", "region")}
    names = (name for name in rows.names if name not in units and rows.names.count(name) == 1)
    return [name for name in names if 1 < len(rows[name].codes().levels) <= _MOST_SUBGROUPS]


class _Subgroups(ipywidgets.VBox):
    def __init__(self, fields: Fields) -> None:
        super().__init__()
        self._fields = fields
        self._lay_out()

    def _lay_out(self) -> None:
        fields = self._fields
        listed = (
            row_of(
                Condition(name, text, lambda: fields.draft.data.rows_or_table, self._setter(name)),
                button(f"Remove {name}", partial(self._put, {name: ""})),
            )
            for name, text in fields.value("subgroups", {}).items()
        )
        column = dropdown("One for each value of", {"": "choose…"} | {name: name for name in _with_few_values(fields)})
        name = text_box("Or one with the name")
        add = button("Add the subgroups", lambda: self._add(column.value, name.value.strip()))
        self.children = [*listed, row_of(column, name, add)]

    def _setter(self, name: str) -> Callable[[str], None]:
        return lambda text: self._fields.put(("subgroups", name), "Subgroups", text or "True")

    def _add(self, column: str, name: str) -> None:
        rows = self._fields.draft.data.rows_or_table
        self._put((conditions_for_each_value(rows, column) if column else {}) | ({name: "True"} if name else {}))

    def _put(self, changes: dict[str, str]) -> None:
        subgroups = {name: text for name, text in (self._fields.value("subgroups", {}) | changes).items() if text}
        self._fields.put("subgroups", "Subgroups", subgroups)
        self._lay_out()
