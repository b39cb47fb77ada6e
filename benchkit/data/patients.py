"""The patient table as a study sees it: derived columns added, `include` applied, units identified."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from benchkit.computing.arrays import Array, once_each
from benchkit.computing.codes import Codes
from benchkit.conventions import limits
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import ALL, POOLED
from benchkit.data import totals
from benchkit.data.ascertainment import Ascertainment
from benchkit.data.assembly.study_table import read_files, study_rows
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.gathered import GatheredColumn
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Recording
from benchkit.data.formats.reader import TableSource
from benchkit.data.identifiers import require_whole_ids
from benchkit.data.labels import labelled
from benchkit.data.needs import lacking_for
from benchkit.data.periods import read_periods, with_gaps
from benchkit.errors import InputError
from benchkit.study.indicators import BaseIndicator
from benchkit.study.schema import Study

if TYPE_CHECKING:
    from benchkit.data.maps.matching import MatchedMap

_FEWEST_CURRENT = 0.1  # of the patients that so many periods usually have


@dataclass(frozen=True)
class Patients:
    study: Study
    table: Table
    file: Table  # as it was read, with every row
    frequencies: Array  # for how many patients each row stands
    place: Array | None = None  # from an aggregated table: each patient's number within their row of the file
    unit_names: dict[str, list[str]] | None = None  # by column, if there are more units than these rows have
    of_all: "Patients | None" = None  # those of which these are another view
    only_current: bool = False  # whether those of earlier periods count for no indicator

    @classmethod
    def of_rows(cls, study: Study, rows: Table, file: Table) -> "Patients":
        """Take each row as one patient."""
        return cls(study, rows, file, once_each(len(rows)))

    @classmethod
    def of(cls, study: Study, rows: Table, file: Table, *, may_group: bool = False) -> "Patients":
        """A row that stands for several patients is repeated for each; or if it `may_group`, for each kind of them."""
        patients = cls.of_rows(study, rows, file)
        usable = [one for one in study.indicator if not (study.data.skip_unavailable and lacking_for(study, rows, one))]
        if not any(indicator.group_size() for indicator in usable):
            return patients
        sizes = totals.patients_in_rows(rows, usable)
        obstacle = totals.obstacle(study, usable) if may_group else "this command"
        if not obstacle:
            row, start, length = totals.runs(study, rows, usable)
            return cls(study, rows.take(row), file, length, start)
        cure = f"Beyond that, benchkit cannot allow for {obstacle}."
        limits.require_within(sizes.sum(), limits.ROWS, "The number of patients in `out_of`", cure)
        return cls(
            study, rows.take(np.repeat(np.arange(len(rows)), sizes)), file, once_each(sizes.sum()), totals.places(sizes)
        )

    def belong_to(self, indicator: BaseIndicator) -> Array:
        """Those that exist for it: as many of a row's patients as its own `out_of` says, and otherwise one."""
        if self.place is None:
            return self.are_judged
        return self.are_judged & (self.place < evaluate(indicator.group_size() or "1", self.table).numbers().round())

    @cached_property
    def current(self) -> "Patients":
        """Those who get verdicts. The rows stay, so that the cut-off and the units are those of the whole table."""
        return replace(self, only_current=True) if self.study.data.current and self.period else self

    @cached_property
    def are_judged(self) -> Array:
        if not (self.only_current and self.period and (count := self.study.data.current)):
            return np.ones(len(self.table), dtype=bool)
        last = with_gaps(self.period.levels, self.study.data)[-count:]
        is_current = np.append(np.isin(self.period.levels, last), False)[self.period.index]
        usual = np.median(np.bincount(self.period.index + 1, self.frequencies)[1:])
        if (found := self.frequencies[is_current].sum()) < _FEWEST_CURRENT * usual * min(
            count, len(self.period.levels)
        ):
            raise InputError(
                f"[data] current: the periods from {last[0]} have {found:,} patients, and a period usually has "
                f"{usual:,.0f}. Is a date mistyped, or has the last period only begun? Give [data.window] an `end`."
            )
        return is_current

    def credited(self, indicator: BaseIndicator) -> "Patients":
        """With each stay in the units that answer for this indicator."""
        return self._at_the_end if indicator.credit == "last" else self

    @cached_property
    def _at_the_end(self) -> "Patients":
        names = {level.column: self.levels[key].levels for key, level in self.study.data.hierarchy.items()}
        return replace(self, table=self._with_last_units, unit_names=names, of_all=self)

    @cached_property
    def _with_last_units(self) -> Table:
        data = self.study.data
        names = [level.column for level in data.hierarchy.values()]
        names += filter(None, [data.peer_group, *data.center_traits, self.study.report.language_column])
        present = [name for name in dict.fromkeys(names) if name in self.table]
        return self.table.with_columns(
            [replace(evaluate(f"last(`{name}`)", self.table), name=name) for name in present]
        )

    @cached_property
    def in_every_unit(self) -> "Patients":
        """For what is said of units as a whole. A stay is here again if it ends in a unit where none starts."""
        if self.unit_names is not None or all(one.credit == "first" for one in self.study.indicator):
            return self
        last, again = self._with_last_units, np.zeros(len(self.table), dtype=bool)
        for name in (level.column for level in self.study.data.hierarchy.values()):
            codes, starting = last[name].unit_codes(), set(self.table[name].unit_codes().levels)
            again |= np.array([*(unit not in starting for unit in codes.levels), False])[codes.index]
        if not again.any():
            return self
        rows = np.r_[np.arange(len(self.table)), np.flatnonzero(again)]
        table, part = self.table.take(rows), (np.arange(len(rows)) >= len(self.table)).astype(int)
        columns = [
            GatheredColumn(name, table.source, table.lines, (self.table, last), name, part, rows)
            for name in table.names
        ]
        return replace(
            self, table=table.with_columns(columns), frequencies=self.frequencies[rows], unit_names={}, of_all=self
        )

    @cached_property
    def center(self) -> Codes:
        own = self._units(self.study.data.center)
        return self.ascertainment.with_absent(own) if self.ascertainment else own

    @cached_property
    def ascertainment(self) -> Ascertainment | None:
        if self.of_all or not self.study.data.ascertainment:
            return self.of_all.ascertainment if self.of_all else None
        return Ascertainment.of(
            self.study, self._units(self.study.data.center), self.period, self.table, self.frequencies
        )

    @cached_property
    def sent(self) -> list[Recording]:
        """How completely the cases were sent, if the study can tell."""
        return [self.ascertainment.recording((self.of_all or self).center)] if self.ascertainment else []

    @cached_property
    def levels(self) -> dict[str, Codes]:
        """Each patient's unit at every level that the study compares."""
        levels = self.study.data.hierarchy.items()
        return {key: self.center if key == CENTER else self._units(level.column) for key, level in levels}

    @cached_property
    def period(self) -> Codes | None:
        name = self.study.data.period
        if not name or (self.study.data.skip_unavailable and name not in self.table):
            return None
        return read_periods(self.table[name], self.study.data)

    @cached_property
    def clusters(self) -> Array | None:
        """Each row's patient, where one can have several."""
        name, stays = self.study.data.cluster, self.study.data.stays
        if stays and self.table.stays and name in stays.patient_columns:
            return np.asarray(self.table.stays.patient[self.table.stay])
        return clusters_of(self.table[name].codes()) if name else None

    @cached_property
    def map(self) -> "MatchedMap | None":
        if not self.study.report.map:
            return None
        from benchkit.data.maps.matching import MatchedMap  # which loads shapely

        return MatchedMap.of(self.study, self.levels)

    def _units(self, name: str) -> Codes:
        require_whole_ids(self.table[name])
        codes = labelled(self.table[name].unit_codes(), self.study.data.of(name).values)
        if self.in_every_unit is not self:
            codes = codes.among(self.in_every_unit._units(name).levels)
        elif self.unit_names:
            codes = codes.among(self.unit_names[name])
        limits.require_within(
            len(codes.levels), limits.CENTERS, f"The number of different values in '{name}'", "Is it a patient id?"
        )
        if not codes.levels:
            raise InputError(f"{self.table.source.name}: the column '{name}' is empty.")
        for reserved in {ALL, POOLED} & set(codes.levels):
            raise InputError(f"'{reserved}' in the column '{name}' is a name that benchkit reserves. Rename it.")
        return codes


def read_patients(study: Study, data: TableSource | None = None, *, may_group: bool = False) -> Patients:
    table = read_files(study, data)
    return Patients.of(study, study_rows(study, table), table, may_group=may_group)


def clusters_of(patients: Codes) -> Array:
    """A row with no patient is one of its own."""
    return np.where(patients.index < 0, len(patients.levels) + np.arange(len(patients.index)), patients.index)
