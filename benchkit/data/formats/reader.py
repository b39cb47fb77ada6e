"""The one reader of patient tables, life tables and aggregated tables."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from benchkit import limits
from benchkit.data.columns.cells import Source
from benchkit.data.columns.table import Table, frame_fingerprint, require_size, table_from_frame
from benchkit.data.formats.delimited import read_delimited
from benchkit.data.formats.workbook import read_xls, read_xlsx
from benchkit.decoding import require_file
from benchkit.errors import InputError
from benchkit.study.fields import ReadOptions

TableSource: TypeAlias = str | Path | pd.DataFrame

_STATISTICS_READERS = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
}
ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", *_STATISTICS_READERS)


def read_table(
    data: TableSource, options: ReadOptions | None = None, expected: Sequence[str] = (), what: str = "data file"
) -> Table:
    """Read a file or a DataFrame. `expected` are column names that help to find the sheet and the header."""
    options = options or ReadOptions()
    if isinstance(data, pd.DataFrame):
        return table_from_frame(data, Source("The table", options))
    path = Path(data)
    require_file(path, what)
    source = Source(path.name, options)
    try:
        return _read_file(path, source, expected)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"Cannot read '{path}': {error}. Is it damaged, locked with a password, or not what its ending says?"
        ) from None


def fingerprint(data: TableSource) -> str:
    if isinstance(data, pd.DataFrame):
        return frame_fingerprint(data)
    with Path(data).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_file(path: Path, source: Source, expected: Sequence[str]) -> Table:
    with path.open("rb") as file:
        magic = file.read(4)
    if path.suffix.lower() in _STATISTICS_READERS:
        return _read_statistics_file(path, source)
    if magic == b"PK\x03\x04":
        return read_xlsx(path, source, expected)
    if magic == b"\xd0\xcf\x11\xe0":
        return read_xls(path, source, expected)
    if magic == b"PAR1":
        return _read_parquet(path, source)
    return read_delimited(path, source, expected)


def _read_parquet(path: Path, source: Source) -> Table:
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(path)
    require_size(metadata.num_rows, metadata.num_columns, source.name)
    unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limits.require_within(unpacked, 2 * limits.FILE_BYTES, f"The unpacked size in bytes of {source.name}")
    return table_from_frame(pd.read_parquet(path), source)


def _read_statistics_file(path: Path, source: Source) -> Table:
    """SAS, SPSS or Stata. Their declared missing codes arrive as missing values."""
    import pyreadstat

    read = getattr(pyreadstat, _STATISTICS_READERS[path.suffix.lower()])
    settings: dict[str, Any] = {"encoding": source.options.encoding} if source.options.encoding else {}
    _, header = read(str(path), metadataonly=True, **settings)
    require_size(header.number_rows or 0, header.number_columns, source.name)
    frame, metadata = read(str(path), **settings)
    labels = metadata.variable_value_labels
    catalogues = [file for file in (path.with_suffix(".sas7bcat"), path.parent / "formats.sas7bcat") if file.is_file()]
    if path.suffix.lower() == ".sas7bdat" and catalogues:
        formats = pyreadstat.read_sas7bcat(str(catalogues[0]), **settings)[1].value_labels
        labels = {name: formats[used] for name, used in metadata.variable_to_label.items() if used in formats}
    return table_from_frame(frame, source, labels)
