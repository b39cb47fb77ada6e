"""Case ascertainment: the rows that each hospital sent, over the cases that another source counts for it."""

import difflib
import re
from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.codes import Codes
from benchkit.conventions.names import code_key, latest_name, natural_order
from benchkit.data.assembly.joining import key_numbers, require_same_letters
from benchkit.data.assembly.total_rows import Layout, names_a_total, without_totals
from benchkit.data.columns.bad_cells import collecting
from benchkit.data.columns.column import Column
from benchkit.data.columns.table import Table
from benchkit.data.completeness import Recording
from benchkit.data.formats.reader import fingerprint, read_table
from benchkit.data.identifiers import matching_key
from benchkit.data.labels import labelled
from benchkit.data.periods import read_periods
from benchkit.data.totals import read_counts
from benchkit.errors import InputError, listing
from benchkit.study.schema import Study

_PERIODS = ("period", "year", "quarter", "month")
_ALIKE = 0.6


@dataclass(frozen=True)
class Ascertainment:
    cases: dict[str, float]  # by hospital; those that the reference lacks are not here
    covered: Array  # for each row of the study, whether the reference has its period
    frequencies: Array  # for how many patients each row stands

    @classmethod
    def of(
        cls, study: Study, centers: Codes, periods: Codes | None, table: Table, frequencies: Array
    ) -> "Ascertainment | None":
        """None while the reference counts are still those of the last round."""
        settings = study.data.ascertainment
        assert settings
        named = [settings.center, settings.cases]
        reference = read_table(study.locate(settings.path), settings, named, "file of reference counts")
        reference.source.settings_table = "[data.ascertainment]"
        reference.source.report_to(table.source)
        if settings.of_last_round and fingerprint(study.locate(settings.path)).startswith(settings.of_last_round):
            reference.source.tell(
                "its counts are the last round's, so case ascertainment is not assessed. Give this round's. If these "
                "hold for it too, delete of_last_round under [data.ascertainment]."
            )
            return None
        with collecting():  # a bad count is told below, if its row is used
            amounts = {f"`{settings.cases}`": np.nan_to_num(reference[settings.cases].numbers())}
        reference = without_totals(reference, Layout(settings.center), amounts)
        _require_same_letters(table[study.data.center], reference[settings.center])
        reference, covered = _in_the_periods(reference, study, periods, len(table))
        own = labelled(reference[settings.center].unit_codes(), study.data.of(study.data.center).values)
        counts, cases = read_counts(reference[settings.cases]), dict[str, float]()
        for position, name in enumerate(_as_in_the_study(own.levels, centers.levels, study.data.renamed)):
            cases[name] = cases.get(name, 0) + counts[own.index == position].sum()
        return cls(_usable(cases, centers.levels, reference), covered, frequencies)

    def with_absent(self, centers: Codes) -> Codes:
        present = set(centers.levels)
        absent = [name for name in self.cases if name not in present]
        return centers.among([*centers.levels, *sorted(absent, key=natural_order)]) if absent else centers

    def by_center(self, centers: Codes) -> tuple[Array, Array]:
        """The rows, and the reference count; that is NaN where it is not known."""
        rows = Groups(centers.index + 1, len(centers.levels) + 1, self.frequencies).take(self.covered).counts[1:]
        return rows, np.array([self.cases.get(name, np.nan) for name in centers.levels])

    def recording(self, centers: Codes) -> Recording:
        """Each row stands for its share of its hospital's cases, so that any level adds up."""
        sent, cases = self.by_center(centers)
        due = np.append(np.maximum(divide(cases, sent), 1), np.nan)[centers.index]
        rows = np.flatnonzero(self.covered & ~np.isnan(due))
        absent = tuple((name, self.cases[name]) for name in np.array(centers.levels)[(sent == 0) & (cases > 0)])
        return Recording(
            "ascertainment",
            "left_out",
            rows,
            np.ones(len(rows)),
            due[rows],
            absent=absent,
            frequencies=self.frequencies,
        )


