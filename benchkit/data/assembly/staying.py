"""[data.stays]: episodes joined into stays."""

from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import column_key
from benchkit.data.assembly.long_rows import listed_together, outcomes_of_stays
from benchkit.data.assembly.same_patient import patients_of
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.stays import Stays, on_one_line
from benchkit.data.columns.table import Table
from benchkit.errors import plural
from benchkit.study.expression import column_or_expression
from benchkit.study.readings import code_columns
from benchkit.study.schema import Study


def as_stays(table: Table, study: Study) -> Table:
    """A row for each stay: the columns of its first episode, the latest end, and the outcomes of all its rows."""
    settings = study.data.stays
    assert settings
    starts, ends = (evaluate(column_or_expression(text), table).moments() for text in (settings.start, settings.end))
    center = table[study.data.center].unit_codes().index if study.data.center in table else np.zeros(len(table), int)
    patient = patients_of(table, settings, center, starts.days, ends.days)
    is_alone = (patient < 0) | np.isnan(starts.local)
    patient = np.where(is_alone, patient.max() + 1 + np.arange(len(table)), patient)
    start, start_time = np.nan_to_num(starts.days), np.nan_to_num(starts.local)
    is_open = np.isnan(ends.local)
    end, end_time = np.where(is_open, start, ends.days), np.where(is_open, start_time, ends.local)

    order = np.lexsort((end_time, start_time, patient)) if starts.timed or ends.timed else _by_day(patient, start, end)
    own_start = on_one_line(patient, start)[order]
    own_end = on_one_line(patient, end)[order]
    running = np.maximum.accumulate(own_end)
    latest_end, ended_last = (
        np.r_[-np.inf, running[:-1]],
        np.maximum.accumulate(np.arange(len(order)) * (own_end == running)),
    )
    is_a_transfer = np.r_[False, center[order][1:] != center[order][ended_last[:-1]]]
    begins = own_start > latest_end + (is_a_transfer if settings.gap is None else settings.gap)
    bounds, stay_in_order = np.flatnonzero(begins), np.cumsum(begins) - 1
    ends_last = end_time[order] == np.maximum.reduceat(end_time[order], bounds)[stay_in_order]
    last_rows = order[np.maximum.reduceat(np.where(ends_last, np.arange(len(order)), -1), bounds)]
    first_rows, stay_of_row = order[bounds], np.empty(len(order), dtype=np.intp)
    stay_of_row[order] = stay_in_order

    overlaps = np.zeros(len(order), dtype=bool)
    overlaps[order] = own_start < latest_end
    table.source.tell(f"{plural(len(table), 'row')} became {plural(len(bounds), 'stay')}.")
    repeats = np.zeros(len(order), dtype=bool)
    repeats[order[1:]] = (np.diff(own_start) == 0) & (np.diff(start_time[order]) == 0) & (np.diff(end_time[order]) == 0)
    if repeats.any() and (codes := [name for name in table.names if column_key(name) in code_columns(study)]):
        episode = np.empty(len(order), dtype=np.intp)
        episode[order] = np.cumsum(~repeats[order]) - 1
        table = table.with_columns([listed_together(table[name], episode) for name in codes])
    _tell(
        table,
        repeats,
        "have the patient, start and end of another row. Their codes are read together, and all else from the first",
    )
    _tell(table, overlaps & ~repeats, "start before an earlier row of the patient has ended, and are part of its stay")
    _tell(table, ends.since(starts) < 0, "end before they start, and are used as they stand")
    _tell(
        table,
        is_alone,
        f"have no '{settings.patient_columns[-1]}' or no '{settings.start}', so each is a stay with no history",
    )
    _tell(table, is_open, f"have no '{settings.end}'. They join no row after their first day, and have no next stay")

    whole = table.take(first_rows).with_columns(list(outcomes_of_stays(study, table, order, bounds, last_rows)))
    if settings.end in table:
        whole = whole.with_columns([replace(table[settings.end].take(last_rows), lines=table.lines[last_rows])])
    own = patient[first_rows], starts.days[first_rows], ends.days[last_rows]
    stays = Stays(table, whole, order, bounds, last_rows, *own)
    stays.episodes = replace(table, stays=stays, stay=stay_of_row)
    stays.whole = replace(whole, stays=stays, stay=np.arange(len(bounds)))
    return stays.whole.take(np.argsort(first_rows))


def _by_day(patient: Array, start: Array, end: Array) -> Array:
    """As one whole number, which sorts several times as fast as three keys."""
    start, end = (np.floor(days - days.min()).astype(np.int64) for days in (start, end))
    return np.argsort((patient.astype(np.int64) * (start.max() + 1) + start) * (end.max() + 1) + end, kind="stable")


def _tell(table: Table, rows: Array, what: str) -> None:
    if rows.any():
        first = table.source.place(table.lines[rows.argmax()])
        table.source.tell(f"{rows.sum():,} of its rows {what} (the first is {first}).")
