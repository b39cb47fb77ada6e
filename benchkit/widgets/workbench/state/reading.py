"""The data of a draft, and what the analysis makes of them. A file is read again only when that could differ."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from benchkit.api.analysis import analysed, results_of
from benchkit.api.results import Results
from benchkit.api.unchanged import fingerprint_of_inputs
from benchkit.computing.execution import Executor, Progress
from benchkit.data.assembly.study_table import read_files, study_rows
from benchkit.data.columns.table import Table
from benchkit.data.patients import Patients
from benchkit.engine.checks.inspection import Problem, inspect
from benchkit.engine.kept_fits import KeptFits
from benchkit.errors import InputError
from benchkit.study.file import load_study
from benchkit.study.schema import Study
from benchkit.widgets.workbench.state.history import Settings, State

_NOT_IN_PREVIEW = ("region", "levels", "names", "new_limits", "peer_group", "center_traits", "chronology")
_OF_PERIODS = ("period", "period_length")
_OF_THE_FILES = {"path", "join", "center", "encoding", "separator", "decimal", "header_row", "sheet", "date_order"}
_OF_THE_FILES |= {"latest_year", "missing_values", "exact_codes", "date_origin", "partial_dates", "columns"}
_OF_THE_FILES |= {"database", "query", "time_zone"}
_ANY_INDICATOR = {"id": "any", "kind": "binary", "outcome": "0"}


class Reading:
    def __init__(self, state: Callable[[], State], frame: pd.DataFrame | None) -> None:
        self._state, self.frame = state, frame
        self._kept: dict[str, tuple[object, Any]] = {}
        self.known_names: list[str] = []  # of the columns, as last read

    def study(self, settings: Settings | None = None) -> Study:
        state = self._state()
        study = load_study(copy.deepcopy(settings or state.settings))
        study._folder = Path(state.folder).resolve()
        return study

    def without_indicators(self, keys: set[str] | None = None) -> Study:
        """As much of the study as it takes to read the table, with just these keys of [data] if any are given."""
        settings = self._state().settings
        data = {key: value for key, value in settings["data"].items() if keys is None or key in keys}
        derived = {} if keys else settings.get("derived", {})
        report = {key: value for key, value in settings.get("report", {}).items() if key == "previous"}
        parts = {"data": {"center": "?"} | data, "derived": derived, "report": report, "indicator": [_ANY_INDICATOR]}
        return self.study(parts)

    def sound_part(self) -> Study:
        """Without the indicators that are not yet complete."""
        with suppress(InputError):
            return self.study()
        settings, sound = self._state().settings, []
        base = self.without_indicators().model_dump(exclude_defaults=True, exclude={"indicator"})
        for entry in settings.get("indicator", []):
            with suppress(InputError):
                self.study(base | {"indicator": [entry]})
                sound.append(entry)
        return self.study(base | {"indicator": sound or [_ANY_INDICATOR]})

    def _once(self, name: str, key: object, make: Callable[[], Any]) -> Any:
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def _key(self, study: Study) -> object:
        paths = [study.locate(path) for path in study.data.files]
        return study.model_dump_json(), [(path, path.exists() and path.stat().st_mtime_ns) for path in paths]

    @property
    def file(self) -> Table:
        """With its own names and codes."""
        study = self.without_indicators(_OF_THE_FILES)
        table: Table = self._once("file", self._key(study), lambda: read_files(study, self.frame))
        self.known_names = table.names
        return table

    @property
    def table(self) -> Table:
        """Matched, and with hospitals under their present names."""
        if not {"match", "renamed"} & set(self._state().settings["data"]):
            return self.file
        study = self.without_indicators(_OF_THE_FILES | {"match", "renamed"})
        table: Table = self._once("table", self._key(study), lambda: read_files(study, self.frame))
        return table

    @property
    def rows(self) -> Table:
        """Those of the study, with its derived columns."""
        study, table = self.sound_part(), self.table
        formulas = study.formulas() if study.data.skip_unavailable else study.logarithms()
        key = self._key(self.without_indicators()), id(table), formulas
        rows: Table = self._once("rows", key, lambda: study_rows(study, table))
        return rows

    @property
    def rows_or_table(self) -> Table:
        """For menus, which must be there to mend whatever keeps the rows from being made."""
        try:
            return self.rows
        except InputError:
            with suppress(InputError):
                return self.table
            return self.file

    def patients(self, settings: Settings | None = None) -> Patients:
        if not self._state().settings["data"].get("center"):
            raise InputError("Choose the hospital column, under Data.")
        return Patients.of(self.study(settings), self.rows, self.table, may_group=True)

    def problems(self) -> list[Problem]:
        try:
            return sorted(inspect(self.patients()).problems, key=lambda problem: problem.severity)
        except InputError as error:
            return [Problem("error", str(error))]

    def preview(self, entry: Settings) -> Results:
        """One indicator at the level of centres, without what its charts do not need."""
        return self._previewed([entry], [])

    def preview_of_scores(self) -> Results:
        settings = self._state().settings
        read = {one.indicator.partition(":")[0] for figures in self.study().score_figures().values() for one in figures}
        return self._previewed([one for one in settings["indicator"] if one["id"] in read], settings["score"])

    def _previewed(self, entries: list[Settings], scores: list[Settings]) -> Results:
        settings = self._state().settings
        needed = {name for entry in entries for name in entry.get("components", [])}
        parts = [other for other in settings["indicator"] if other["id"] in needed and other not in entries]
        indicators = [
            _without(one, "tables", "monitor", "equity", *["subgroups"] * (not scores)) for one in (*entries, *parts)
        ]
        data = _without(settings["data"], *_NOT_IN_PREVIEW, *_OF_PERIODS * ("current" not in settings["data"]))
        narrowed = {"data": data, "indicator": indicators, "score": scores}
        return results_of(
            self.patients(_without(settings, "indices", "report", "public", "publish") | narrowed), "", Executor(1)
        )

    def results(self, progress: Progress, kept: KeptFits | None = None) -> Results:
        study = self.study()
        analysis = partial(analysed, study, self.frame, None, progress=progress, kept=kept)
        made: Results = self._once("results", fingerprint_of_inputs(study), analysis)
        return made


def _without(table: Settings, *keys: str) -> Settings:
    return {key: value for key, value in table.items() if key not in keys}
