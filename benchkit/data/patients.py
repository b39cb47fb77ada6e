"""The patient table as a study sees it: derived columns added, `include` applied, units identified."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchkit import limits
from benchkit.arrays import Array
from benchkit.data.columns.column import Codes
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.formats.reader import TableSource, read_table
from benchkit.data.totals import patients_in_rows
from benchkit.errors import InputError
from benchkit.names import ALL, POOLED, column_key
from benchkit.study.expression import parse
from benchkit.study.indicators import AnyIndicator
from benchkit.study.schema import Study


@dataclass(frozen=True)
class Patients:
    study: Study
    table: Table
    rows_in_file: int
    place: Array | None = None  # from an aggregated table: each patient's number within their row of the file

    @classmethod
    def of(cls, study: Study, rows: Table, rows_in_file: int) -> "Patients":
        """A row that stands for several patients is repeated for each, so the results are those of patients' rows."""
        patients = cls(study, rows, rows_in_file)
        usable = [one for one in study.indicator if not (study.data.skip_unavailable and patients.lacking(one))]
        if not any(indicator.group_size() for indicator in usable):
            return patients
        sizes = patients_in_rows(rows, usable)
        place = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return cls(study, rows.take(np.repeat(np.arange(len(rows)), sizes)), rows_in_file, place)

    def belong_to(self, indicator: AnyIndicator) -> Array:
        """Those that exist for it: as many of a row's patients as its own `out_of` says, and otherwise one."""
        if self.place is None:
            return np.ones(len(self.table), dtype=bool)
        return self.place < evaluate(indicator.group_size() or "1", self.table).numbers().round()

    @cached_property
    def center(self) -> Codes:
        return self._units(self.study.data.center)

    @cached_property
    def levels(self) -> dict[str, Codes]:
        """Each patient's unit at every level that the study compares."""
        region = self.study.data.region
        return {"center": self.center} | ({"region": self._units(region)} if region else {})

    @cached_property
    def period(self) -> Codes | None:
        name = self.study.data.period
        if not name or (self.study.data.skip_unavailable and name not in self.table):
            return None
        codes = self.table[name].codes()
        # Five digits are an Excel date, unless they are a year and its quarter.
        serials = all(re.fullmatch(r"[2-6]\d{4}(\.\d+)?", level) for level in codes.levels)
        quarters = all(re.fullmatch(r"20\d\d[1-4]", level) for level in codes.levels)
        if self.table[name].kind == "date" or (serials and not quarters):
            codes = evaluate(f"year(`{name}`)", self.table).codes()
        limits.require_within(len(codes.levels), limits.PERIODS, f"The number of periods in '{name}'", "Use years.")
        return codes

    def _units(self, name: str) -> Codes:
        codes = self.table[name].codes(keep_marks=True)
        limits.require_within(
            len(codes.levels), limits.CENTERS, f"The number of different values in '{name}'", "Is it a patient id?"
        )
        if not codes.levels:
            raise InputError(f"{self.table.source.name}: the column '{name}' is empty.")
        for reserved in {ALL, POOLED} & set(codes.levels):
            raise InputError(f"'{reserved}' in the column '{name}' is a name that benchkit reserves. Rename it.")
        return codes

    def lacking(self, indicator: AnyIndicator) -> list[str]:
        """The columns and life tables that an indicator needs and does not find."""
        parts = self.study.components_of(indicator)
        columns = _lacking([name for part in (indicator, *parts) for name in part.columns()], self.study, self.table)
        files = [path for path in indicator.files() if not self.study.locate(path).is_file()]
        return columns + files


def data_source(study: Study, data: TableSource | None) -> TableSource:
    if data is not None:
        return data
    if not study.data.path:
        raise InputError('The study has no [data] path, and no table was given. Add path = "patients.csv".')
    return study.locate(study.data.path)


def read_patients(study: Study, data: TableSource | None = None) -> Patients:
    expected = [study.data.center, *(name for indicator in study.indicator for name in indicator.columns())]
    table = read_table(data_source(study, data), study.data, expected)
    return Patients.of(study, study_rows(study, table), len(table))


def study_rows(study: Study, table: Table) -> Table:
    """The included rows, with the derived columns."""
    include = study.data.include
    derived = {column_key(name) for name in study.derived}
    # Filtering first lets `include` leave out rows that a derived column could not read.
    early = include and not derived & {column_key(name) for name in parse(include).columns}
    if include and early:
        table = _included(table, include)
    for name, text in study.derived.items():
        if study.data.skip_unavailable and any(column not in table for column in parse(text).columns):
            continue  # a column of that name in the file, if there is one, stands in
        try:
            table = table.with_column(name, evaluate(text, table))
        except InputError as error:
            raise InputError(f"[derived] {name}: {error}") from None
    if include and not early:
        table = _included(table, include)
    return table


def _included(table: Table, include: str) -> Table:
    keep = evaluate(include, table).flags()
    if not (keep == 1).any():
        raise InputError(f'No row of {table.source.name} meets include = "{include}". Check its codes.')
    if unknown := int(np.isnan(keep).sum()):
        table.source.tell(f"{unknown:,} rows are left out because a missing value leaves `include` undecided.")
    return table.take(keep == 1)


def _lacking(names: list[str], study: Study, table: Table) -> list[str]:
    """The absent columns among these, with derived columns traced back to what they are made from."""
    formulas = {column_key(name): text for name, text in study.derived.items()}
    lacking, seen, waiting = [], set(), list(names)
    while waiting:
        name = waiting.pop(0)
        if column_key(name) in seen or name in table:
            continue
        seen.add(column_key(name))
        inputs = parse(formulas[column_key(name)]).columns if column_key(name) in formulas else (name,)
        if name in inputs:
            lacking.append(name)
        waiting += inputs
    return lacking
