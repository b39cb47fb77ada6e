"""The patients of each unit: how many, what kind, how completely recorded, and the study's cross tables."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.codes import Codes
from benchkit.computing.repeated import unlike_the_median
from benchkit.conventions import limits
from benchkit.conventions.names import ALL, column_key
from benchkit.conventions.terms import term_columns
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.covariates import read_covariate
from benchkit.data.labels import labelled
from benchkit.data.patients import Patients
from benchkit.data.totals import row_weights
from benchkit.engine.indicator_data import CenterFacts
from benchkit.engine.nesting import shared_rows
from benchkit.errors import InputError, without_the_value
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.design.design import is_missing
from benchkit.study.indicators import BaseIndicator, CrossTable


def _with_all(patients: Patients) -> dict[str, Codes]:
    return {"all": Codes.single(len(patients.table), ALL)} | patients.levels


def _groups(codes: Codes, patients: Patients) -> Groups:
    """Rows without a unit, or of earlier periods, form a last group, which callers drop."""
    return Groups(
        np.where(patients.are_judged, codes.index, -1) % (len(codes.levels) + 1),
        len(codes.levels) + 1,
        patients.frequencies,
    )


def add_units(writer: ResultWriter, patients: Patients, facts: CenterFacts) -> None:
    for level, codes in (_with_all(patients) | patients.in_every_unit.levels).items():
        columns = {"n": _groups(codes, patients if level == "all" else patients.in_every_unit).counts[:-1]}
        if level == "center" and (regions := patients.in_every_unit.levels.get("region")):
            counted = patients.in_every_unit.frequencies, patients.in_every_unit.are_judged
            pairs = shared_rows(codes, regions, *counted).sort_values("n", kind="stable")
            region_of = dict(zip(pairs["inner"], pairs["outer"], strict=True))
            columns["region"] = Codes(
                np.array([region_of.get(i, -1) for i in range(len(codes.levels))]), regions.levels
            ).values()
        if level == "center" and facts.peer_group:
            columns["peer_group"] = facts.peer_group.values()
        writer.add("units", level=level, unit=codes.levels, **columns)


def add_ascertainment(writer: ResultWriter, patients: Patients) -> None:
    if patients.ascertainment:
        sent, cases = patients.ascertainment.by_center(patients.center)
        overall = round(sent[~np.isnan(cases)].sum() / np.nansum(cases[sent > 0]), 2)
        columns = {"n": sent, "cases": cases, "share": sent / cases, "share_overall": overall}
        writer.add("ascertainment", level="center", unit=patients.center.levels, **columns)


def add_case_mix(writer: ResultWriter, patients: Patients, indicators: list[BaseIndicator]) -> None:
    """For every adjuster, over all of a unit's patients: its mean or its categories, and how often it is missing."""
    data = patients.study.data
    strata = [name for indicator in indicators for name in indicator.strata_columns()]
    names = [*(name for indicator in indicators for name in term_columns(indicator.adjust)), *strata]
    units = data.unit_columns
    levels = {level: (codes.levels, _groups(codes, patients)) for level, codes in _with_all(patients).items()}
    weights, counted = row_weights(patients.table, indicators) if names and not data.patient_id else (None, "")

    def total(groups: Groups, values: Array) -> Array:
        return groups.sum(values if weights is None else values * weights)[:-1]

    def count(groups: Groups, rows: Array) -> Array:
        return total(groups, rows).round()

    for name in (name for name in dict.fromkeys(names) if column_key(name) not in units):
        try:
            values = read_covariate(patients.table, name, [*data.categories, *strata])
        except InputError as error:  # in a row that no indicator counts
            writer.add("warnings", message=f"'{name}' is left out of the case-mix tables. {without_the_value(error)}")
            continue
        known = ~is_missing(values)
        if not isinstance(values, Codes) and ((values == 0) | (values == 1) | ~known).all():
            values = Codes(np.nan_to_num(values, nan=-1).astype(int), ["no", "yes"])
        judged = None if isinstance(values, Codes) else np.where(patients.are_judged, values, np.nan)
        is_unusual = None if judged is None else unlike_the_median(judged, patients.frequencies)
        for level, (unit, groups) in levels.items():
            rows, missing = writer.about(level=level, variable=name), groups.take(~known).counts[:-1]
            n = groups.counts[:-1] - missing if weights is None else total(groups, known)
            common = {"unit": unit, "n": n.round(), "counted": counted}
            rows.add("completeness", unit=unit, n=groups.counts[:-1], missing=missing)
            if isinstance(values, Codes):
                width = len(values.levels) + 1
                cells = Groups(groups.codes * width + values.index % width, groups.size * width, groups.frequencies)
                counts = (cells.counts if weights is None else cells.sum(weights)).reshape(-1, width)[:-1].round()
                for category, own in zip(values.levels, counts.T, strict=False):
                    rows.add("case_mix", **common, category=category, count=own)
            elif is_unusual is not None and patients.table[name].kind != "date":
                mean = divide(total(groups, np.where(known, values, 0)), n)
                rows.add("case_mix", **common, category="", mean=mean, unlike_most=count(groups, is_unusual))


def cross_table_sides(table: Table, definition: CrossTable) -> tuple[Codes, ...]:
    sides = []
    for text in (definition.rows, definition.columns or "'patients'"):
        column = evaluate(text, table)
        labels = table.source.options.of(column.name).values
        sides.append(labelled(column.codes(), labels).filled("unknown").in_order(list(labels.values())))
        what = f"A side of the table '{definition.label}'"
        limits.require_within(len(sides[-1].levels), limits.CATEGORY_LEVELS, what, "Group its values.")
    return tuple(sides)


def add_cross_tables(writer: ResultWriter, patients: Patients, indicator: BaseIndicator, rows: Array) -> None:
    table = patients.table.take(rows)
    for definition in indicator.tables:
        sides = cross_table_sides(table, definition)
        for level, codes in _with_all(patients).items():
            cells = pd.DataFrame({"unit": codes.index[rows], "row": sides[0].index, "column": sides[1].index})
            cells["count"] = patients.frequencies[rows]
            counts = cells[cells["unit"] >= 0].groupby(["unit", "row", "column"], as_index=False).sum()
            labels = {
                name: np.array(side.levels, dtype=object)[counts[name]]
                for name, side in zip(("unit", "row", "column"), (codes, *sides), strict=True)
            }
            writer.add("cross_tables", level=level, table=definition.label, **labels, count=counts["count"])
