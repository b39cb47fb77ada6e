"""Every cell that a hospital should mend, also in data that cannot be analysed yet."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import column_key
from benchkit.data.assembly.study_table import read_files, study_rows
from benchkit.data.cohort import Fate, eligible_cohort
from benchkit.data.columns import stand_ins
from benchkit.data.columns.bad_cells import BadCells, collecting
from benchkit.data.columns.column import Column
from benchkit.data.columns.dates import last_possible
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.stand_ins import implausible
from benchkit.data.columns.table import Table
from benchkit.data.covariates import read_covariate
from benchkit.data.formats.reader import TableSource
from benchkit.data.needs import lacking_for
from benchkit.data.patients import Patients
from benchkit.data.totals import patients_in_rows
from benchkit.errors import InputError
from benchkit.kinds import kind_of
from benchkit.study.expression import column_or_expression, parse, traced_columns
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import Study

_FEW_STAND_INS = 0.1  # of the rows
# A problem's code, by the words in which the reader would have refused the cell. Any other is "impossible".
_REFUSALS = {
    "not_a_number": r"is not a (finite )?number|is not a whole",
    "not_a_date": r"not a date|lacks a month",
    "not_yes_or_no": r"yes/no|yes or no",
}


@dataclass(frozen=True)
class Found:
    problem: str
    columns: tuple[str, ...]  # of the file
    lines: Array


def find_queries(study: Study, data: TableSource | None = None) -> tuple[Patients, pd.DataFrame]:
    """A row for each `line` of the file, `problem` and its `columns`, with the ids of the `indicators` it affects."""
    with collecting() as bad:
        file = read_files(study, data)
        patients = Patients.of_rows(study, study_rows(study, file), file)
        indicators = [
            one
            for one in study.indicator
            if not (study.data.skip_unavailable and lacking_for(patients.study, patients.table, one))
        ]
        concerned, gaps = {}, list[Found]()
        for indicator in indicators:
            concerned[indicator.id] = _look_at(patients, indicator, gaps)
        others = [*_orders(patients), *_duplicates(patients), *_implausible(patients, indicators)]
    rows = pd.DataFrame(
        [(line, one.problem, one.columns) for one in (*_refused(patients, bad), *others, *gaps) for line in one.lines],
        columns=["line", "problem", "columns"],
    )
    rows = _once_each(rows)
    inputs = {one.id: set(map(column_key, _inputs(patients, one))) for one in indicators}
    rows["indicators"] = [
        [
            name
            for name, lines in concerned.items()
            if row.line in lines and (row.problem == "duplicate" or inputs[name] & set(map(column_key, row.columns)))
        ]
        for row in rows.itertuples()
    ]
    return patients, rows.sort_values("line", kind="stable", ignore_index=True)


def _inputs(patients: Patients, indicator: BaseIndicator) -> list[str]:
    parts = (indicator, *patients.study.components_of(indicator))
    names = [name for part in parts for name in part.columns()]
    return _sources(
        patients, *names, *(name for text in patients.study.data.formulas() for name in parse(text).columns)
    )


def _sources(patients: Patients, *names: str) -> list[str]:
    """The file's columns behind these columns, derived ones or expressions."""
    derived, file = dict(patients.table.derived), patients.file
    columns: list[str] = []
    for name in names:
        with suppress(InputError):
            columns += [name] if name in file or name in patients.table else parse(name).columns
    made_from = {column_key(name): parse(text).columns for name, text in derived.items()}
    sources = (name for name in traced_columns(columns, derived) if name in made_from.get(column_key(name), (name,)))
    return list(dict.fromkeys(file[name].name for name in sources if name in file))


def _look_at(patients: Patients, indicator: BaseIndicator, gaps: list[Found]) -> set[int]:
    """Reads all that it needs, and adds its gaps. Returns the lines that count for it, or may."""
    table, study = patients.table, patients.study
    parts = (indicator, *study.components_of(indicator))
    eligible = eligible_cohort(patients, indicator)
    if indicator.group_size():
        with suppress(InputError):  # of the table as a whole, which the analysis will tell
            patients_in_rows(table, [indicator])
        no_outcome = eligible.rows[evaluate(indicator.outcome_formulas()["outcome"], table).missing()[eligible.rows]]
    else:
        cohort = kind_of(indicator).cohort(patients)
        blanks = (one.rows[one.recorded < one.due] for one in cohort.recordings if one.aspect == "outcome")
        no_outcome = np.unique(np.concatenate([np.flatnonzero(cohort.fate == Fate.NO_OUTCOME), *blanks]))
    undecided = np.flatnonzero(eligible.fate == Fate.ELIGIBILITY_UNKNOWN)
    rules = [indicator.eligible or "True", *([indicator.known_after.formula] if indicator.known_after else [])]
    gaps += _blanks(patients, "missing_eligibility", undecided, rules)
    gaps += _blanks(
        patients, "missing_outcome", no_outcome, [text for one in parts for text in one.outcome_formulas().values()]
    )
    for name in indicator.covariate_columns():
        counted = table.take(eligible.rows)
        read_covariate(counted, name, [*study.data.categories, *indicator.strata_columns()])
        gaps += _blanks(patients, "missing_adjuster", eligible.rows[counted[name].missing()], [name])
    gaps.append(Found("no_hospital", (study.data.center,), table.lines[eligible.fate == Fate.NO_UNIT]))
    return set(table.lines[eligible.fate != Fate.NOT_ELIGIBLE].tolist())


