"""Which episodes are one patient's, where hospitals may each number their own."""

import re

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import column_key, quoted, toml_key
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.table import Table
from benchkit.data.identifiers import require_whole_ids
from benchkit.errors import InputError
from benchkit.study.data import StaySettings

_TRAIT = re.compile(r"birth|born|\bdob\b|\byob\b|geboor|naiss|geburt|^(sexe?|gender|geslacht|geschlecht)$|^age$")
_FEWEST = 3  # ids in several hospitals
_OTHER_PEOPLE = 0.25  # the share of those whose traits differ; by chance, the sex does in half
_MOST_YEARS = 15  # by which one patient's ages differ
_FEWEST_NUMBERED, _DENSE = 8, 0.9


def patients_of(table: Table, settings: StaySettings, center: Array, start: Array, end: Array) -> Array:
    """Give each row's patient as a number, or -1."""
    for name in settings.patient_columns:
        require_whole_ids(table[name])
    patient = _combined([table[name].identities() for name in settings.patient_columns])
    name = settings.patient_columns[0]
    if len(settings.patient_columns) > 1 or not table.source.may_have_stand_ins(name):
        return patient
    first, other = _rows_in_two_hospitals(patient, center)
    if len(first) < _FEWEST:
        return patient
    differing = _shares_that_differ(table, first, other)
    if differing and max(differing.values()) > _OTHER_PEOPLE:
        table.source.tell(
            f"the same '{name}' has another '{max(differing, key=lambda trait: differing[trait])}' in another "
            f"hospital, so each hospital is taken to number its own patients. Transfers and readmissions elsewhere "
            f"cannot be seen."
        )
        return _combined([patient, center])
    are_transfers = (np.fmin(np.abs(start[other] - end[first]), np.abs(start[first] - end[other])) <= 1).mean() > 0.3
    if not differing and not are_transfers and _are_numbered_from_one(table, name, center):
        raise InputError(
            f"{table.source.name}: every hospital has the numbers 1, 2, 3 and so on in '{name}'. If each numbers its "
            f"own patients, give the hospital's column too, as in patient = {quoted(['hospital', name])}. If the "
            f"numbers are shared, set as_written = true under [data.columns.{toml_key(name)}]."
        )
    return patient


def _combined(parts: list[Array]) -> Array:
    found = parts[0]
    for part in parts[1:]:
        is_known = (found >= 0) & (part >= 0)
        found = np.where(is_known, pd.factorize(found.astype(np.int64) * (int(part.max()) + 1) + part)[0], -1)
    return found


def _rows_in_two_hospitals(patient: Array, center: Array) -> tuple[Array, Array]:
    """For each id that has them: one row, and one in another hospital."""
    one = np.zeros(int(patient.max()) + 2, dtype=np.intp)
    one[patient] = np.arange(len(patient))
    elsewhere = np.flatnonzero((patient >= 0) & (center != center[one[patient]]))
    elsewhere = elsewhere[~pd.Series(patient[elsewhere]).duplicated().to_numpy()]
    return one[patient[elsewhere]], elsewhere


def _shares_that_differ(table: Table, first: Array, other: Array) -> dict[str, float]:
    found = {}
    for name in (name for name in table.names if _TRAIT.search(column_key(name)) and "weight" not in column_key(name)):
        with trying():
            column = table[name]
            values, allowed = (column.numbers(), _MOST_YEARS) if column_key(name) == "age" else (column.identities(), 0)
            is_known = ~column.missing()[first] & ~column.missing()[other]
            if is_known.sum() >= _FEWEST and np.ptp(values[~column.missing()]) > 0:
                found[name] = float((np.abs(values[first] - values[other]) > allowed)[is_known].mean())
    return found


def _are_numbered_from_one(table: Table, name: str, center: Array) -> bool:
    with trying():
        if table[name].kind == "number":
            ids = pd.Series(table[name].numbers()).groupby(center)
            is_dense = ids.min() <= 2
            if is_dense.mean() > 0.5:  # counting the distinct ones is slow
                is_dense &= ids.nunique() >= np.maximum(_DENSE * ids.max(), _FEWEST_NUMBERED)
            return bool(is_dense.sum() > 1 and is_dense.mean() > 0.5)
    return False
