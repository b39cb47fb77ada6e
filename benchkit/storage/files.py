"""Writing that leaves a file either as it was or whole, and names that are safe everywhere."""

import errno
import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from benchkit.conventions.names import without_accents
from benchkit.errors import InputError
from benchkit.storage import permissions
from benchkit.storage.permissions import Readers

PARTIAL, LOCK = ".partial", ".benchkit.lock"
_PAUSES = (0.05, 0.2, 0.5, 1.0)  # seconds
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d|index")


def safe_name(name: str) -> str:
    """A file name that no other name shares, even where letter case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_]{0,59}", name) and not _RESERVED.fullmatch(name):
        return name
    plain = without_accents(name).encode("ascii", "ignore").decode()
    slug = re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-")[:60]
    return f"{slug or 'unit'}-{hashlib.sha256(name.encode()).hexdigest()[:10]}"


def relative(path: Path, folder: Path) -> str:
    """How a study file in this folder refers to the path."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def shortest(path: Path) -> Path:
    """For a message: from the working folder, if it lies there."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def write_whole(
    path: Path, content: bytes, readers: Readers = Readers.TRUSTED, *, like: Path | None = None, patient: bool = True
) -> None:
    with whole_file(path, readers, like=like, patient=patient) as file:
        file.write(content)


def partial_of(path: Path) -> Path:
    return path.with_name(f".{path.name}{PARTIAL}")


@contextmanager
def whole_file(
    path: Path, readers: Readers = Readers.TRUSTED, *, like: Path | None = None, patient: bool = True
) -> Iterator[BinaryIO]:
    """A file to write, which takes the path's place only if the block ends without an error.

    It gets the permissions of the file that it replaces, or else those of `like`, or else is for `readers`.
    """
    path = path.resolve() if path.is_symlink() else path
    permissions.make_folder(path.parent, readers)
    partial, predecessor = partial_of(path), next((one for one in (path, like) if one and one.is_file()), None)
    first_mode = 0o666 if readers is Readers.ANYONE and not predecessor else 0o600
    try:
        partial.unlink(missing_ok=True)
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, first_mode)) as file:
            if predecessor:
                permissions.carry_over(predecessor, partial)
            else:
                permissions.restrict(partial, readers)
            yield file
            file.flush()
            os.fsync(file.fileno())
        retried(lambda: partial.replace(path), patient=patient)
    finally:
        partial.unlink(missing_ok=True)


def retried(action: Callable[[], object], *, patient: bool = True) -> None:
    """On Windows, virus scanners and sync clients hold a file for a moment."""
    for pause in _PAUSES if patient else ():
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def move(source: Path, target: Path) -> None:
    try:
        retried(lambda: source.rename(target))
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)


def remove_empty_folders(root: Path, names: Iterable[str]) -> None:
    """Of those on the way from the root to these files."""
    for folder in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (root / folder).rmdir()


@contextmanager
def locked(lock_file: Path, what: Path, readers: Readers = Readers.TRUSTED, seconds: float = 1) -> Iterator[None]:
    from filelock import FileLock, Timeout  # slow to load, and a report's kernel locks nothing

    permissions.make_folder(lock_file.parent, readers)
    try:
        with FileLock(lock_file, timeout=seconds, mode=permissions.file_mode_in(lock_file.parent)):
            yield
    except Timeout:
        raise InputError(f"Another benchkit is writing to '{what}'. Wait for it, and try again.") from None


def parts_of(folder: Path) -> list[Path]:
    """The files of a data set that is a folder, without its marks and logs, such as _SUCCESS."""
    inside = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return [path for path in inside if not any(name[0] in "._" for name in path.relative_to(folder).parts)]
