"""A workbook of data queries for each hospital, and the analyst's count of them."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from benchkit.conventions.names import column_key
from benchkit.data.columns.bad_cells import collecting
from benchkit.data.columns.table import Table
from benchkit.data.formats.reader import TableSource
from benchkit.data.identifiers import ID_NAME
from benchkit.data.labels import labelled
from benchkit.data.languages import unit_languages
from benchkit.data.patients import Patients
from benchkit.engine.checks.queries import find_queries
from benchkit.errors import InputError
from benchkit.locales.language import N_, _
from benchkit.publish.formats.workbook import workbook
from benchkit.publish.query_rounds import RECORD, Export, Round, key_of, last_rounds, save_rounds
from benchkit.results.labels import indicator_labels
from benchkit.results.privacy.names import secret_names
from benchkit.results.voice import Voice
from benchkit.storage import files
from benchkit.storage.csv_files import csv_bytes
from benchkit.storage.output import QUERIES, Output
from benchkit.study.file import StudySource, load_study

_NO_HOSPITAL = "(no hospital)"
PROBLEMS = {
    "not_a_number": N_("This cannot be read as a number."),
    "not_a_date": N_("This cannot be read as a date."),
    "not_yes_or_no": N_("This cannot be read as yes or no."),
    "impossible": N_("This value is not possible."),
    "impossible_date": N_("This date is not possible."),
    "order": N_("These dates are in the wrong order."),
    "duplicate": N_("This id is in more than one row."),
    "missing_outcome": N_("This is empty, so the outcome is not known."),
    "missing_eligibility": N_("This is empty, so it is not known whether the row counts."),
    "missing_adjuster": N_("This is empty, and is needed to allow for case mix."),
    "no_hospital": N_("This is empty, so it is not known whose row it is."),
}


def queries(
    study: StudySource, out: str | Path, *, data: TableSource | None = None, previous: str | Path | None = None
) -> pd.DataFrame:
    """Write a workbook for each hospital that has something to mend. It works on data that `analyze` refuses.

    Parameters
    ----------
    study
        The path of a TOML file, or a mapping with the same keys.
    out
        The folder to write. The workbooks hold patient data.
    data
        A DataFrame or a file, in place of the study's [data] path.
    previous
        The folder of the last round; by default `out` itself, if it has one.

    Returns
    -------
    DataFrame
        As in index.csv: by `unit`, its `path`, its `queries` in all and by problem, and how many are `mended`,
        `new`, or `gone` with their patients.

    Examples
    --------
    >>> index = benchkit.queries(benchkit.example_study(), "queries", data=benchkit.synthetic_registry()[:300])
    >>> bool(index["queries"].sum() > 0)
    True
    """
    out = Path(out)
    (output := Output(out, QUERIES)).require_room()
    if previous and not Path(previous, RECORD).is_file():
        raise InputError(f"'{previous}' is not a folder that `benchkit queries` wrote.")
    last, before_last = last_rounds(Path(previous or out))
    patients, rows = find_queries(load_study(study), data)
    rows = _described(patients, rows)
    by_unit = dict(iter(rows.groupby("unit")))
    export = _export(patients)
    now = Round.of(rows, export)
    before = before_last if last == now and not previous else last  # the same file again changes no count
    names = {unit: f"{files.safe_name(unit)}.xlsx" for unit in by_unit}
    writer, index = _Writer(patients), _index(by_unit, names, before.changes(now, export) if before else None)
    with output.editing():
        output.retire(sorted(output.record.files.keys() - {*names.values(), "index.csv"}))
        for unit, part in by_unit.items():
            output.write(names[unit], writer.workbook(unit, part))
        output.write("index.csv", csv_bytes(index))
        save_rounds(out, now, before)
    return index


def counts_to_show(index: pd.DataFrame) -> pd.DataFrame:
    """Without the paths, and the columns that are 0 for everyone."""
    return index.loc[:, (index != 0).any()].drop(columns="path")


def _id_column(patients: Patients) -> str | None:
    data, file = patients.study.data, patients.file
    named = data.id_columns
    guessed = (name for name in file.names if ID_NAME.fullmatch(column_key(name)) and name != data.center)
    return next((name for name in (*named, *guessed) if name and name in file), None)


def _texts(table: Table, name: str) -> np.ndarray:
    return np.array([value or "" for value in table[name].codes(keep_marks=True).values()], dtype=object)


def _described(patients: Patients, rows: pd.DataFrame) -> pd.DataFrame:
    """With each one's `unit`, `id`, `column` and `value` as in the file, and a `key` that outlasts a new export."""
    data, lines = patients.study.data, rows["line"].to_numpy(np.int64)
    source = patients.file if data.center in patients.file else patients.table
    table, units = (one.take(_positions(one, lines)) for one in (patients.file, source))
    names = labelled(units[data.center].unit_codes(), data.of(data.center).values).values()
    texts = {name: _texts(table, name) for name in {name for columns in rows["columns"] for name in columns}}
    ids = _texts(table, name) if (name := _id_column(patients)) else np.full(len(rows), "")
    rows = rows.assign(
        unit=[name or _NO_HOSPITAL for name in names],
        id=ids,
        column=[", ".join(map(table.source.file_name_of, columns)) for columns in rows["columns"]],
        value=[", ".join(texts[name][row] for name in columns) for row, columns in enumerate(rows["columns"])],
    )
    keys = [key_of(row.id or int(row.line), row.column) for row in rows.itertuples()]
    return rows.assign(key=keys, position=_positions(patients.file, lines))


