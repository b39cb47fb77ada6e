"""The workbench's controls for one indicator."""

from collections.abc import Callable
from typing import Any

import ipywidgets

from benchkit.charts.comparison import METHODS
from benchkit.names import in_expression
from benchkit.study.indicators import DAYS_PER_UNIT, SETTINGS_BY_KIND
from benchkit.widgets.base import dropdown, row_of

_KINDS = {
    "binary": "yes or no",
    "count": "a count of events",
    "continuous": "a measurement",
    "survival": "time to an event",
}
_BETTER = {"lower": "lower", "higher": "higher", "neither": "neither"}
_EXPRESSIONS = {
    "eligible": "Only patients with",
    "outcome": "Outcome",
    "out_of": "Out of (if a row is a group)",
    "exposure": "Exposure",
    "standard": "Expected, if known",
    "time": "Time",
    "event": "Event",
    "competing_event": "Competing event",
}


def text_box(
    description: str, value: str = "", options: list[str] | None = None, placeholder: str = ""
) -> ipywidgets.Combobox:
    style, layout = {"description_width": "initial"}, {"width": "420px", "max_width": "95%"}
    return ipywidgets.Combobox(
        value,
        description=description,
        options=options or [],
        placeholder=placeholder,
        continuous_update=False,
        style=style,
        layout=layout,
    )


def _number_box(description: str, value: float) -> ipywidgets.FloatText:
    style, layout = {"description_width": "initial"}, {"width": "150px"}
    return ipywidgets.FloatText(value, description=description, style=style, layout=layout)


def toggles(
    title: str, labels: dict[str, str], chosen: list[str], changed: Callable[[list[str]], None]
) -> ipywidgets.HBox:
    boxes = {
        key: ipywidgets.Checkbox(key in chosen, description=label, indent=False, layout={"width": "auto"})
        for key, label in labels.items()
    }
    for box in boxes.values():
        box.observe(lambda _: changed([key for key, box in boxes.items() if box.value]), "value")
    row = row_of(ipywidgets.Label(title), *boxes.values())
    row.layout.max_height, row.layout.overflow = "140px", "auto"
    return row


class IndicatorForm(ipywidgets.VBox):
    """Writes into `entry`, an [[indicator]] table, and calls `changed` after each edit."""

    def __init__(self, entry: dict[str, Any], columns: list[str], changed: Callable[[], None]) -> None:
        super().__init__()
        self._entry, self._columns, self._changed = entry, [in_expression(name) for name in columns], changed
        self._lay_out()

    def _set(self, key: str, value: Any) -> None:
        self._entry.pop(key, None)
        if value not in ("", None):
            self._entry[key] = value
        if key == "kind":
            for unfit in [
                name for name in self._entry if name not in SETTINGS_BY_KIND[value].model_fields or name == "methods"
            ]:
                del self._entry[unfit]
            if "time_unit" in SETTINGS_BY_KIND[value].model_fields:
                self._entry |= {"time_unit": "days", "horizon": 365, "better": "higher"}
            self._lay_out()
        self._changed()

    def _bound(self, key: str, control: ipywidgets.Widget) -> ipywidgets.Widget:
        control.observe(lambda change: self._set(key, change["new"]), "value")
        return control

    def _lay_out(self) -> None:
        entry, kind = self._entry, self._entry["kind"]
        fields = SETTINGS_BY_KIND[kind].model_fields

        def current(key: str) -> Any:
            return entry.get(key, fields[key].default)

        choices = [
            self._bound("kind", dropdown("Kind", _KINDS | {kind: _KINDS.get(kind, kind.replace("_", " "))}, kind)),
            self._bound("better", dropdown("Better is", _BETTER, current("better"))),
        ]
        if "per" in fields:
            choices.append(self._bound("per", _number_box("Per", current("per"))))
        if "time_unit" in fields:
            choices += [
                self._bound("horizon", _number_box("Horizon", entry["horizon"])),
                self._bound(
                    "time_unit", dropdown("Time is in", {unit: unit for unit in DAYS_PER_UNIT}, entry["time_unit"])
                ),
            ]
        texts = [self._bound("label", text_box("Name", entry.get("label") or ""))]
        texts += [
            self._bound(key, text_box(label, entry.get(key) or "", self._columns, "a column, or a condition"))
            for key, label in _EXPRESSIONS.items()
            if key in fields
        ]
        offered = {name: METHODS[name] for name in SETTINGS_BY_KIND[kind].offered_methods}
        adjusters = {name: name.strip("`") for name in (*current("adjust"), *self._columns)}
        self.children = [
            row_of(*choices),
            row_of(*texts),
            toggles("Adjust for", adjusters, current("adjust"), lambda chosen: self._set("adjust", chosen)),
            toggles("Methods", offered, current("methods"), lambda chosen: self._set("methods", chosen)),
        ]
