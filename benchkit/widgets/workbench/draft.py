"""The study that the workbench is editing, and the table that it reads."""

import copy
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from benchkit.analysis.checks.inspection import Problem, inspect
from benchkit.api.analysis import results_of
from benchkit.api.results import Results
from benchkit.computing.execution import Executor
from benchkit.data.assembly.study_table import read_files, study_rows
from benchkit.data.columns.table import Table
from benchkit.data.drafting.study_text import draft_study
from benchkit.data.formats.reader import TableSource, read_table
from benchkit.data.patients import Patients
from benchkit.errors import InputError
from benchkit.storage import files
from benchkit.storage.decoding import read_text
from benchkit.study.editing import with_settings
from benchkit.study.file import as_strict_toml, load_study, read_options
from benchkit.study.formats import FORMAT
from benchkit.study.schema import Study

Settings = dict[str, Any]
_NOT_IN_PREVIEW = ("region", "levels", "names", "period", "period_length", "peer_group", "center_traits", "chronology")
_ANY_INDICATOR = {"id": "any", "kind": "binary", "outcome": "0"}


class Draft:
    """`settings` has the keys of a study file. Those that the workbench has no control for are kept as they are."""

    def __init__(self, source: TableSource, reading: Settings) -> None:
        self.frame = source if isinstance(source, pd.DataFrame) else None
        self.folder, self.own_files = Path(), set[Path]()
        self.path = Path(source) if self.frame is None and Path(source).suffix.lower() == ".toml" else None
        if self.path:
            self.folder = load_study(self.path).locate("")
            self.text = as_strict_toml(read_text(self.path)[0].replace("\r\n", "\n"))
            self.own_files.add(self.path.resolve())
        else:
            self.text = _drafted(source, reading)
        self.settings: Settings = tomllib.loads(self.text)
        self.settings["data"] |= reading
        self.settings.setdefault("indicator", [{"id": "indicator_1", "kind": "binary"}])
        self._tables: tuple[str, Table, Table] | None = None

    def study(self, settings: Settings | None = None) -> Study:
        study = load_study(copy.deepcopy(settings or self.settings))
        study._folder = self.folder
        return study

    @property
    def reading(self) -> Study:
        """As much of the study as it takes to read the table, which is sound even while an indicator is not."""
        data, derived = {"center": "?"} | self.settings["data"], self.settings.get("derived", {})
        return self.study({"data": data, "derived": derived, "indicator": [_ANY_INDICATOR]})

    def _read(self) -> tuple[str, Table, Table]:
        """Again only when a setting that bears on it has changed."""
        study = self.reading
        key = study.model_dump_json()
        if self._tables is None or self._tables[0] != key:
            table = read_files(study, self.frame)
            self._tables = key, table, study_rows(study, table)
        return self._tables

    @property
    def table(self) -> Table:
        """As it is in the file."""
        return self._read()[1]

    @property
    def rows(self) -> Table:
        """Those of the study, with its derived columns."""
        return self._read()[2]

    @property
    def indicators(self) -> list[Settings]:
        entries: list[Settings] = self.settings["indicator"]
        return entries

    def patients(self, settings: Settings | None = None) -> Patients:
        if not self.settings["data"].get("center"):
            raise InputError("Choose the hospital column, under Data.")
        return Patients.of(self.study(settings), self.rows, self.table)

    def problems(self) -> list[Problem]:
        try:
            return sorted(inspect(self.patients()).problems, key=lambda problem: problem.severity)
        except InputError as error:
            return [Problem("error", str(error))]

    def preview(self, position: int) -> Results:
        """One indicator at the level of centres, without what its charts do not need."""
        settings, entry = self.settings, self.indicators[position]
        parts = [other for other in self.indicators if other["id"] in entry.get("components", [])]
        indicators = [_without(one, "subgroups", "tables", "monitor") for one in (entry, *parts)]
        narrowed = {"data": _without(settings["data"], *_NOT_IN_PREVIEW), "indicator": indicators}
        return results_of(self.patients(_without(settings, "indices", "report") | narrowed), "", Executor(1))

    def may_replace(self, path: Path) -> bool:
        return not path.exists() or path.resolve() in self.own_files

    def save(self, path: Path) -> None:
        """Paths inside the study are rewritten to hold from its new place."""
        study, settings = self.study(), copy.deepcopy(self.settings)
        if path.resolve().parent != self.folder.resolve():
            for table, key in _paths(settings):
                moved = [files.relative(study.locate(old), path.parent) for old in _listed(table[key])]
                table[key] = moved[0] if isinstance(table[key], str) else moved
        files.write_whole(path, with_settings(self.text, settings).encode())
        self.own_files.add(path.resolve())


def _drafted(source: TableSource, reading: Settings) -> str:
    path = "" if isinstance(source, pd.DataFrame) else Path(source).as_posix()
    table = read_table(source, read_options(reading))
    try:
        return draft_study(table, path)
    except InputError:  # nothing to guess from: the analyst chooses
        return tomli_w.dumps({"format": FORMAT, "data": {"path": path}})


def _without(table: Settings, *keys: str) -> Settings:
    return {key: value for key, value in table.items() if key not in keys}


def _listed(value: str | list[str]) -> list[str]:
    return [value] if isinstance(value, str) else value


def _paths(settings: Settings) -> Iterator[tuple[Settings, str]]:
    data, report = settings["data"], settings.get("report", {})
    places = [(data, "path"), (settings.get("analysis", {}), "risk_models")]
    places += [(report, key) for key in ("logo", "previous", "reference_docx", "reference_pptx")]
    places += [(join, "path") for join in data.get("join", [])]
    places += [(entry, "life_table") for entry in settings["indicator"]]
    return ((table, key) for table, key in places if table.get(key))


def put(table: Settings, key: str, value: Any) -> None:
    """An empty value takes the key away."""
    if value in ("", None, [], {}):
        table.pop(key, None)
    else:
        table[key] = value
