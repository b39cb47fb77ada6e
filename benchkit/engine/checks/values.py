"""Checks on the values of the columns that a study uses."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from benchkit.computing.arrays import once_each
from benchkit.computing.codes import Codes
from benchkit.conventions.names import code_key, column_key, toml_key
from benchkit.conventions.terms import parse_terms
from benchkit.data.cohort import Cohort
from benchkit.data.columns import spellings
from benchkit.data.columns.column import require_none
from benchkit.data.columns.stand_ins import NOT_ASSESSABLE, NOT_KNOWN, implausible, sentinels
from benchkit.data.columns.table import Table
from benchkit.data.identifiers import ID_NAME, PATIENT_ID_NAME, ROUNDED, looks_like_id
from benchkit.data.labels import value_key
from benchkit.data.patients import Patients
from benchkit.errors import InputError, listing, plural, without_the_value
from benchkit.stats.design.columns import spline_knots
from benchkit.study.expression import parse
from benchkit.study.schema import Study


def _as_missing(name: str, codes: list[str]) -> str:
    return f"add missing_values = [{', '.join(codes)}] under [data.columns.{toml_key(name)}]"


def check_sentinels(study: Study, table: Table, name: str) -> Iterator[str]:
    """`table` has the rows that some indicator counts."""
    column = table[name]
    try:
        values = column.numbers() if column.kind == "number" else np.empty(0)
        numbers = sorted({*sentinels(values), *implausible(name, values)})
    except InputError:  # which is told where the column is used so
        return
    codes = [spellings.number_as_text(number) for number in numbers]
    handled = {value_key(code) for code in study.data.of(name).values} | _numbers_beside(study, name)
    codes = [code for code in codes if code not in handled]
    if codes and table.source.may_have_stand_ins(name):
        yield (
            f"'{name}' has {listing(codes)}, far from its other values, and it is used as it stands. "
            f"If it means 'not known', {_as_missing(name, codes)}."
        )


def check_standard(cohort: Cohort) -> Iterator[str]:
    """Another population may well expect half or twice as much. A rate in place of a count is further off."""
    if cohort.outcome.standard is None or cohort.outcome.time is not None or not len(cohort.rows):
        return
    observed, expected = (
        np.nansum(one * cohort.frequencies) for one in (cohort.outcome.value, cohort.outcome.standard)
    )
    if min(observed, expected) < max(observed, expected) / 2 - np.sqrt(abs(expected) + abs(observed)):
        yield (
            f"its standard, {cohort.indicator.formulas().get('standard')}, adds up to {expected:,.4g}, and the outcome "
            f"to {observed:,.4g}. Is it a rate or a percentage, where the "
            'expected value of each row is needed? Then multiply it out, as in "expected_rate * patients".'
        )


def _numbers_beside(study: Study, name: str) -> set[str]:
    """Those that an expression about this column spells out, as in stage != 99."""
    formulas = (text for text in study.formulas() if column_key(name) in map(column_key, parse(text).columns))
    return {number for text in formulas for number in re.findall(r"-?\d+(?:\.\d+)?", text)}


def check_lost_cells(patients: Patients) -> Iterator[str]:
    used = set(map(column_key, patients.study.columns()))
    lost = {name: cells for name, cells in patients.table.source.lost.items() if column_key(name) in used}
    if lost:
        codes = [code for code in patients.study.data.missing_values if spellings.read_number(code, ".") is not None]
        columns = listing((f"'{name}' ({plural(cells, 'cell')})" for name, cells in lost.items()), 30)
        yield (
            f"The numbers in [data] missing_values hold for every column, and made values missing in {columns}. "
            f"To have them in one column only, move missing_values = [{', '.join(codes)}] to [data.columns.ITS_NAME]."
        )


def check_labels(patients: Patients, name: str) -> Iterator[str]:
    data = patients.study.data
    if name not in patients.table and data.skip_unavailable:
        return
    column, labels = patients.table[name], data.of(name).values
    known = {value_key(code) for code in labels}
    if labels and (others := [level for level in column.codes().levels if value_key(level) not in known]):
        yield f"[data.columns.{toml_key(name)}] has no label for {listing(map(repr, others))}, shown as they are."


def check_adjuster(patients: Patients, name: str) -> Iterator[str]:
    data, column = patients.study.data, patients.table[name]
    if column_key(name) in {column_key(other or "") for other in (data.center, data.patient_id)}:
        raise InputError(f"'{name}' is an id, not a patient characteristic. Remove it from adjust.")
    if ID_NAME.fullmatch(column_key(name)) and looks_like_id(column.codes()):
        raise InputError(f"'{name}' is an id: nearly every row has its own value. Remove it from adjust.")
    categories = column.kind == "text" or patients.table.source.holds_categories(name)
    labels = {value_key(code): label for code, label in data.of(name).values.items()}
    for level in column.codes().levels if categories else []:
        if any(one.fullmatch(code_key(labels.get(value_key(level), level))) for one in (NOT_KNOWN, NOT_ASSESSABLE)):
            yield (
                f"'{level}' in '{name}' is adjusted for as a category. If it means 'not known', that rewards "
                "hospitals for not knowing: add it to missing_values."
            )
    if column.kind == "number" and not categories and len(column.lines) >= 200:
        with suppress(InputError):  # in a row that may not count
            values = column.numbers()
            if (np.floor(values) == values).all() and len(np.unique(values)) == len(values) > np.ptp(values) / 3:
                yield f"'{name}' looks like an id: every row has its own whole number. Should it be in adjust?"


def check_splines(cohort: Cohort) -> Iterator[str]:
    for factor in {factor for term in parse_terms(cohort.indicator.adjust) for factor in term if factor.spline_df}:
        values = cohort.covariates[factor.column]
        if isinstance(values, Codes) or not len(values := values[~np.isnan(values)]):
            continue
        df = max(1, len(spline_knots(values, factor.spline_df, once_each(len(values)))) - 1)
        if df < factor.spline_df:
            shape = "is a straight line" if df == 1 else f"has {df} degrees of freedom, not {factor.spline_df}"
            yield (
                f"'{factor.column}' has too few different values, or is mostly one value, so its spline {shape}. "
                "Consider listing it in [data] categorical, without the spline."
            )


def check_duplicates(patients: Patients) -> Iterator[str]:
    table, data = patients.table, patients.study.data
    guesses = [name for name in table.names if ID_NAME.fullmatch(column_key(name)) and name != data.center]
    guesses = [name for name in guesses if table.names.count(name) == 1]
    name = data.patient_id or next(iter(sorted(guesses, key=_names_no_patient)), None)
    if (data.cluster or data.stays) and not data.patient_id:
        return
    if name is None or patients.place is not None or (data.skip_unavailable and name not in table):
        return
    if not data.patient_id and table[name].first_matching(ROUNDED):
        return
    ids = table[name].identities()
    # Hospitals may each number their own patients, unless the study says that the id is the patient's.
    rows = pd.DataFrame({"id": ids, "center": 0 if data.patient_id else patients.center.index})
    repeated = rows.duplicated().to_numpy() & (ids >= 0)
    cure = 'To keep one row for each, set patient_id, keep = "first" and keep_by in [data]'
    if not data.patient_id:
        cure += f'; to count them all, set cluster = "{name}"'
    try:
        require_none(table[name], repeated, f"is a duplicate: this patient has an earlier row. {cure}")
    except InputError as error:
        if data.patient_id:
            raise
        distinct = len(np.unique(ids[ids >= 0]))
        if not _names_no_patient(name) or distinct > max(3, len(patients.center.levels)):
            within = len(rows) - repeated.sum()
            across = distinct + (ids < 0).sum()
            other = f" if each hospital numbers its own, or {across:,} if they share the numbers"
            counted = f"Now {len(rows):,} rows count, for {within:,} patients{other if across != within else ''}."
            yield f"{without_the_value(error)} {counted}"


def _names_no_patient(name: str) -> bool:
    return not PATIENT_ID_NAME.match(column_key(name))
