"""A table's rows in the shape that it declares."""

from functools import cache

import numpy as np
import pandas as pd

from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Column


def conformed(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table's own columns in order: text never missing, and whole numbers as integers where none is missing."""
    TABLES[name].require(frame)
    return _built(name, frame) if len(frame.columns) or len(frame) else _empty(name).copy()


@cache
def _empty(name: str) -> pd.DataFrame:
    """Most studies leave most tables empty, and a copy takes a tenth of the time."""
    return _built(name, pd.DataFrame())


def _built(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    rows, absent = pd.RangeIndex(len(frame)), np.full(len(frame), np.nan)
    columns = {
        column.name: _typed(column, frame[column.name].to_numpy() if column.name in frame else absent, rows)
        for column in TABLES[name].columns
    }
    return pd.DataFrame(columns, index=rows)


def _typed(column: Column, cells: np.ndarray, rows: pd.Index) -> pd.Series | np.ndarray:
    if column.type == "text":  # as a series, so that pandas leaves messages as they are
        return pd.Series(np.where(pd.isna(cells), "", cells.astype(object)), rows, dtype=object)
    values = cells.astype(float)
    is_whole = column.type == "whole" or cells.dtype.kind in "iub"
    return values.astype(np.int64) if is_whole and np.isfinite(values).all() else values
