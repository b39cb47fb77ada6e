"""Compressed files, unpacked into a private folder for as long as they are read."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from benchkit.conventions import limits
from benchkit.errors import InputError, listing
from benchkit.storage.scratch import scratch_folder

ENDINGS = (".gz", ".zip", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, b"\xfd7zXZ": lzma.open}


@contextmanager
def unpacked(path: Path, data_endings: Sequence[str]) -> Iterator[Path]:
    """The file itself if it is not compressed."""
    with path.open("rb") as file:
        magic = file.read(7)
    opener = next((opener for start, opener in _OPENERS.items() if re.match(start, magic)), None)
    member = _data_member(path, data_endings) if magic.startswith(b"PK\x03\x04") else None
    if not opener and not member:
        yield path
        return
    with scratch_folder() as folder:
        inner = PurePosixPath(member or path.stem)
        target = Path(folder, "data" + (inner.suffix.lower() if inner.suffix.lower() in data_endings else ""))
        if opener:
            with opener(path) as stream:
                _copy(stream, target, path.name)
        else:
            with zipfile.ZipFile(path) as archive, archive.open(str(member)) as stream:
                _require_size(archive.getinfo(str(member)).file_size, path.name)
                _copy(stream, target, path.name)
        yield target


def _data_member(path: Path, data_endings: Sequence[str]) -> str | None:
    """None for a workbook, which is a zip file too."""
    with zipfile.ZipFile(path) as archive:
        names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    if "[Content_Types].xml" in names or path.suffix.lower() in (".xlsx", ".xlsm"):
        return None
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    tables = [name for name in names if PurePosixPath(name).suffix.lower() in data_endings]
    tables = [name for name in tables if not name.lower().endswith(".txt")] or tables  # which may be a readme
    if len(tables) != 1:
        raise InputError(f"{path.name} must hold one data file, and holds {listing(tables or names)}. Unpack it.")
    return tables[0]


def _copy(stream: IO[bytes], target: Path, name: str) -> None:
    with target.open("wb") as file:
        while block := stream.read(2**22):
            file.write(block)
            _require_size(file.tell(), name)


def _require_size(size: int, name: str) -> None:
    limits.require_within(size, limits.FILE_BYTES, f"The unpacked size in bytes of {name}")