def _export(patients: Patients) -> Export:
    file, name = patients.file, _id_column(patients)
    numbers = file.lines.astype(str).astype(object)
    ids = _texts(file, name) if name else numbers
    read = [column for column in sorted(patients.study.columns()) if column in file]
    return Export.of(np.where(ids == "", numbers, ids), [_texts(file, column) for column in read])


def _positions(table: Table, lines: np.ndarray) -> np.ndarray:
    known, first = np.unique(table.lines, return_index=True)
    return first[np.searchsorted(known, lines).clip(max=len(known) - 1)]


class _Writer:
    def __init__(self, patients: Patients) -> None:
        self._study, self._source, self._languages = patients.study, patients.file.source, {}
        self._names = secret_names(self._study.data, {key: units.levels for key, units in patients.levels.items()})
        self._voices: dict[str, Voice] = {}
        with collecting(), suppress(InputError):  # then the study's language has to do
            spoken = unit_languages(patients).query("level == 'center' and language != '?'")
            self._languages = dict(zip(spoken["unit"], spoken["language"], strict=True))

    def workbook(self, unit: str, rows: pd.DataFrame) -> bytes:
        language = self._languages.get(unit, self._study.report.language)
        if language not in self._voices:
            self._voices[language] = Voice(self._study, language, self._names, {})
        voice, places = self._voices[language], [self._source.locate(line) for line in rows["line"]]
        labels = indicator_labels(self._study, voice)
        with voice.speaking():
            columns = {
                _("Id"): list(rows["id"]),
                **({_("File"): [voice.scrub(file) for file, _row in places]} if self._source.stacked else {}),
                _("Row in the file"): [int(row) for _file, row in places],
                _("Column"): list(rows["column"]),
                _("Value"): list(map(voice.scrub, rows["value"])),
                _("What is wrong"): [_(PROBLEMS[problem]) for problem in rows["problem"]],
                _("Indicators"): ["; ".join(labels[name] for name in names) for names in rows["indicators"]],
            }
            return workbook({_("Data queries"): pd.DataFrame(columns)})


def _index(by_unit: dict[str, pd.DataFrame], names: dict[str, str], changes: pd.DataFrame | None) -> pd.DataFrame:
    rows = []
    for unit in sorted(by_unit if changes is None else changes.index):
        counts = by_unit[unit]["problem"].value_counts().to_dict() if unit in by_unit else {}
        row = {"unit": unit, "path": names.get(unit, ""), "queries": sum(counts.values())}
        row |= {} if changes is None else changes.loc[unit].to_dict()
        rows.append(row | {problem: counts.get(problem, 0) for problem in PROBLEMS})
    return pd.DataFrame(rows, columns=None if rows else ["unit", "path", "queries"])
