"""What an indicator can say beyond its definition, and what must change with its kind."""

from collections.abc import Callable
from functools import partial

import ipywidgets

from benchkit.study.fields import one_as_list
from benchkit.study.registry import settings_of
from benchkit.widgets.workbench.forms.condition import Condition, conditions_for_each_value
from benchkit.widgets.workbench.forms.controls import button, dropdown, heading, row_of, text_box, toggles
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.state.history import Settings

_MOST_SUBGROUPS = 12
_FOLLOWED = ("survival", "relative_survival")
_OF_ONE_KIND = ("methods", "target", "test", "unit")  # keys that several kinds have, each with its own meaning
_OPPOSITE = {"lower": "higher", "higher": "lower"}


def details(fields: Fields) -> list[ipywidgets.Widget]:
    kind, rows = fields.value("kind"), fields.draft.data.rows_or_table
    keys = settings_of(kind).model_fields
    dates = [name for name in rows.names if rows.names.count(name) == 1 and rows[name].kind == "date"]
    target = (
        fields.number("target", "Target, in %", factor=100)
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
        heading("Equity", "Reports the gaps between the categories of these columns."),
        toggles(
            {name: name for name in _with_few_values(fields)},
            one_as_list(fields.value("equity", [])),
            partial(fields.put, "equity", "Equity"),
        ),
        heading("Outcomes that take time", "A patient counts only once these days have passed."),
        row_of(
            fields.column(("known_after", "date"), "Counted from", dates),
            fields.number(("known_after", "days"), "Known after, in days"),
            *([fields.menu("missing_outcome", "A blank outcome", blanks)] if "missing_outcome" in keys else []),
        ),
    ]
    if "stays" in fields.draft.settings["data"]:
        hospitals = {"first": "the one that admitted", "last": "the one that discharged"}
        credit = fields.menu("credit", "The hospital that answers", hospitals)
        parts += [heading("After a transfer"), row_of(credit.add_class("bk-long"))]
    if fields.value("standard"):
        uses = {True: "the other hospitals, given that score", False: "that score as it is"}
        parts += [
            heading("The expected value"),
            row_of(fields.menu("recalibrate", "Compare with", uses).add_class("bk-long")),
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
        present = (
            row_of(
                Condition(name, text, lambda: fields.draft.data.rows_or_table, self._setter(name)),
                button(f"Remove {name}", partial(self._put, {name: ""})),
            )
            for name, text in fields.value("subgroups", {}).items()
        )
        column = dropdown("One for each value of", {"": "choose…"} | {name: name for name in _with_few_values(fields)})
        name = text_box("Or one with the name")
        add = button("Add the subgroups", lambda: self._add(column.value, name.value.strip()))
        self.children = [*present, row_of(column, name, add)]

    def _setter(self, name: str) -> Callable[[str], None]:
        return lambda text: self._fields.put(("subgroups", name), "Subgroups", text or "True")

    def _add(self, column: str, name: str) -> None:
        rows = self._fields.draft.data.rows_or_table
        self._put((conditions_for_each_value(rows, column) if column else {}) | ({name: "True"} if name else {}))

    def _put(self, changes: dict[str, str]) -> None:
        subgroups = {name: text for name, text in (self._fields.value("subgroups", {}) | changes).items() if text}
        self._fields.put("subgroups", "Subgroups", subgroups)
        self._lay_out()


def change_kind(entry: Settings, kind: str) -> str:
    """Returns what the user must be told."""
    fields, before = settings_of(kind).model_fields, entry["kind"]
    better = entry.get("better", settings_of(before).model_fields["better"].default)
    dropped = [key for key in entry if key not in fields or key in _OF_ONE_KIND]
    said = []
    for key in dropped:
        del entry[key]
    if dropped:
        said.append(f"These do not carry over, and were taken out: {', '.join(dropped).replace('_', ' ')}.")
    if (before in _FOLLOWED) != (kind in _FOLLOWED) and {before, kind} & {"binary", "count"} and better in _OPPOSITE:
        better = _OPPOSITE[better]
        result = "the share who stay free of the event" if kind in _FOLLOWED else "how often the event occurs"
        said.append(f"The result is now {result}, so “Better is” has turned to {better}.")
    entry["kind"] = kind
    if "better" in entry or better != fields["better"].default:
        entry["better"] = better
    return " ".join([*said, "Undo brings it all back."]) if said else ""
