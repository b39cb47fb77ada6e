"""Units' own cases behind their flags. They come from the patient file, and are never part of a bundle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchkit.api.results import Results
from benchkit.computing.arrays import Array, Groups
from benchkit.computing.execution import Progress
from benchkit.computing.threads import reproducibly
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import FLAGS, column_key
from benchkit.data.assembly.study_table import read_with_fingerprint, study_rows
from benchkit.data.cohort import Fate
from benchkit.data.columns.column import Column
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.patients import Patients
from benchkit.engine.bench import Bench
from benchkit.engine.checks.inspection import inspect
from benchkit.engine.checks.repeated_patients import possible_patients
from benchkit.engine.indicator_data import CenterFacts, IndicatorData
from benchkit.errors import FitError, InputError, NotEstimable, raise_all
from benchkit.kinds import kind_of
from benchkit.publish.formats.workbook import workbook
from benchkit.results.changes import is_made_from
from benchkit.results.privacy.names import UnitNames, secret_names
from benchkit.stats.frozen import FrozenModel
from benchkit.storage import files
from benchkit.storage.csv_files import csv_bytes, spreadsheet_csv
from benchkit.storage.output import CASE_LISTS, Output, write_new
from benchkit.study.expression import column_or_expression
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import Study

_ENDINGS = ("xlsx", "csv")


def write_cases(
    study: Study, results: Results, unit: str, indicators: Sequence[str], out: Path, level: str = CENTER
) -> int:
    """The patients of the flagged indicators, or of those named, also those with no outcome. Returns how many."""
    results.require_unit(unit, level)
    lister = _Lister(study, results, level)
    if out.suffix.lower()[1:] not in _ENDINGS or out.exists():
        raise InputError(f"'{out}' must be a new file that ends in .xlsx or .csv.")
    if not (chosen := indicators or lister.flagged.get(unit)):
        raise InputError(f"'{unit}' has no flag. Name an indicator with --indicator.")
    cases = lister.cases(unit, chosen)
    write_new(out, _as_a_file(cases, out.suffix.lower()[1:]))
    return len(cases)


def write_all_cases(
    study: Study,
    results: Results,
    indicators: Sequence[str],
    out: Path,
    ending: str,
    level: str = CENTER,
    progress: Progress | None = None,
    data: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A file for each unit; one with no flag gets every indicator. Other levels than the centres get a subfolder."""
    if ending not in _ENDINGS:
        raise InputError("The format of case lists is xlsx or csv.")
    (output := Output(out, CASE_LISTS)).require_room()
    results.require_unit(None, level)
    lister, rows = _Lister(study, results, level, data), []
    everything = [one.id for one in study.indicator if one.id in set(results.tables["verdicts"]["indicator"])]
    prefix = "" if level == CENTER else f"{level}/"
    names = {unit: f"{files.safe_name(unit)}.{ending}" for unit in results.unit_names(level)}
    with output.editing(results.fingerprint()):
        of_level = {path for path in output.record.files if path == prefix + Path(path).name}
        output.retire(sorted(of_level - {prefix + name for name in (*names.values(), "index.csv")}))
        for unit, name in names.items():
            cases = lister.cases(unit, indicators or lister.flagged.get(unit) or everything)
            output.write(prefix + name, _as_a_file(cases, ending))
            rows.append((unit, name, len(cases)))
            if progress:
                progress(len(rows), len(names))
        index = pd.DataFrame(rows, columns=["unit", "path", "rows"])
        output.write(f"{prefix}index.csv", csv_bytes(index))
    return index


def _as_a_file(cases: pd.DataFrame, ending: str) -> bytes:
    return workbook({"Cases": cases}) if ending == "xlsx" else spreadsheet_csv(cases)


@dataclass(frozen=True)
class _Scored:
    """An indicator's patients, the most unexpected bad outcomes first."""

    rows: Array
    figures: dict[str, Array]  # what the analysis made of each, by heading
    by_unit: list[Array]  # positions in those


class _Lister:
    def __init__(self, study: Study, results: Results, level: str, data: pd.DataFrame | None = None) -> None:
        if results.levels[level].is_area:
            raise InputError(f"The level '{level}' gets no case lists: its patients are other units'.")
        file, fingerprint = read_with_fingerprint(study, data)
        if not is_made_from(results, study, fingerprint):
            raise InputError(
                "The study or its patient file has changed since these results. Run `benchkit analyze` again."
            )
        self.patients, self.level = Patients.of(study, study_rows(study, file), file).current, level
        found = pd.concat(
            [results.tables["verdicts"][results.tables["verdicts"]["verdict"].isin(FLAGS)], results.tables["signals"]]
        )
        by_unit = found[found["level"] == level].groupby("unit")["indicator"]
        self.flagged: dict[str, list[str]] = {unit: list(dict.fromkeys(names)) for unit, names in by_unit}
        self.frozen = _frozen_models(replace(self.patients, only_current=False))
        self._scored: dict[str, _Scored] = {}

    def cases(self, unit: str, indicator_ids: Sequence[str]) -> pd.DataFrame:
        position = self.patients.levels[self.level].levels.index(unit)
        scrub, parts = self._strangers(position).removed_from, []
        for indicator in map(self.patients.study.find, indicator_ids):
            patients = self.patients.credited(indicator)
            if indicator.id not in self._scored:
                frozen = self.frozen.get(indicator.id)
                self._scored[indicator.id] = _scored(patients, indicator, frozen, self.level)
            scored = self._scored[indicator.id]
            own = scored.by_unit[position]
            figures = {name: values[own] for name, values in scored.figures.items()}
            parts.append(_cases(patients, indicator, scored.rows[own], figures, scrub))
        return pd.concat([part for part in parts if len(part)] or parts[:1])

    def _strangers(self, position: int) -> UnitNames:
        """The units, of any level, that have none of this one's patients."""
        levels = self.patients.levels
        own = levels[self.level].index == position
        known = {(key, units.levels[i]) for key, units in levels.items() for i in set(units.index[own]) - {-1}}
        return secret_names(self.patients.study.data, {key: units.levels for key, units in levels.items()}, known)


