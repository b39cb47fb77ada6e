"""A column that looks like a patient's, in a file where a patient has several rows and the study does not say so."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.names import column_key
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Column
from benchkit.data.patients import Patients, clusters_of
from benchkit.errors import InputError
from benchkit.kinds import kind_of
from benchkit.stats.clusters import shared_variance

_NAME = re.compile(r"pat|pers|subj|resident|client|child|mother|mrn|ssn|nhs|^chi\b|(^|\b|p)(id|nr|no|number)$")
_MOST_ROWS = 40  # for a patient, on average
_IN_ONE_HOSPITAL, _MOST_HOSPITALS = 0.7, 3
_TELLING_EFFECT = 1.08  # on the variance of a hospital's total
_CLEAR = 3.5  # standard errors


def possible_patients(patients: Patients) -> dict[str, Array]:
    """By column, each row's patient if it is that: those with a telling name first, then those with most values."""
    study, table = patients.study, patients.table
    if study.data.cluster or study.data.patient_id or patients.place is not None:
        return {}
    used, found = set(map(column_key, [*study.columns(), *study.derived])), []
    for name in table.names:
        is_named = bool(_NAME.search(column_key(name)))
        if column_key(name) in used:
            continue
        with suppress(InputError):
            if not (is_named or _may_be_a_patient(table[name], patients.center.index)) or table[name].kind == "date":
                continue
            ids, hospitals = table[name].identities(), patients.center
            known = (ids >= 0) if is_named else (ids >= 0) & ~_are_marks(ids, hospitals)
            cells = len(_cells(ids[known], hospitals.index[known], len(hospitals.levels)))
            repeats = 1.05 * cells < known.sum() < _MOST_ROWS * cells
            if repeats and (is_named or len(np.unique(ids[known])) > _IN_ONE_HOSPITAL * cells):
                codes = table[name].codes()
                own = clusters_of(replace(codes, index=np.where(known, codes.index, -1)))
                found.append((not is_named, -cells, name, own))
    return {name: clusters for _, _, name, clusters in sorted(found, key=lambda entry: entry[:3])}


def _cells(ids: Array, hospitals: Array, number: int) -> Array:
    """The id of each pair of an id and a hospital that occurs."""
    return np.unique(ids * np.int64(number + 1) + hospitals + 1) // (number + 1)


def _are_marks(ids: Array, hospitals: Codes) -> Array:
    """Tell the rows whose value is too widely shared to be a patient's, such as 0 or the end of follow-up."""
    places = np.bincount(_cells(ids + 1, hospitals.index, len(hospitals.levels)))
    is_mark = (places > _MOST_HOSPITALS) | (np.bincount(ids + 1) > max(_MOST_ROWS, len(ids) / 100))
    return np.asarray(is_mark[ids + 1])


def _may_be_a_patient(column: Column, hospitals: Array) -> bool:
    """Rule out most columns by their first rows, which spares reading a wide file whole."""
    ids = column.first_identities()
    rows = pd.DataFrame({"id": ids, "hospital": hospitals[: len(ids)]}).dropna()
    distinct = rows["id"].nunique()
    return bool(distinct >= max(len(rows) / _MOST_ROWS, len(rows.drop_duplicates())) / 2)


def check_cluster(patients: Patients) -> Iterator[str]:
    name = patients.study.data.cluster or ""
    identities = patients.table[name].identities()
    distinct = np.count_nonzero(np.bincount(identities[identities >= 0]))
    if (identities >= 0).sum() > _MOST_ROWS * distinct or not distinct:
        yield f"'{name}' has only {distinct:,} values in {len(identities):,} rows. Does it name the patient?"
    if not patients.table.stays:
        known = (identities >= 0) & (patients.center.index >= 0)
        ids = Groups(identities[known])
        if shared := int((np.bincount(ids.crossed(Groups(patients.center.index[known])).parents(ids)) > 1).sum()):
            yield f"{shared:,} of the ids in '{name}' occur in several hospitals. In each they are another patient."


def column_of_patients(patients: Patients, cohort: Cohort, possible: dict[str, Array]) -> str:
    """Name the first of the possible columns whose rows clearly have like outcomes, if any does."""
    indicator = cohort.indicator
    if not possible or not len(cohort.rows):
        return ""
    values = kind_of(indicator).model.recorded(cohort.outcome)
    hospitals = Groups(patients.center.index[cohort.rows])
    residuals = values - hospitals.mean(values)[hospitals.codes]
    if residuals.std() == 0:
        return ""
    for name, clusters in possible.items():
        own, sd = clusters[cohort.rows], np.full(len(values), residuals.std())
        added = shared_variance(residuals, sd, own, hospitals).sum() / (sd @ sd)
        sizes = np.unique(own * np.int64(hospitals.size) + hospitals.codes, return_counts=True)[1]
        if added > max(_TELLING_EFFECT - 1, _CLEAR * np.sqrt(2 * sizes @ (sizes - 1)) / len(values)):
            return name
    return ""


def check_repeated_patients(patients: Patients, cohort: Cohort, possible: dict[str, Array]) -> Iterator[str]:
    if name := column_of_patients(patients, cohort, possible):
        yield (
            f"'{name}' is taken for the patient, since rows that share it have like outcomes. "
            f'Set cluster = "{name}" in [data], so that this holds for every indicator.'
        )
