"""Step 2: define the indicators, and see each one's funnel."""

from dataclasses import replace
from functools import partial

import ipywidgets

from benchkit.charts import analyst
from benchkit.conventions.names import FLAGS
from benchkit.errors import InputError
from benchkit.pages import figures, national
from benchkit.pages.blocks.making import badge, error_box, grid, join
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import Focus
from benchkit.pages.html.markup import tag
from benchkit.widgets.workbench.controls import Display, button, dropdown, heading, row_of, watched
from benchkit.widgets.workbench.draft import Draft, put
from benchkit.widgets.workbench.indicator_form import IndicatorForm, title_of, what_is_lacking
from benchkit.widgets.workbench.pack_matching import PackMatching, adopt_pack

_REFERENCES = {"center_average": "the average hospital", "patient_average": "the average patient's hospital"}
_MISSING = {"impute": "impute them", "auto": "unknown category; impute numbers", "drop": "leave the patient out"}
_MOST_NAMED = 20


def fitted(draft: Draft, position: int, *, with_calibration: bool = False) -> Content:
    entry = draft.indicators[position]
    if lacking := what_is_lacking(entry):
        raise InputError(f"Choose the {' and the '.join(lacking)}.")
    results = draft.preview(position)
    view = results.view()
    if entry["id"] not in view.indicators:
        return join(*map(error_box, results.failures or [text for text in results.warnings if entry["id"] in text]))
    indicator, bands = view.indicator(entry["id"]), view.frame("calibration", indicator=entry["id"])
    second = figures.caterpillar(view, indicator)
    if with_calibration and len(bands) > 2:
        second = replace(analyst.calibration(bands, "Does the risk model fit?"), width=380, height=180)
    flags = [row for row in view.rows("results", indicator=indicator.id) if row.verdict in FLAGS]
    named = (
        join(badge(row.verdict), " ", row.unit) for row in sorted(flags, key=lambda row: row.p_value)[:_MOST_NAMED]
    )
    return join(
        tag("h3", indicator.label),
        national.lead(view, indicator, Focus()),
        *map(error_box, results.failures),
        grid(figures.funnel(view, indicator), second),
        tag("p", join(*named, between=" \u2002")),
    )


class IndicatorStep(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._position = draft, 0
        self._chooser, self._matching, self._form, self._settings = (
            row_of(),
            ipywidgets.VBox(),
            ipywidgets.VBox(),
            row_of(),
        )
        self._preview = Display(paper=True)
        self._actions = [
            button("Add an indicator", self._add),
            button("Remove this one", self._remove),
            button("Use the PROCARE pack instead", self._use_pack),
        ]
        title = heading("Define the indicators", "Each change is fitted at once, below.")
        self.children = [title, self._chooser, self._matching, self._form, self._settings, self._preview]

    def enter(self) -> None:
        draft, analysis = self._draft, self._draft.settings.get("analysis", {})
        center = draft.settings["data"].get("center")
        hospitals = draft.rows[center].unit_codes().levels[:500] if center else []
        usual = "auto" if draft.settings.get("format", 1) == 1 else "impute"
        menus = {
            "reference": dropdown(
                "Reference", _REFERENCES | {name: name for name in hospitals}, analysis.get("reference")
            ),
            "missing": dropdown("Missing values", _MISSING, analysis.get("missing", usual)),
        }
        self._settings.children = [watched(menu, partial(self._set, key)) for key, menu in menus.items()]
        self._choose(self._position)

    def _set(self, key: str, value: str) -> None:
        put(self._draft.settings.setdefault("analysis", {}), key, value)
        self._refit()

    def _choose(self, position: int) -> None:
        self._position = position
        self._form.children = [IndicatorForm(self._draft, self._draft.indicators[position], self._refit)]
        self._refit()

    def _add(self) -> None:
        entries = self._draft.indicators
        taken = {entry["id"] for entry in entries}
        name = next(name for number in range(1, len(taken) + 2) if (name := f"indicator_{number}") not in taken)
        entries.append({"id": name, "kind": "binary", "better": "lower"})
        put(entries[-1], "adjust", entries[self._position].get("adjust"))
        self._choose(len(entries) - 1)

    def _remove(self) -> None:
        if len(self._draft.indicators) > 1:
            del self._draft.indicators[self._position]
            self._choose(0)

    def _use_pack(self) -> None:
        adopt_pack(self._draft)
        self._matching.children, self._position = [PackMatching(self._draft, self._refit)], 0
        self.enter()

    def _refit(self) -> None:
        titles = dict(enumerate(map(title_of, self._draft.indicators)))
        self._chooser.children = [watched(dropdown("Indicator", titles, self._position), self._choose), *self._actions]
        self._preview.soon(partial(fitted, self._draft, self._position))
