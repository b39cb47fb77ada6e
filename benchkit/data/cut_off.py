"""The last day that the data speak of, and who has had the time that an outcome takes to be known by then."""

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.dates import day_number, last_possible
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.needs import inputs_of
from benchkit.data.patients import Patients
from benchkit.study.timing import KnownAfter


def date_columns(patients: Patients, names: list[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name in patients.table and patients.table[name].kind == "date"]


def cut_off(patients: Patients) -> float:
    """As the study states it; or else the last day, up to today, in any column of dates that it reads. NaN if none."""
    study = patients.study
    if not study.report.cut_off and (stays := patients.table.stays):
        # Stays after the window are still seen as next ones, and a stay that starts later is in no export yet.
        return float(stays.start[stays.start <= last_possible(stays.start)].max(initial=0))
    if stated := study.report.cut_off or (study.data.window and study.data.window.end):
        return day_number(stated)
    names = [
        *study.data.used_columns(),
        *(name for one in study.indicator for name in inputs_of(patients.study, patients.table, one)),
    ]
    days = []
    for name in date_columns(patients, names):
        with trying():  # in rows that no indicator counts
            values = patients.table[name].dates()
            days.append(values[values <= last_possible(values)].max(initial=-np.inf))
    return float(np.floor(last)) if np.isfinite(last := max(days, default=np.nan)) else np.nan


def as_text(day: float) -> str:
    return str(np.datetime64(int(day), "D")) if np.isfinite(day) else ""


def has_had_time(patients: Patients, rule: KnownAfter, rows: Array) -> Array:
    """For these rows 1 or 0, and NaN where the date is missing."""
    days, last = np.floor(evaluate(rule.formula, patients.table.take(rows)).dates()), cut_off(patients)
    if np.isnan(last):
        last = days[~np.isnan(days)].max(initial=-np.inf)
    return np.where(np.isnan(days), np.nan, days + rule.days <= last)
