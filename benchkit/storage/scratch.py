"""Temporary folders. They hold confidential data, so those that a killed run left are swept by the next."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

_OWNER = ".benchkit-owner"


def new_folder(inside: str | None = None) -> Path:
    _sweep_once()
    folder = Path(tempfile.mkdtemp(prefix="bk", dir=inside))  # short, since it holds the addresses of sockets
    (folder / _OWNER).write_text(str(psutil.Process().pid))
    return folder


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """On Windows a virus scanner may still hold a file at the end. That must not fail the finished work."""
    folder = new_folder()
    try:
        yield folder
    finally:
        remove(folder)


def remove(folder: Path) -> None:
    """What cannot go now keeps its owner's mark, for a later sweep."""
    with suppress(OSError):
        for entry in (entry for entry in folder.iterdir() if entry.name != _OWNER):
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)
            else:
                with suppress(OSError):
                    entry.unlink()
        if all(entry.name == _OWNER for entry in folder.iterdir()):
            shutil.rmtree(folder, ignore_errors=True)


def sweep() -> None:
    for mark in Path(tempfile.gettempdir()).glob(f"bk*/{_OWNER}"):
        with suppress(OSError, ValueError, psutil.AccessDenied):  # another user's
            if not mark.parent.is_symlink() and not _runs(int(mark.read_text()), mark.stat().st_mtime):
                remove(mark.parent)


def _runs(pid: int, since: float) -> bool:
    """A later process may have been given the same number."""
    try:
        process = psutil.Process(pid)
        return bool(process.status() != psutil.STATUS_ZOMBIE and process.create_time() < since + 60)
    except psutil.NoSuchProcess:
        return False


@cache
def _sweep_once() -> None:
    sweep()
