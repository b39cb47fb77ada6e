"""Step 1: choose a file, see how it was read, and correct that."""

import datetime
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets
import pandas as pd

from benchkit.data.columns import spellings
from benchkit.data.formats.reader import ENDINGS, TableSource
from benchkit.errors import plural
from benchkit.pages.blocks.making import NOTHING, bullets, join, note, paragraph, strong
from benchkit.pages.blocks.types import Content
from benchkit.widgets.workbench import columns
from benchkit.widgets.workbench.controls import Display, dropdown, heading, row_of, text_box, watched
from benchkit.widgets.workbench.draft import Draft, put
from benchkit.widgets.workbench.levels_form import LevelsForm
from benchkit.widgets.workbench.upload import Upload

_READING: dict[str, tuple[str, dict[Any, str]]] = {
    "date_order": ("Dates", {"": "as found", "dmy": "day first", "mdy": "month first"}),
    "decimal": ("Decimal mark", {"": "as found", ".": "point", ",": "comma"}),
    "header_row": ("Names in row", {"": "as found"} | {row: str(row) for row in range(1, 21)}),
}
_ROLES = {"center": "Hospital", "region": "Region", "period": "Period"}
_ORIGINS = {"excel": datetime.date(1899, 12, 30), "sas": datetime.date(1960, 1, 1)}
_TYPES = {
    "": "as found",
    "categories": "categories",
    "numbers": "numbers; any text is missing",
    "excel": "dates, counted as in Excel",
    "sas": "dates, counted as in SAS or Stata",
}
_OPENABLE = (*ENDINGS, ".toml")


class DataStep(ipywidgets.VBox):
    """`opened` is called with each new draft, and with None when a file cannot be read."""

    def __init__(self, source: TableSource | None, opened: Callable[[Draft | None], None]) -> None:
        super().__init__()
        self._opened, self._frame = opened, source if isinstance(source, pd.DataFrame) else None
        self._file = text_box(
            "File",
            "" if source is None or self._frame is not None else str(source),
            [],
            "a patient file or a study.toml",
        )
        self._browser = watched(dropdown("Browse", {"": ""}), self._browse)
        self._list(Path())
        upload = Upload(_OPENABLE, self._uploaded)
        self._reading = {key: dropdown(*control) for key, control in _READING.items()} | {"sheet": text_box("Sheet")}
        self._status, self._editor, self._columns, self._correction = Display(), ipywidgets.VBox(), Display(), row_of()
        self.children = [
            heading(
                "Choose your data",
                "One row for each patient, in CSV, Excel, SPSS, Stata, SAS or Parquet. Or open a study.",
            ),
            row_of(self._browser, self._file.add_class("bk-long"), upload),
            row_of(*self._reading.values()),
            self._status,
            self._editor,
        ]
        for control in (self._file, *self._reading.values()):
            watched(control, lambda _: self.open_file())

    def _list(self, folder: Path) -> None:
        """Nothing above the working folder is offered."""
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
        options = [("Choose…" if folder == Path() else f"In {folder.as_posix()}…", "")]
        options += [("‹ Up", folder.parent.as_posix())] if folder != Path() else []
        options += [
            (entry.name, entry.as_posix()) for entry in entries if entry.suffix.lower() in _OPENABLE and entry.is_file()
        ]
        self._browser.options = [
            *options,
            *((f"{entry.name} ›", entry.as_posix()) for entry in entries if entry.is_dir()),
        ]
        self._browser.index = 0

    def _browse(self, name: str | None) -> None:
        if name and Path(name).is_dir():
            self._list(Path(name))
        elif name:
            self._file.value = name

    def _uploaded(self, path: Path) -> None:
        self._list(Path())
        self._file.value = path.as_posix()

    def open_file(self) -> None:
        self._status.soon(self._open)

    def _open(self) -> Content:
        self._editor.children = []
        self._opened(None)
        if not self._file.value and self._frame is None:
            return NOTHING
        reading = {key: control.value for key, control in self._reading.items() if control.value}
        self._draft = draft = Draft(self._file.value.strip().strip('"') or self._frame, reading)
        names, data = {name: name for name in draft.rows.names}, draft.settings["data"]
        roles = (
            watched(dropdown(label, {"": "(none)"} | names, data.get(key)), partial(self._set_role, key))
            for key, label in _ROLES.items()
        )
        self._editor.children = [
            heading("Say which columns name the units", "Region and period are optional."),
            row_of(*roles),
            LevelsForm(draft),
            heading("Check how the columns were read", "To correct one, choose it here."),
            row_of(watched(dropdown("Correct", {"": "a column…"} | names), self._offer_corrections), self._correction),
            self._columns,
        ]
        self._correction.children = []
        self._columns.now(self._overview)
        self._opened(draft)
        size = f"{plural(len(draft.table), 'row')}, {plural(len(draft.table.names), 'column')}."
        return join(
            paragraph(strong(size)), bullets(map(note, draft.table.source.notices)), columns.first_rows(draft.table)
        )

    def _overview(self) -> Content:
        return columns.overview(self._draft.rows, self._draft.reading.data)

    def _set_role(self, key: str, name: str) -> None:
        data = self._draft.settings["data"]
        put(data, key, name)
        if key == "period":
            data.pop("period_length", None)

    def _offer_corrections(self, name: str) -> None:
        data = self._draft.settings["data"]
        own = data.get("columns", {}).get(name, {})
        kind = next((key for key, origin in _ORIGINS.items() if origin == own.get("date_origin")), "")
        codes, label = ", ".join(map(str, own.get("missing_values", []))), own.get("label", "")
        controls = [
            watched(
                dropdown("Type", _TYPES, "categories" if name in data.get("categorical", []) else kind),
                partial(self._set_type, name),
            ),
            watched(text_box("Codes for missing", codes, [], "such as 99, unknown"), partial(self._set_missing, name)),
            watched(text_box("Label", label if isinstance(label, str) else ""), partial(self._correct, name, "label")),
        ]
        self._correction.children = controls if name else []

    def _set_missing(self, name: str, codes: str) -> None:
        self._correct(name, "missing_values", [code.strip() for code in codes.split(",") if code.strip()])

    def _set_type(self, name: str, kind: str) -> None:
        data = self._draft.settings["data"]
        others = [one for one in data.get("categorical", []) if one != name]
        put(data, "categorical", [*others, name] if kind == "categories" else others)
        self._correct(name, "date_origin", _ORIGINS.get(kind))
        if kind == "numbers":
            values = self._draft.rows[name].codes().levels
            texts = [value for value in values if all(spellings.read_number(value, mark) is None for mark in ".,")]
            codes = [*data.get("columns", {}).get(name, {}).get("missing_values", []), *texts]
            self._correct(name, "missing_values", codes)
            self._offer_corrections(name)

    def _correct(self, name: str, key: str, value: object) -> None:
        data = self._draft.settings["data"]
        every = data.get("columns", {})
        own = every.get(name, {})
        put(own, key, value)
        put(every, name, own)
        put(data, "columns", every)
        self._columns.soon(self._overview)
