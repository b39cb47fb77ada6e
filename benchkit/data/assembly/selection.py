"""Which rows are in the study: those that are included, lie in its window, and are a patient's first or last."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.data.columns.column import Column
from benchkit.data.columns.dates import day_number
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.errors import InputError, plural
from benchkit.study.data import Data, Window
from benchkit.study.expression import column_or_expression


def included(table: Table, include: str) -> Table:
    keep = evaluate(include, table).flags()
    if not (keep == 1).any():
        raise InputError(f'No row of {table.source.name} meets include = "{include}". Check its codes.')
    if unknown := int(np.isnan(keep).sum()):
        table.source.tell(f"{unknown:,} rows are left out because a missing value leaves `include` undecided.")
    return table.take(keep == 1)


def in_window(table: Table, window: Window) -> Table:
    column = evaluate(column_or_expression(window.date), table)
    days = np.floor(column.dates())
    inside = ~np.isnan(days)
    if undated := int((~inside).sum()):
        table.source.tell(
            f"rows with no '{column.name}' are left out, as they may lie outside the window ({undated:,})."
        )
    if window.start:
        inside &= days >= day_number(window.start)
    if window.end:
        inside &= days <= day_number(window.end)
    if not inside.any():
        raise InputError(f"No row of {table.source.name} has a '{column.name}' in the window. Check its dates.")
    return table.take(inside)


def one_row_for_each_patient(table: Table, data: Data) -> Table:
    assert data.patient_id and data.keep and data.keep_by
    patient, center = table[data.patient_id].codes().index, table[data.center].unit_codes().index
    chosen = one_for_each(patient, evaluate(column_or_expression(data.keep_by), table), data.keep)
    if left_out := int((~chosen).sum()):
        table.source.tell(f"each patient's {data.keep} row is kept, which leaves out {plural(left_out, 'row')}.")
    centers = pd.Series(center[patient >= 0]).groupby(patient[patient >= 0]).nunique()
    if moved := int((centers > 1).sum()):
        table.source.tell(
            f"{plural(moved, 'id')} in '{data.patient_id}' occur in several hospitals, and each is taken as one "
            "patient. If every hospital numbers its own patients, give patient_id a column that is unique."
        )
    return table.take(chosen)


def one_for_each(keys: Array, by: Column, keep: str) -> Array:
    """Whether each row is the first, or last, of its key. A row without a key stays; one without a date comes last."""
    if by.kind in ("number", "flag"):
        when = by.numbers()
    else:
        moments = by.moments()
        when = moments.local - np.nan_to_num(moments.offset)
    sign = 1 if keep == "first" else -1
    when = np.nan_to_num(sign * when, nan=np.inf, posinf=np.inf)
    order = np.lexsort((sign * np.arange(len(keys)), when, keys))
    leads = np.r_[True, np.diff(keys[order]) != 0]
    runner_up = leads[:-1] & ~leads[1:] & (keys[order][:-1] >= 0)
    after = when[order][1:]
    if doubtful := int((runner_up & ((after == when[order][:-1]) | np.isinf(after))).sum()):
        by.source.tell(
            f"'{by.name}' is equal or blank in the rows of {plural(doubtful, 'patient')}. A row with a date is "
            "preferred, and then the order of the file decides."
        )
    chosen = keys < 0
    chosen[order[leads]] = True
    return chosen