def _frozen_models(patients: Patients) -> dict[str, FrozenModel]:
    if not patients.study.analysis.risk_models:
        return {}
    inspection = inspect(patients)
    raise_all(inspection.messages("error"))
    return inspection.frozen


@reproducibly()
def _scored(patients: Patients, indicator: BaseIndicator, frozen: FrozenModel | None, level: str) -> _Scored:
    data = IndicatorData.of(patients, indicator, CenterFacts(None, {}), frozen, possible_patients(patients))
    rows, units = data.cohort.rows, patients.levels[level]
    try:
        expected, surprise = _expected_and_surprise(data)
    except (NotEstimable, FitError):
        expected, surprise = np.full(len(rows), np.nan), np.zeros(len(rows))
    unknown = np.flatnonzero(data.cohort.fate == Fate.NO_OUTCOME)  # they come last, with no expected result
    rows, expected = np.r_[rows, unknown], np.r_[expected, np.full(len(unknown), np.nan)]
    order = np.lexsort((rows, -np.r_[np.nan_to_num(surprise), np.full(len(unknown), -np.inf)]))
    if patients.place is not None:  # an aggregated row is listed once
        order = order[patients.place[rows[order]] == 0]
    order = order[units.index[rows[order]] >= 0]
    figures = {"expected by the model": expected.round(4)}
    if data.cohort.outcome.time is not None:  # the file's own column also has the events after the horizon
        counted = kind_of(indicator).model.recorded(data.cohort.outcome).astype(int).astype(object)
        figures["event by the horizon"] = np.r_[counted, np.full(len(unknown), "")]
    by_unit = Groups(units.index[rows[order]], len(units.levels)).members()
    return _Scored(rows[order], {name: values[order] for name, values in figures.items()}, by_unit)


def _expected_and_surprise(data: IndicatorData) -> tuple[Array, Array]:
    if not len(data.cohort.rows):
        raise NotEstimable("Nobody counts.")
    (completed, covariates), each = data.completed(), Groups(np.arange(len(data.cohort.rows)))
    expectation = Bench(data, data.cohort, completed, covariates, []).judge.standard
    residual = (expectation.observed - expectation.expected) / np.sqrt(np.maximum(expectation.weights, 1e-9))
    surprise = {"lower": residual, "higher": -residual, "neither": np.abs(residual)}[completed.better_total]
    return expectation.shown(expectation.expected, each), surprise.round(9)


def _cases(
    patients: Patients, indicator: BaseIndicator, rows: Array, figures: dict[str, Array], scrub: Callable[[str], str]
) -> pd.DataFrame:
    data, table = patients.study.data, patients.table.take(rows)
    parts = [indicator, *patients.study.components_of(indicator)]
    names = [*filter(None, [data.patient_id, data.cluster]), *(name for part in parts for name in part.columns())]
    columns: dict[str, Column] = {}
    if stays := data.stays:
        columns |= {name: table[name] for name in stays.patient_columns if name in data.id_columns}
        columns |= {text: evaluate(column_or_expression(text), table) for text in (stays.start, stays.end)}
    columns |= {key: evaluate(text, table) for key, text in indicator.outcome_formulas().items()}
    columns |= {name: table[name] for name in names if name in table and column_key(name) != column_key(data.center)}
    values = {}
    for name, column in columns.items():
        codes = column.codes()
        values[name] = np.array([*map(scrub, codes.levels), ""], dtype=object)[codes.index]
    places = [table.source.locate(line) for line in table.lines]
    found: dict[str, object] = {"indicator": scrub(indicator.label)}
    if table.source.stacked:
        found["file"] = [scrub(file) for file, _ in places]
    found["row in file"] = [row for _, row in places]
    if table.stays and table.stay is not None:
        found["rows in the stay"] = np.diff(table.stays.bounds, append=len(table.stays.order))[table.stay]
        found["its last row"] = [
            table.source.locate(line)[1] for line in table.stays.episodes.lines[table.stays.last_rows[table.stay]]
        ]
    return pd.DataFrame(found | figures | values)
