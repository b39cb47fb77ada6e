"""The study that the workbench is editing, and the quick refit of one of its indicators."""

import copy
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from benchkit import files
from benchkit.api.analysis import results_of
from benchkit.api.results import Results
from benchkit.data.assembly.study_table import read_files, study_rows
from benchkit.data.columns.table import Table
from benchkit.data.drafting.study_text import draft_study
from benchkit.data.formats.reader import TableSource, read_table
from benchkit.data.patients import Patients
from benchkit.errors import InputError
from benchkit.execution import Executor
from benchkit.study.fields import ReadOptions
from benchkit.study.file import load_study, study_as_toml
from benchkit.study.formats import FORMAT, with_defaults
from benchkit.study.indicators import SETTINGS_BY_KIND
from benchkit.study.schema import Study

_NOT_IN_PREVIEW: dict[str, Any] = {
    "region": None,
    "period": None,
    "period_length": None,
    "peer_group": None,
    "center_traits": [],
    "chronology": [],
}


class Draft:
    """`settings` has the keys of a study file. Those that the workbench has no control for are kept as they are."""

    def __init__(self, source: TableSource, reading: dict[str, Any]) -> None:
        self.frame = source if isinstance(source, pd.DataFrame) else None
        self.folder, self._saved = Path(), set[Path]()
        if self.frame is None and Path(source).suffix.lower() == ".toml":
            study = load_study(source)
            self.folder, self.settings = study.locate(""), study.model_dump(exclude_unset=True)
            self.settings["data"] |= reading
            study = self.study()
            self.table = read_files(study)
        else:
            self.table = read_table(source, ReadOptions(**reading))
            path = "" if self.frame is not None else str(source)
            try:
                self.settings = tomllib.loads(draft_study(self.table, path))
            except InputError:  # nothing to guess from: the analyst chooses
                self.settings = {"format": FORMAT, "data": {"path": path, **reading}}
            if columns := self.settings["data"].get("columns"):  # missing codes apply as the file is read
                self.table = read_table(source, ReadOptions(**reading, columns=columns))
        self.settings = with_defaults(self.settings)
        self.settings.setdefault("analysis", {})
        self.settings.setdefault("indicator", [{"id": "indicator_1", "kind": "binary"}])
        self._rows: Table | None = None

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.table.names, *self.settings.get("derived", {})]))

    def study(self, settings: dict[str, Any] | None = None) -> Study:
        study = load_study(settings or self.settings)
        study._folder = self.folder
        return study

    def centers(self) -> list[str]:
        name = self.settings["data"].get("center")
        return self.table[name].unit_codes().levels[:500] if name and name in self.table else []

    def preview(self, position: int) -> Results:
        """One indicator at the level of centres, without what the two charts do not need."""
        settings, entry = self.settings, self.settings["indicator"][position]
        wanted = {"center": "the hospital column"} if not settings["data"].get("center") else {}
        kind = SETTINGS_BY_KIND[entry["kind"]]
        needs = [key for key in kind.outcome_keys if kind.model_fields[key].is_required()]
        wanted |= {key: f"the {key}" for key in needs if not entry.get(key)}
        if wanted:
            raise InputError(f"Choose {' and '.join(wanted.values())}.")
        parts = [other for other in settings["indicator"] if other["id"] in entry.get("components", [])]
        indicators = [one | {"subgroups": {}, "tables": []} for one in (entry, *parts)]
        study = self.study(
            settings | {"data": settings["data"] | _NOT_IN_PREVIEW, "indicator": indicators, "indices": None}
        )
        if self._rows is None:  # no control changes `include` or the derived columns
            self._rows = study_rows(study, self.table)
        return results_of(Patients.of(study, self._rows, len(self.table)), "", Executor(1))

    def save(self, path: Path) -> None:
        """Paths inside the study are rewritten to hold from its new place."""
        if path.exists() and path.resolve() not in self._saved:
            raise InputError(f"'{path}' exists, and saving would lose its comments. Give another name.")
        study, settings = self.study(), copy.deepcopy(self.settings)

        def moved(old: str) -> str:
            return files.relative(study.locate(old), path.parent)

        joins = [(join, "path") for join in settings["data"].get("join", [])]
        for table, key in ((settings["data"], "path"), (settings.get("report", {}), "logo"), *joins):
            if old := table.pop(key, None):
                table[key] = moved(old) if isinstance(old, str) else [moved(path) for path in old]
        for entry in (entry for entry in settings["indicator"] if "life_table" in entry):
            entry["life_table"] = [moved(old) for old in entry["life_table"]]
        files.write_whole(path, study_as_toml(load_study(settings)).encode())
        self._saved.add(path.resolve())
