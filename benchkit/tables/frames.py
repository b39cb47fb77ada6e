"""A table's rows in the shape that it declares."""

import numpy as np
import pandas as pd

from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Column


def conformed(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table's own columns in order: text never missing, and whole numbers as integers where none is missing."""
    table = TABLES[name]
    table.require(frame)
    rows, absent = pd.RangeIndex(len(frame)), np.full(len(frame), np.nan)
    columns = {
        column.name: _typed(column, frame[column.name].to_numpy() if column.name in frame else absent, rows)
        for column in table.columns
    }
    return pd.DataFrame(columns, index=rows)


def _typed(column: Column, cells: np.ndarray, rows: pd.Index) -> pd.Series | np.ndarray:
    if column.type == "text":  # as a series, so that pandas leaves messages as they are
        return pd.Series(np.where(pd.isna(cells), "", cells.astype(object)), rows, dtype=object)
    values = cells.astype(float)
    is_whole = column.type == "whole" or cells.dtype.kind in "iub"
    return values.astype(np.int64) if is_whole and np.isfinite(values).all() else values
