"""A Parquet file, or a folder of them as Spark and Arrow write it."""

from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchkit.conventions import limits
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, require_size, table_from_frame
from benchkit.errors import InputError, listing
from benchkit.storage.files import parts_of

_LOGS = {
    "_delta_log": "a Delta Lake table",
    ".hoodie": "a Hudi table",
    "metadata/version-hint.text": "an Iceberg table",
}
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(path: Path, source: Source) -> Table:
    _require_fits([path], source)
    return _as_table(_read(path), source)


def read_folder(folder: Path, source: Source) -> Table:
    """Columns are matched by name. A folder such as hospital=007 gives its rows that column, as text."""
    for log, kind in _LOGS.items():
        if any((one / log).exists() for one in (folder, *([folder.parent] if "=" in folder.name else []))):
            raise InputError(
                f"'{folder}' is {kind}, whose files also hold rows that were deleted or changed since. Export its "
                f"present rows to a new folder or file, as plain Parquet."
            )
    parts = parts_of(folder)
    if others := [part.name for part in parts if not _is_parquet(part)] or ([] if parts else ["nothing"]):
        raise InputError(f"'{folder}' is a folder, so it must hold only Parquet files. It holds {listing(others, 3)}.")
    _require_fits(parts, source)
    tables = [_with_its_folders(_read(part), part.relative_to(folder)) for part in parts]
    whole = pa.concat_tables(tables, promote_options="permissive")
    for name in (name for name in whole.column_names if not all(name in table.column_names for table in tables)):
        source.tell(f"some of its files have no column '{name}', so it is missing for their rows.")
    return _as_table(whole, source)


def _read(path: Path) -> pa.Table:
    """Spark's timestamps would overflow as nanoseconds, and the year 9999 come out as 1816."""
    with pq.ParquetFile(path, coerce_int96_timestamp_unit="ms") as file:
        return file.read()


def _as_table(table: pa.Table, source: Source) -> Table:
    table = table.drop_columns([name for name in table.column_names if name.startswith("__index_level_")])
    long_ids = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}  # which a gap must not round
    return table_from_frame(table.to_pandas(ignore_metadata=True, types_mapper=long_ids.get), source)


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _with_its_folders(table: pa.Table, path: Path) -> pa.Table:
    for name, _, value in (folder.partition("=") for folder in path.parent.parts if "=" in folder):
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat("" if value == _NO_VALUE else unquote(value), len(table)))
    return table


def _require_fits(paths: list[Path], source: Source) -> None:
    each = list(map(pq.read_metadata, paths))
    require_size(sum(one.num_rows for one in each), max(one.num_columns for one in each), source.name)
    unpacked = sum(one.row_group(i).total_byte_size for one in each for i in range(one.num_row_groups))
    limits.require_within(unpacked, 2 * limits.FILE_BYTES, f"The unpacked size in bytes of {source.name}")
