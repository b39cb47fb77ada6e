"""Step 4: preview a hospital, save the study, and make the reports."""

import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import quote, urlencode

import ipywidgets
import pandas as pd

from benchkit.api.analysis import analyze
from benchkit.api.results import Results
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import JUPYTER_BASE, JUPYTER_ROOT
from benchkit.errors import BenchkitError, plural
from benchkit.locales.language import ENGLISH
from benchkit.locales.nouns import noun
from benchkit.pages import first_page, highlights, scorecard
from benchkit.pages.blocks.making import NOTHING, error_box, join, note, paragraph, strong, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.markup import tag
from benchkit.publish.batch import report
from benchkit.publish.formats.registry import FORMATS
from benchkit.results.bundle import require_bundle_folder
from benchkit.widgets.workbench.controls import (
    Display,
    button,
    dropdown,
    heading,
    row_of,
    show,
    text_box,
    toggles,
    watched,
)
from benchkit.widgets.workbench.draft import Draft

_MOST_LISTED = 200


class Cancelled(BenchkitError):
    pass


class PublishStep(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._formats, self._stop = draft, ["pdf", "html"], threading.Event()
        self._asked_about: Path | None = None
        self._analysed: tuple[str, Results] | None = None
        self._hospital = dropdown("Hospital to preview", {"": ""})
        self._level = watched(dropdown("Level", {CENTER: CENTER}), self._list_units)
        self._by, self._reports_for = [CENTER], row_of()
        self._path = text_box("Study file", draft.path.as_posix() if draft.path else "study.toml")
        self._folder = text_box("Output folder", "benchkit-output")
        self._saved, self._made, self._preview = Display(), Display(), Display(paper=True)
        self._replace = button("Replace it", lambda: self._saved.now(partial(self._save, asked=True)))
        self._bar, self._cancel = ipywidgets.IntProgress(), button("Cancel", self._stop.set)
        self._start = button("Make all reports", lambda: self._work(self._made, self._make), main=True)
        self._look = button("Preview", lambda: self._work(self._preview, self._first_page))
        formats = {name: one.label for name, one in FORMATS.items()}
        self._running = row_of(self._bar, self._cancel)
        for hidden in (self._replace, self._running):
            show(hidden, False)
        self.children = [
            heading("Save the study", "With it, the command “benchkit run” repeats all this next time."),
            row_of(self._path, button("Save the study", lambda: self._saved.now(self._save)), self._replace),
            self._saved,
            heading("Make the reports"),
            row_of(self._folder, toggles(formats, self._formats, self._choose_formats), self._start),
            self._reports_for,
            self._running,
            self._made,
            heading("See what a hospital will get"),
            row_of(self._level, self._hospital, self._look),
            self._preview,
        ]

    def enter(self) -> None:
        levels = self._draft.reading.data.hierarchy
        labels = {key: noun(level.noun, ENGLISH).many.capitalize() for key, level in levels.items()}
        self._by = [key for key in self._by if key in levels] or [CENTER]
        reports = {key: f"Reports for {label.lower()}" for key, label in labels.items()}
        self._reports_for.children = [toggles(reports, self._by, self._choose_levels)] if len(levels) > 1 else []
        self._level.options = [(label, key) for key, label in labels.items()]
        self._level.value = CENTER
        show(self._level, len(levels) > 1)
        self._list_units(CENTER)
        self._preview.now(lambda: NOTHING)

    def _list_units(self, key: str | None) -> None:
        level = self._draft.reading.data.hierarchy[key or CENTER]
        rows = self._draft.rows
        self._hospital.description = f"{level.noun.capitalize()} to preview"
        self._hospital.options = rows[level.column].unit_codes().levels if level.column in rows else []
        self._hospital.index = 0 if self._hospital.options else None

    def _choose_levels(self, chosen: list[str]) -> None:
        self._by = chosen

    def _choose_formats(self, chosen: list[str]) -> None:
        self._formats = chosen

    def _save(self, *, asked: bool = False) -> Content:
        path = Path(self._path.value or "study.toml")
        must_ask = not self._draft.may_replace(path) and not (asked and path == self._asked_about)
        self._asked_about = path
        show(self._replace, must_ask)
        if must_ask:
            return error_box(
                f"'{path}' exists, and is not the study that you opened. Replace it, or give another name."
            )
        self._draft.save(path)
        return paragraph(
            f"Saved {path}.", self._draft.frame is not None and "It has no path, since the data are a DataFrame."
        )

    def _work(self, display: Display, work: Callable[[], Content]) -> None:
        def guarded() -> Content:
            try:
                return work()
            except Cancelled:
                return paragraph("Cancelled. What was finished is kept, and the next run goes on from there.")
            finally:
                self._set_running(False)

        self._stop.clear()
        self._set_running(True)
        display.soon(guarded)

    def _set_running(self, running: bool) -> None:
        self._start.disabled = self._look.disabled = running
        show(self._running, running)

    def _progress(self, what: str) -> Callable[[int, int], None]:
        def advance(done: int, total: int) -> None:
            self._bar.max, self._bar.value, self._bar.description = max(total, 1), done, f"{what}: {done} of {total}"
            if self._stop.is_set():
                raise Cancelled

        self._bar.value, self._bar.description = 0, what
        return advance

    def _first_page(self) -> Content:
        study = self._draft.study()
        if self._analysed is None or self._analysed[0] != study.model_dump_json():
            self._analysed = (
                study.model_dump_json(),
                analyze(study, self._draft.frame, progress=self._progress("Analysing")),
            )
        results = self._analysed[1]
        view = results.view(results.unit_names(self._level.value)[self._hospital.index or 0], self._level.value)
        with view.speaking():
            return join(first_page.header(view), highlights.highlights(view), scorecard.scorecard(view))

    def _make(self) -> Content:
        folder = Path(self._folder.value or "benchkit-output")
        require_bundle_folder(folder / "results")
        results = analyze(self._draft.study(), self._draft.frame, progress=self._progress("Analysing"))
        results.save(folder / "results")
        index = report(
            results, folder / "reports", by=self._by, formats=self._formats, progress=self._progress("Reports")
        )
        failed = [*results.failures, *(f"{row.unit}: {row.status}" for row in index.itertuples() if row.status != "ok")]
        made = index[index["status"] == "ok"]
        live = _link("Open the live reports", "benchkit/reports?", folder / "results")
        return join(
            paragraph(strong(f"Wrote {plural(len(made), 'file')} to {folder / 'reports'}."), live),
            *map(error_box, failed[:10]),
            *map(note, index.attrs["warnings"][:10]),
            _files(made, folder / "reports"),
        )


def _files(index: pd.DataFrame, folder: Path) -> Content:
    rows = [
        [
            unit,
            join(
                *(
                    _link(FORMATS[row.format].label, "files/", folder / row.path) or row.path
                    for row in own.itertuples()
                ),
                between=" \u2002",
            ),
        ]
        for (_level, unit), own in list(index.groupby(["level", "unit"], sort=False))[:_MOST_LISTED]
    ]
    return tag("div", table(["For", "Files"], rows, "ll"), cls="bk-scrolling")


def _link(text: str, route: str, path: Path) -> Content:
    """Through the Jupyter server, if there is one that can reach the path."""
    root = Path(os.environ.get(JUPYTER_ROOT, "")).resolve()
    if JUPYTER_BASE not in os.environ or not path.resolve().is_relative_to(root):
        return NOTHING
    inside, base = path.resolve().relative_to(root).as_posix(), os.environ[JUPYTER_BASE]
    if route == "files/":
        return tag("a", text, href=f"{base}{route}{quote(inside)}?download=1", download=path.name)
    return tag("a", text, href=f"{base}{route}{urlencode({'folder': inside})}", target="_blank")