def _blanks(patients: Patients, problem: str, rows: Array, formulas: list[str]) -> Iterator[Found]:
    if len(rows):
        yield from _blanks_on(patients.file, problem, patients.table.lines[rows], _sources(patients, *formulas))


def _blanks_on(file: Table, problem: str, lines: Array, names: list[str]) -> Iterator[Found]:
    own = file.take(np.isin(file.lines, lines))
    for name in names:
        yield Found(problem, (name,), own.lines[own[name].missing()])


def _refused(patients: Patients, bad: list[BadCells]) -> Iterator[Found]:
    for cells in bad:
        problem = next((code for code, words in _REFUSALS.items() if re.search(words, cells.reason)), "impossible")
        columns = _sources(patients, cells.column)
        if problem in _REFUSALS and cells.column in patients.file:
            columns = [patients.file[cells.column].name]
        is_of_dates = len(columns) > 1 and all(patients.file[name].kind == "date" for name in columns)
        lines = np.unique(cells.lines)
        if problem == "impossible" and len(columns) == 1:  # such as events with a blank exposure
            (blank,) = _blanks_on(patients.file, "missing_outcome", lines, columns)
            yield blank
        yield Found("order" if is_of_dates else problem, tuple(columns), lines)


def _orders(patients: Patients) -> Iterator[Found]:
    data = patients.study.data
    chains = [(patients.table, names) for names in data.chronology]
    chains += [(patients.file, [data.stays.start, data.stays.end])] if data.stays else []
    for table, names in chains:
        present = [name for name in names if name in table or not data.skip_unavailable]
        for pair in combinations(present, 2):
            earlier, later = (evaluate(column_or_expression(name), table).moments() for name in pair)
            yield Found("order", tuple(_sources(patients, *pair)), table.lines[later.since(earlier) < 0])


def _duplicates(patients: Patients) -> Iterator[Found]:
    if (name := patients.study.data.patient_id) and name in patients.table:
        ids = patients.table[name].identities()
        repeated = pd.Series(ids).duplicated(keep=False).to_numpy() & (ids >= 0)
        yield Found("duplicate", tuple(_sources(patients, name)), patients.table.lines[repeated])


def _implausible(patients: Patients, indicators: list[BaseIndicator]) -> Iterator[Found]:
    rows: Table = patients.file.take(np.isin(patients.file.lines, patients.table.lines))
    data = patients.study.data
    dates = _sources(patients, *(name for names in data.chronology for name in names), *filter(None, [data.period]))
    for name in dict.fromkeys([*(name for one in indicators for name in _inputs(patients, one)), *dates]):
        column = rows[name]
        with collecting(), suppress(InputError):  # whether it can be read is told where it is used
            if column.kind == "date":
                days = column.dates()
                is_wrong = (days > last_possible(days)) | _stands_for_not_known(column)
                yield Found("impossible_date", (name,), rows.lines[is_wrong])
            elif column.kind == "number" and not rows.source.holds_categories(name):
                values = column.numbers()
                yield Found("impossible", (name,), rows.lines[np.isin(values, implausible(name, values))])


def _once_each(rows: pd.DataFrame) -> pd.DataFrame:
    """A cell has one query, the first found. And a wrong date is not told again as a wrong order."""
    single = {(row.line, row.columns[0]) for row in rows.itertuples() if len(row.columns) == 1}
    is_explained = [
        len(row.columns) > 1 and any((row.line, name) in single for name in row.columns) for row in rows.itertuples()
    ]
    rows = rows[~np.array(is_explained, dtype=bool)]
    return rows[~rows.assign(columns=rows["columns"].map(frozenset)).duplicated(["line", "columns"])].copy()


def _stands_for_not_known(dates: Column) -> Array:
    """Mark the stand-ins that lie in the past. Where many rows have one, it is the system's word for "none"."""
    written = dates.written_as(stand_ins.MAY_BE_A_DATE)
    is_past = [bool(date := stand_ins.date_spelled(cell)) and date < "2000" for cell in written.levels]
    found = np.array([*is_past, False])[written.index] & dates.missing()
    return np.asarray(found & (found.mean() < _FEW_STAND_INS))
