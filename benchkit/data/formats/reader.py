"""The one reader of patient tables, life tables and aggregated tables."""

import hashlib
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, frame_fingerprint, table_from_frame
from benchkit.data.formats import archives, statistics
from benchkit.data.formats.delimited import read_delimited
from benchkit.data.formats.workbook import read_sheet, xls_sheets
from benchkit.data.formats.xlsx import xlsx_sheets
from benchkit.errors import InputError
from benchkit.storage.decoding import require_file
from benchkit.storage.files import parts_of
from benchkit.study.fields import ReadOptions

TableSource: TypeAlias = str | Path | pd.DataFrame
_HASHES: ContextVar[dict[object, str]] = ContextVar("hashes")

_UNPACKED_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", *statistics.ENDINGS)
ENDINGS = (*_UNPACKED_ENDINGS, *archives.ENDINGS)


def read_table(
    data: TableSource, options: ReadOptions | None = None, expected: Sequence[str] = (), what: str = "data file"
) -> Table:
    """Read a file or a DataFrame. `expected` are column names that help to find the sheet and the header."""
    options = options or ReadOptions()
    if isinstance(data, pd.DataFrame):
        return table_from_frame(data, Source("The table", options))
    if Path(data).is_dir():
        from benchkit.data.formats.parquet import read_folder

        with _faults_named(Path(data)):
            return read_folder(Path(data), Source(Path(data).name, options))
    with _opened(Path(data), what) as path:
        return _read_file(path, Source(Path(data).name, options), expected)


def read_sheets(
    data: TableSource, options: ReadOptions, expected: Sequence[str], names: re.Pattern[str], what: str
) -> list[Table]:
    """Every sheet of a workbook that is named so. Otherwise, or if a sheet is chosen, the one table."""
    if not isinstance(data, pd.DataFrame) and not options.sheet and Path(data).suffix.lower() in (".xlsx", ".xls"):
        with _opened(Path(data), what) as path:
            source = Source(path.name, options)
            with (xlsx_sheets if zipfile.is_zipfile(path) else xls_sheets)(path, source) as sheets:
                chosen = [name for name in sheets if names.fullmatch(name)]
                if len(chosen) > 1:
                    return [read_sheet({name: sheets[name]}, source, expected) for name in chosen]
    return [read_table(data, options, expected, what)]


@contextmanager
def _opened(path: Path, what: str) -> Iterator[Path]:
    require_file(path, what)
    with _faults_named(path), archives.unpacked(path, _UNPACKED_ENDINGS) as plain:
        yield plain


@contextmanager
def _faults_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"Cannot read '{path}': {error}. Is it damaged, locked with a password, or not what its ending says?"
        ) from None


def fingerprint(data: TableSource) -> str:
    if isinstance(data, pd.DataFrame):
        return frame_fingerprint(data)
    if (folder := Path(data)).is_dir():
        each = (f"{part.relative_to(folder).as_posix()} {fingerprint(part)}" for part in parts_of(folder))
        return hashlib.sha256("\n".join(each).encode()).hexdigest()
    found, hashes = Path(data).stat(), _HASHES.get({})
    if (key := (Path(data), found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino)) not in hashes:
        with Path(data).open("rb") as file:
            hashes[key] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes[key]


@contextmanager
def hashing_once() -> Iterator[None]:
    """Within this, a file that has not changed is not hashed again."""
    token = _HASHES.set({})
    try:
        yield
    finally:
        _HASHES.reset(token)


def _read_file(path: Path, source: Source, expected: Sequence[str]) -> Table:
    with path.open("rb") as file:
        magic = file.read(4)
    if path.suffix.lower() in statistics.ENDINGS:
        return statistics.read_statistics_file(path, source)
    if sheets_of := {b"PK\x03\x04": xlsx_sheets, b"\xd0\xcf\x11\xe0": xls_sheets}.get(magic):
        source.is_a_workbook = True
        with sheets_of(path, source) as sheets:
            return read_sheet(sheets, source, expected)
    if magic == b"PAR1":
        from benchkit.data.formats.parquet import read_parquet

        return read_parquet(path, source)
    return read_delimited(path, source, expected)
