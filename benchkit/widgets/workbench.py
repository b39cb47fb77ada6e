"""The analyst's workbench: from a file to a study and its reports, with no code."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets
import pandas as pd
from markupsafe import Markup

from benchkit.api.analysis import analyze
from benchkit.data.formats.reader import ENDINGS, TableSource
from benchkit.errors import plural
from benchkit.pages import figures
from benchkit.pages.analyst.overview import outlier_list
from benchkit.pages.indicator import national_sentences
from benchkit.pages.look import styled
from benchkit.pages.markup import NOTHING, bullets, details, error_box, figure, join, paragraph, tag
from benchkit.pages.summary import folded_warnings
from benchkit.publish.batch import report
from benchkit.results.bundle import require_bundle_folder
from benchkit.widgets.base import dropdown, in_words, row_of
from benchkit.widgets.draft import Draft
from benchkit.widgets.indicator_form import IndicatorForm, text_box, toggles

_REFERENCES = {"center_average": "the average hospital", "patient_average": "the average patient's hospital"}
_MISSING = {"auto": "unknown category; impute numbers", "impute": "impute all", "drop": "leave the patient out"}
_READING = {
    "date_order": ("Dates", {"": "as found", "dmy": "day first", "mdy": "month first"}),
    "decimal": ("Decimal mark", {"": "as found", ".": "point", ",": "comma"}),
}


def _heading(text: str) -> ipywidgets.HTML:
    return ipywidgets.HTML(styled(tag("h4", text)))


def _button(text: str, action: Callable[[], None], style: str = "") -> ipywidgets.Button:
    button = ipywidgets.Button(description=text, button_style=style, layout={"width": "auto"})
    button.on_click(lambda _: action())
    return button


class Workbench(ipywidgets.VBox):
    """`source` is a patient file, a study file or a DataFrame to start from."""

    def __init__(self, source: TableSource | None = None) -> None:
        super().__init__(layout={"max_width": "1040px"})
        found = (path for pattern in ("*", "*/*") for path in sorted(Path().glob(pattern)))
        nearby = [path.as_posix() for path in found if path.suffix.lower() in (*ENDINGS, ".toml")][:200]
        self._frame = source if isinstance(source, pd.DataFrame) else None
        self._file = text_box(
            "File",
            "" if source is None or self._frame is not None else str(source),
            nearby,
            "a patient file or a study.toml",
        )
        self._reading = {key: dropdown(*control) for key, control in _READING.items()} | {"sheet": text_box("Sheet")}
        self._reading["sheet"].layout.width = "160px"
        self._editor, self._form = ipywidgets.VBox(), ipywidgets.VBox()
        self._opened, self._preview, self._done = (ipywidgets.HTML() for _ in range(3))
        self._bar = ipywidgets.IntProgress(
            style={"description_width": "initial"}, layout={"display": "none", "width": "420px"}
        )
        self._formats = ["html"]
        title = ipywidgets.HTML(styled(tag("h1", "benchkit workbench")))
        self.children = [
            title,
            _heading("1. Data"),
            row_of(self._file, *self._reading.values()),
            self._opened,
            self._editor,
        ]
        for control in (self._file, *self._reading.values()):
            control.observe(lambda _: self._show(self._opened, self._open), "value")
        if source is not None:
            self._show(self._opened, self._open)

    @staticmethod
    def _show(place: ipywidgets.HTML, work: Callable[[], Markup]) -> None:
        place.value = styled(in_words(work))

    def _open(self) -> Markup:
        self._editor.children = []
        if not self._file.value and self._frame is None:
            return NOTHING
        reading = {key: control.value for key, control in self._reading.items() if control.value}
        self._draft = draft = Draft(self._file.value.strip().strip('"') or self._frame, reading)
        data, analysis = draft.settings["data"], draft.settings["analysis"]
        columns = {"": "(none)"} | {name: name for name in draft.columns}
        roles = {"center": "Hospital", "region": "Region", "period": "Period"}
        self._reference = self._setting(
            analysis, "reference", dropdown("Reference", self._references(), analysis.get("reference"))
        )
        self._indicator_row = row_of()
        self._indicator_buttons = [_button("Add an indicator", self._add), _button("Remove this one", self._remove)]
        self._study_path, self._folder = (
            text_box("Study file", "study.toml"),
            text_box("Output folder", "benchkit-output"),
        )
        self._editor.children = [
            row_of(
                *(self._setting(data, key, dropdown(label, columns, data.get(key))) for key, label in roles.items())
            ),
            _heading("2. Indicators"),
            self._indicator_row,
            self._form,
            row_of(
                self._reference,
                self._setting(analysis, "missing", dropdown("Missing values", _MISSING, analysis.get("missing"))),
            ),
            self._preview,
            _heading("3. Save and report"),
            row_of(self._study_path, _button("Save the study", lambda: self._show(self._done, self._save))),
            row_of(self._folder, _button("Make all reports", lambda: self._show(self._done, self._run), "primary")),
            toggles(
                "Formats",
                {name: name for name in ("html", "pdf", "xlsx", "ipynb")},
                self._formats,
                self._choose_formats,
            ),
            self._bar,
            self._done,
        ]
        self._choose(0)
        return tag(
            "p", f"{plural(len(draft.table), 'row')}, {plural(len(draft.table.names), 'column')}.", cls="bk-note"
        )

    def _choose_formats(self, chosen: list[str]) -> None:
        self._formats = chosen

    def _references(self) -> dict[str, str]:
        return _REFERENCES | {name: name for name in self._draft.centers()}

    def _setting(self, table: dict[str, Any], key: str, control: ipywidgets.Dropdown) -> ipywidgets.Dropdown:
        def changed(change: dict[str, Any]) -> None:
            table.pop(key, None)
            table.update({key: change["new"]} if change["new"] else {})
            if key == "period":
                table.pop("period_length", None)
            if key == "center":
                self._reference.options = [(label, name) for name, label in self._references().items()]
                self._reference.index = 0
            self._refit()

        control.observe(changed, "value")
        return control

    @property
    def _entries(self) -> list[dict[str, Any]]:
        return list(self._draft.settings["indicator"])

    def _choose(self, position: int) -> None:
        self._position = position
        self._form.children = [IndicatorForm(self._entries[position], self._draft.columns, self._refit)]
        self._refit()

    def _add(self) -> None:
        taken = {entry["id"] for entry in self._entries}
        name = next(name for number in range(1, len(taken) + 2) if (name := f"indicator_{number}") not in taken)
        self._draft.settings["indicator"].append(
            {"id": name, "kind": "binary", "adjust": self._entries[self._position].get("adjust", [])}
        )
        self._choose(len(taken))

    def _remove(self) -> None:
        if len(self._entries) > 1:
            del self._draft.settings["indicator"][self._position]
            self._choose(0)

    def _refit(self) -> None:
        labels = {position: entry.get("label") or entry["id"] for position, entry in enumerate(self._entries)}
        which = dropdown("Indicator", labels, self._position)
        which.observe(lambda change: self._choose(change["new"]), "value")
        self._indicator_row.children = [which, *self._indicator_buttons]
        self._show(self._preview, self._fitted)

    def _fitted(self) -> Markup:
        results = self._draft.preview(self._position)
        view = results.view()
        if not view.indicators:
            return join(*map(error_box, results.failures or results.warnings))
        errors = map(error_box, results.failures)
        indicator = view.indicator(self._entries[self._position]["id"])
        flags = [
            f"{row.unit}: {row.verdict}" for row in outlier_list(view).itertuples() if row.indicator == indicator.id
        ]
        charts = (draw(view, indicator) for draw in (figures.funnel, figures.caterpillar, figures.overlap))
        drawn = tag("div", *map(figure, charts), cls="bk-columns")
        warnings = folded_warnings(results)
        return join(
            national_sentences(view, indicator), *errors, drawn, details("Who is flagged", bullets(flags)), warnings
        )

    def _save(self) -> Markup:
        path = Path(self._study_path.value or "study.toml")
        self._draft.save(path)
        return paragraph(
            f"Saved {path}.",
            self._draft.frame is not None and "It has no [data] path, since the data came from a DataFrame.",
        )

    def _run(self) -> Markup:
        folder = Path(self._folder.value or "benchkit-output")
        require_bundle_folder(folder / "results")
        results = analyze(self._draft.study(), self._draft.frame, progress=self._progress("Analysing"))
        results.save(folder / "results")
        index = report(results, folder / "reports", formats=self._formats, progress=self._progress("Reports"))
        failed = [*results.failures, *(f"{row.unit}: {row.status}" for row in index.itertuples() if row.status != "ok")]
        return join(
            paragraph(f"Wrote {plural((index['status'] == 'ok').sum(), 'file')} to {folder / 'reports'}."),
            *(error_box(text) for text in failed[:10]),
        )

    def _progress(self, what: str) -> Callable[[int, int], None]:
        def show(done: int, total: int) -> None:
            self._bar.max, self._bar.value, self._bar.description = max(total, 1), done, f"{what}: {done} of {total}"

        self._bar.layout.display = ""
        self._bar.value, self._bar.description = 0, what
        return show
