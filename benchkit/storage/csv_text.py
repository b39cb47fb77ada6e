"""The text that pandas' `to_csv` gives, made a column at a time. Large results are written several times sooner."""

import csv
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from benchkit.computing.arrays import Array

_PLAIN_DECIMALS = 1e-4, 1e9  # between these, neither Arrow nor Python writes an exponent


def csv_text(frame: pd.DataFrame) -> str:
    columns = [_cells(column) for _, column in frame.items()]
    if len(columns) < 2 or any(cells is None for cells in columns):
        return str(frame.to_csv(index=False, lineterminator="\n"))
    header = pa.array([",".join(map(_quoted, frame.columns))])
    lines = pa.concat_arrays([header, pc.binary_join_element_wise(*columns, ","), pa.array([""])])
    return str(pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_py())


def _cells(column: pd.Series) -> pa.Array | None:
    """None for a type that only pandas knows how to write."""
    if column.dtype == np.float64:
        return _decimals(column.to_numpy())
    if column.dtype == np.int64:
        return pc.cast(pa.array(column.to_numpy()), pa.string())
    if pd.api.types.infer_dtype(column) != "string":
        return None
    codes, texts = pd.factorize(column, use_na_sentinel=False)
    return pa.array(["" if pd.isna(text) else _quoted(text) for text in texts], pa.string()).take(codes)


def _decimals(values: Array) -> pa.Array:
    smallest, largest = _PLAIN_DECIMALS
    size = np.abs(values)
    texts = pc.cast(pa.array(values), pa.string())
    texts = pc.if_else(pc.match_substring(texts, "."), texts, pc.binary_join_element_wise(texts, ".0", ""))
    extreme = (size >= largest) | ((size > 0) & (size < smallest))
    texts = pc.replace_with_mask(texts, extreme, pa.array(map(repr, values[extreme].tolist()), pa.string()))
    return pc.if_else(np.isnan(values), "", texts)


def _quoted(text: object) -> str:
    """Beside a second cell, since an empty one alone in its row would be quoted."""
    if isinstance(text, str) and text.isalnum():
        return text
    row = io.StringIO()
    csv.writer(row, lineterminator="\n").writerow([text, ""])
    return row.getvalue().removesuffix(",\n")