def _in_the_periods(reference: Table, study: Study, periods: Codes | None, rows: int) -> tuple[Table, Array]:
    """Only the periods that both have are compared."""
    assert study.data.ascertainment
    stated, center = study.data.ascertainment.period, study.data.ascertainment.center
    name = stated or next((one for one in (study.data.period, *_PERIODS) if one and one in reference), None)
    if not (name and periods):
        if stated:
            raise InputError("[data.ascertainment] has a period, so [data] needs one too.")
        if len(reference[center].unit_codes().levels) < len(reference) - reference[center].missing().sum():
            reference.source.tell("a hospital's rows are added up. If they are periods, name the period in both files.")
        return reference, np.ones(rows, dtype=bool)
    column = reference[name]
    own = read_periods(column, study.data) if column.kind == "date" else column.codes()
    shared = set(map(_period_key, own.levels)) & set(map(_period_key, periods.levels))
    if not shared:
        raise InputError(
            f"{reference.source.name} has periods such as '{own.levels[0]}', and the study such as "
            f"'{periods.levels[0]}'. Write them alike, or as dates."
        )
    if lacking := [level for level in periods.levels if _period_key(level) not in shared]:
        reference.source.tell(
            f"it has no counts for {listing(lacking)}, so ascertainment is that of the other periods."
        )
    theirs, ours = (np.array([_period_key(level) in shared for level in codes.levels]) for codes in (own, periods))
    return reference.take(np.append(theirs, False)[own.index]), np.append(ours, not lacking)[periods.index]


def _require_same_letters(own: Column, theirs: Column) -> None:
    if own.source.encoding_is_guessed or theirs.source.encoding_is_guessed:
        require_same_letters([(own, theirs)], *key_numbers([(own, theirs)]))


def _period_key(name: str) -> str:
    return " ".join(sorted(re.findall(r"[a-z]?\d+|[a-z]+", matching_key(name))))


def _as_in_the_study(names: list[str], centers: list[str], renamed: dict[str, str]) -> list[str]:
    names, known = (
        [latest_name(name, renamed, matching_key) for name in names],
        {matching_key(name): name for name in centers},
    )
    return [name if name in centers else known.get(matching_key(name), name) for name in names]


def _usable(cases: dict[str, float], centers: list[str], reference: Table) -> dict[str, float]:
    lacking, tell = [name for name in centers if name not in cases], reference.source.tell
    others = [name for name in cases if name not in centers]
    alike = {name: found[0] for name in others if (found := _spelled_otherwise(name, lacking))}
    if unknown := [name for name in centers if not cases.get(name, 0) > 0]:
        tell(f"it has no count for {listing(unknown, 30)}, whose case ascertainment is not known.")
    for name, center in alike.items():
        tell(f"its '{name}' is not used, as it may be '{center}'. If it is, say so under [data.renamed].")
    skipped = {*alike, *filter(names_a_total, others)}
    usable = {name: count for name, count in cases.items() if count > 0 and name not in skipped}
    if not set(usable) & set(centers):
        raise InputError(f"{reference.source.name} has none of the study's hospitals, such as '{centers[0]}'.")
    if absent := [name for name in usable if name not in centers]:
        tell(f"these hospitals sent no rows, and are shown as not taking part: {listing(absent, 30)}.")
    return usable


def _spelled_otherwise(name: str, candidates: list[str]) -> list[str]:
    def bare(text: str) -> str:
        return re.sub(r"\b(hospital|ziekenhuis|clinic|klinikum|centre|center|the)\b", "", code_key(text)).strip()

    by_bare = {bare(one): one for one in candidates}
    close = difflib.get_close_matches(bare(name), by_bare, 1, _ALIKE)
    return [by_bare[one] for one in close or (one for one in by_bare if one in bare(name) or bare(name) in one)]
