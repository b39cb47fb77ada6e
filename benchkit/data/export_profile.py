"""What an export is like, for comparing the next one with it. It holds names and counts, and no patient's row."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd

from benchkit.computing.codes import Codes
from benchkit.conventions.names import column_key
from benchkit.data.assembly.stacking import FILE_COLUMN
from benchkit.data.columns.column import Column
from benchkit.data.columns.source import ROWS_PER_FILE
from benchkit.data.columns.table import Table
from benchkit.errors import InputError
from benchkit.study.schema import Study

_MOST_CODES, _SAMPLE = 30, 2000
_LEAST_ROWS_PER_CODE = 5  # on average; with fewer, the values may be patients' own


class Profile(TypedDict):
    rows: int
    columns: list[str]  # as the file has them
    used: dict[str, dict[str, Any]]  # by the study's name: the `kind`, the rows that are `missing`, and any `codes`
    hospitals: dict[str, int]  # their rows
    last: NotRequired["Profile"]  # of the last file alone, if there are several


def profile_of(study: Study, table: Table) -> Profile:
    """`table` is what the study's files make together, before any row is left out."""
    whole, source = _profile(study, table), table.source
    if len(source.stacked) > 1:
        rows = table.take(np.flatnonzero(table.lines // ROWS_PER_FILE == len(source.stacked) - 1))
        keys = {name: column_key(source.matched.get(column_key(name), name)) for name in rows.names}
        columns = [column for column in rows.columns if keys[column.name] not in source.not_in_the_last]
        whole["last"] = _profile(study, replace(rows, columns=columns))
    return whole


def _profile(study: Study, table: Table) -> Profile:
    data, used, hospitals = study.data, {}, {}
    ids = set(map(column_key, (data.center, *data.id_columns)))
    for name in (name for name in study.columns() if name in table):
        with suppress(InputError):  # which `check` tells
            column = table[name]
            used[name] = {"kind": column.kind, "missing": int(column.missing().sum())}
            if column_key(name) not in ids and (codes := _few_codes(column)):
                used[name]["codes"] = codes
    with suppress(InputError):
        hospitals = _counted(table[data.center].unit_codes())
    added = {key for key, source in table.source.matched.items() if key != column_key(source)}
    added.add(column_key(FILE_COLUMN))
    names = [name for name in table.names if column_key(name) not in added]
    return Profile(rows=len(table), columns=names, used=used, hospitals=hospitals)


def _few_codes(column: Column) -> dict[str, int]:
    most = min(_MOST_CODES, len(column.lines) // _LEAST_ROWS_PER_CODE)
    sample = column.take(np.arange(min(len(column.lines), _SAMPLE)))
    is_measured = column.kind == "number" and len(pd.unique(sample.identities())) > most + 1
    if column.kind == "date" or is_measured or len(sample.codes().levels) > most:
        return {}
    counts = _counted(column.codes())
    return counts if len(counts) <= most else {}


def _counted(codes: Codes) -> dict[str, int]:
    return dict(zip(codes.levels, np.bincount(codes.index[codes.index >= 0]).tolist(), strict=True))
