"""Challenges that read the patients' rows in another way: with no look-back, with no heap, or without the latest."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import column_key
from benchkit.data.assembly.blanks import most_of
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import TypedColumn
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.covariates import read_covariate
from benchkit.data.patients import Patients
from benchkit.engine.checks.delays import unripe_end
from benchkit.errors import InputError, listing
from benchkit.kinds import kind_of
from benchkit.locales.language import N_
from benchkit.stats.challenges.heaps import heaps_among
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import take
from benchkit.study.expression import parse, traced_columns

_LOOKS_BACK = re.compile(r"\b(count_before|charlson|elixhauser)\s*\(")
_FIRST_DAYS = 365  # of a hospital's data, in which its patients have little history
_MORE_OF_THEM = 0.1  # than in the median hospital, as a share of its patients


@dataclass(frozen=True)
class Rereading:
    """Its arrays are by row of the cohort. The first fields are those of a Challenge."""

    name: str
    condition: str
    remedy: str
    concerns: Array
    covariates: Covariates = field(default_factory=dict)  # that take the place of the cohort's
    values: Array | None = None  # of the outcome
    is_kept: Array | None = None

    def take(self, rows: Array) -> "Rereading":
        values, is_kept = (None if one is None else one[rows] for one in (self.values, self.is_kept))
        covariates = take(self.covariates, rows)
        return replace(self, concerns=self.concerns[rows], covariates=covariates, values=values, is_kept=is_kept)


def rereadings_of(patients: Patients, cohort: Cohort) -> list[Rereading]:
    if not len(cohort.rows):
        return []
    table, hospitals = (
        patients.table.take(cohort.rows),
        Groups(patients.center.index[cohort.rows], None, cohort.frequencies),
    )
    rereadings = [*_without_look_back(patients, cohort, table, hospitals), *_without_heaps(cohort, table, hospitals)]
    rereadings += _at_the_ends_of_suppression(cohort, table)
    if unripe := unripe_end(patients, cohort):
        is_ripe = ~(unripe.days[cohort.rows] >= unripe.start)
        condition = N_("without the latest patients, whose outcomes are not all known yet")
        rereadings.append(Rereading("ripeness", condition, unripe.remedy, np.ones_like(is_ripe), is_kept=is_ripe))
    return rereadings


def _at_the_ends_of_suppression(cohort: Cohort, table: Table) -> Iterator[Rereading]:
    name = most_of(cohort.indicator.outcome_formulas().get("outcome", "").strip("`"))
    if name in table and not cohort.indicator.group_size():
        most, remedy = table[name].numbers(), "Get the counts that were suppressed, or use wider groups."
        ends: dict[str, Array | int] = {
            N_("if the suppressed counts are as low as they can be"): 1,
            N_("if the suppressed counts are as high as they can be"): most,
        }
        for condition, end in ends.items():
            values = np.where(most > 0, end, cohort.outcome.value)
            yield Rereading("suppression", condition, remedy, np.ones(len(most), dtype=bool), values=values)


def _derived_again(table: Table, changed: set[str], anew: set[str]) -> Table:
    """Work out the derived columns that are to be made `anew`, and those that read a `changed` one. Both are keys."""
    for name, formula in table.derived:
        if column_key(name) in anew or (
            column_key(name) not in changed and changed & set(map(column_key, parse(formula).columns))
        ):
            table, changed = (
                table.with_columns([replace(evaluate(formula, table), name=name)]),
                changed | {column_key(name)},
            )
    return table


def _without_look_back(patients: Patients, cohort: Cohort, table: Table, hospitals: Groups) -> Iterator[Rereading]:
    study, stays = patients.study, table.stays
    histories = {column_key(name) for name, formula in table.derived if _LOOKS_BACK.search(formula)}
    adjusters = [
        name for name in cohort.covariates if histories & set(map(column_key, traced_columns([name], study.derived)))
    ]
    if stays is None or table.stay is None or not adjusters or study.data.center not in stays.whole:
        return
    # A hospital's data begin with its first stay in the file, also if the study leaves that out.
    known_as = stays.whole[study.data.center].unit_codes().index
    first = pd.Series(stays.start).groupby(known_as).transform("min").to_numpy()
    share = hospitals.mean((stays.start - first)[table.stay] < _FIRST_DAYS)
    if not (concerns := (share > np.nanmedian(share) + _MORE_OF_THEM)[hospitals.codes]).any():
        return
    rows = _derived_again(replace(table, stays=replace(stays, looks_back=False)), set(), histories)
    values = {name: read_covariate(rows, name, study.data.categories) for name in adjusters}
    values = {
        name: one.filled("unknown") if isinstance(one, Codes) else np.nan_to_num(one) for name, one in values.items()
    }
    condition = N_("when no hospital's earlier stays count towards risk, since this one has fewer on record")
    remedy = f"Get its earlier stays, or make {listing(adjusters)} with no look-back."
    yield Rereading("look_back", condition, remedy, concerns, covariates=values)


def _without_heaps(cohort: Cohort, table: Table, hospitals: Groups) -> Iterator[Rereading]:
    """For a yes or no that is a condition on a number."""
    indicator, was = cohort.indicator, cohort.outcome.value
    if indicator.scale().form != "share" or indicator.group_size() or indicator.better == "neither":
        return
    read = [name for formula in indicator.outcome_formulas().values() for name in parse(formula).columns]
    for name in (name for name in traced_columns(read, dict(table.derived)) if table[name].kind == "number"):
        with suppress(InputError):  # in rows that the outcome never reads it for
            numbers = table[name].numbers()
            for heap, side in ((heap, side) for heap in heaps_among(numbers, hospitals) for side in (1, -1)):
                column = TypedColumn(name, table.source, table.lines, heap.moved(numbers, side), "number")
                rows = _derived_again(table.with_columns([column]), {column_key(name)}, set())
                values = kind_of(indicator).read_outcome(rows).value
                values = np.where(np.isnan(values), was, values)
                worsening = (values - was).sum() * (1 if indicator.better == "lower" else -1)
                if worsening > len(heap.excess) / 2:
                    yield Rereading("heap", heap.condition, heap.remedy, heap.concerns, values=values)
