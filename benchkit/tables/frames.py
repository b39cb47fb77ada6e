"""A table's rows in the shape that it declares."""

import numpy as np
import pandas as pd

from benchkit.tables.catalogue import TABLES


def conformed(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table's own columns in order: text never missing, and whole numbers as integers where none is missing."""
    table = TABLES[name]
    table.require(frame)
    frame = frame.reindex(columns=table.names)
    for column in table.columns:
        cells = frame[column.name]
        if column.type == "text":
            frame[column.name] = cells.astype(object).where(cells.notna(), "")
            continue
        values = cells.to_numpy(dtype=float)
        is_whole = column.type == "whole" or cells.dtype.kind in "iub"
        frame[column.name] = values.astype(np.int64) if is_whole and np.isfinite(values).all() else values
    return frame.reset_index(drop=True)
