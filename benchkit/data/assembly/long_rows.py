"""Several rows that tell of one thing: an episode's diagnoses, a stay's outcome, or the visits of a record."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from benchkit.computing.arrays import Array
from benchkit.conventions.names import column_key, in_expression
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.cells import SAMPLE_ROWS, Unread, encoded
from benchkit.data.columns.column import Column
from benchkit.data.columns.table import Table, text_column
from benchkit.data.identifiers import ID_NAME
from benchkit.errors import InputError, plural
from benchkit.study.expression import parse
from benchkit.study.readings import OF_A_WHOLE_STAY, read_directly
from benchkit.study.schema import Study

_OF_THE_END = re.compile(
    r"dea(d|th)|died|deceased|\bdod\b|mortal|alive|surviv|dis(ch|p|meth|dest)|destination|outcome|status|overl"
)
_REDCAP_EVENTS = ("redcap_event_name", "redcap_repeat_instrument")
_OFTEN_BLANK = 0.3


def listed_together(codes: Column, groups: Array) -> Column:
    """Give each row the codes of all rows of its group, in one cell."""
    index, levels = codes.distinct()
    cells, index = pa.array([*levels, ""]), index % (len(levels) + 1)
    rows = np.flatnonzero((np.bincount(groups) > 1)[groups])  # of millions of episodes, these are often a handful
    _, group_of_row, sizes = np.unique(groups[rows], return_inverse=True, return_counts=True)
    members = cells.take(index[rows[np.argsort(group_of_row, kind="stable")]])
    joined = pc.binary_join(pa.ListArray.from_arrays(np.r_[0, np.cumsum(sizes)].astype(np.int32), members), ";")
    index = index.astype(np.intp)
    index[rows] = len(cells) + group_of_row
    texts = pc.utf8_trim(pa.concat_arrays([cells, joined]), ";")
    # No text is made for each row.
    unread = Unread(lambda: texts.take(index[:SAMPLE_ROWS]), lambda: encoded(texts).take(index))
    return text_column(codes.name, unread, codes.source, codes.lines)


def _known_rows(column: Column, order: Array, bounds: Array) -> tuple[Array, Array, Array]:
    """For each run of `order`: its first and last row with a value, or else its first; and whether those differ."""
    ids, position = column.identities()[order], np.arange(len(order))
    first = np.minimum.reduceat(np.where(ids >= 0, position, len(order)), bounds)
    last = np.maximum.reduceat(np.where(ids >= 0, position, -1), bounds)
    differs = np.minimum.reduceat(np.where(ids >= 0, ids, ids.max()), bounds) < np.maximum.reduceat(ids, bounds)
    return order[np.where(last < 0, bounds, first)], order[np.where(last < 0, bounds, last)], differs


def outcomes_of_stays(study: Study, rows: Table, order: Array, bounds: Array, last_rows: Array) -> Iterator[Column]:
    """Give each column that an outcome reads its value for the whole stay. Refuse where that could be several."""
    stays, own_rows = study.data.stays, order[bounds]
    assert stays
    settled = {*study.data.unit_columns, *map(column_key, stays.patient_columns)}
    settled |= {column_key(name) for text in study.data.formulas()[-2:] for name in parse(text).columns}
    better: dict[str, set[str]] = {}
    for one in study.indicator:
        for key in read_directly(one.outcome_formulas().values(), study.derived, OF_A_WHOLE_STAY):
            better.setdefault(key, set()).add(one.better)
    eligibility = read_directly(filter(None, (one.eligible for one in study.indicator)), study.derived, OF_A_WHOLE_STAY)
    for name in rows.names if len(bounds) < len(order) else []:
        key = column_key(name)
        if key in settled or not (key in better or (key in eligibility and _OF_THE_END.search(key))):
            continue
        column = rows[name]
        chosen: Array | None
        chosen, last, differs = _known_rows(column, order, bounds)
        if _OF_THE_END.search(key):
            chosen = np.where(column.missing()[last_rows], last, last_rows)
        elif differs.any():
            chosen = _rows_with_the_event(column, order, bounds, chosen) if better[key] == {"lower"} else None
        if chosen is None:
            raise InputError(
                f"{rows.source.name}: the rows of {plural(int(differs.sum()), 'stay')} differ in '{name}', which an "
                f"outcome reads (the first is {rows.source.place(rows.lines[own_rows[differs.argmax()]])}). Say which "
                f"counts: first({in_expression(name)}), last({in_expression(name)}), or any() around a condition."
            )
        if moved := int((column.identities()[chosen] != column.identities()[own_rows]).sum()):
            rows.source.tell(f"'{name}' is taken from a later row in {plural(moved, 'stay')}, since it is an outcome.")
            yield column.take(chosen)


def _rows_with_the_event(column: Column, order: Array, bounds: Array, otherwise: Array) -> Array | None:
    """A bad event in any row is the stay's. None if the column is no yes or no."""
    with trying():
        last = np.maximum.reduceat(np.where(column.flags()[order] == 1, np.arange(len(order)), -1), bounds)
        return np.where(last < 0, otherwise, order[last])
    return None


def one_row_for_each_record(study: Study, table: Table) -> Table:
    """Join the rows of each id where each holds a part of what the study reads, as REDCap's events do."""
    data = study.data
    events = [name for name in _REDCAP_EVENTS if name in table]
    guessed = table.names[:1] if events else [name for name in table.names if ID_NAME.fullmatch(column_key(name))]
    name = data.patient_id or next(iter(guessed), "")
    chooses_events = {*map(column_key, events)} & set(map(column_key, study.columns()))
    if data.stays or data.keep or data.cluster or chooses_events or not name or name not in table:
        return table
    with trying():
        used = [table[one] for one in table.names if column_key(one) in set(map(column_key, study.columns()))]
        if not events and sum(column.missing().mean() > _OFTEN_BLANK for column in used) < 2:
            return table
        ids = table[name].identities()
        ids = np.where(ids < 0, ids.max() + 1 + np.arange(len(ids)), ids)
        order = np.argsort(ids, kind="stable")
        bounds = np.flatnonzero(np.r_[True, np.diff(ids[order]) != 0])
        found = {column.name: _known_rows(column, order, bounds) for column in used}
        several = [one for one, (_first, _last, differs) in found.items() if differs.any()]
        if len(bounds) < len(table) and not several and (events or _are_parts(used, order, bounds)):
            table.source.tell(
                f"the rows of each '{name}' hold parts of one record, so {len(table):,} became {len(bounds):,}."
            )
            lines = table.lines[order[bounds]]
            parts = [replace(table[one].take(first), lines=lines) for one, (first, _last, _) in found.items()]
            return table.take(order[bounds]).with_columns(parts).take(np.argsort(order[bounds]))
        if not (events and several and any(column.missing().mean() > _OFTEN_BLANK for column in used)):
            return table
    if not events:
        return table
    raise InputError(
        f"{table.source.name} has a row for each REDCap event, and a record's rows differ in what the study reads. "
        f"Choose one event, as in include = \"{events[0]} == 'baseline_arm_1'\", and bring in the others with "
        f"[[data.join]]; or "
        f'count every row, with cluster = "{name}".'
    )


def _are_parts(columns: list[Column], order: Array, bounds: Array) -> bool:
    """Say whether two columns are never known in the same row, but often in the same record."""
    known = pd.DataFrame({i: ~column.missing()[order] for i, column in enumerate(columns)}).to_numpy(float)
    of_records = np.maximum.reduceat(known, bounds)
    return bool(((known.T @ known == 0) & (of_records.T @ of_records > _OFTEN_BLANK * len(bounds))).any())
