"""Replacing a folder whole or not at all."""

import itertools
import shutil
from collections.abc import Collection
from contextlib import AbstractContextManager
from pathlib import Path

from benchkit.errors import FileInUse, listing
from benchkit.storage import files, permissions
from benchkit.storage.permissions import Readers

_PREVIOUS = ".previous"


def _beside(folder: Path, suffix: str) -> Path:
    folder = folder.resolve()
    return folder.parent / f".{folder.name}{suffix}"


def locked(folder: Path, readers: Readers) -> AbstractContextManager[None]:
    return files.locked(_beside(folder, ".lock"), folder, readers)


def restore_interrupted(folder: Path) -> None:
    """Undo a swap that was cut off between its two renames."""
    if _beside(folder, _PREVIOUS).is_dir() and not folder.exists():
        _beside(folder, _PREVIOUS).rename(folder.resolve())


def swap(folder: Path, content: dict[str, bytes], dropped: Collection[str], readers: Readers) -> None:
    """Put a folder with this content in its place, with its permissions and all its paths but those `dropped`."""
    folder = folder.resolve()
    staging, previous = _beside(folder, files.PARTIAL), _beside(folder, _PREVIOUS)
    for leftover in (staging, previous):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        permissions.make_folder(staging, readers)
        if folder.exists():
            _carry_over(folder, staging, {folder / name for name in dropped})
        for name, one in content.items():
            files.write_whole(staging / name, one, readers, like=folder / name)
        files.remove_empty_folders(staging, dropped)
        if folder.exists():
            files.retried(lambda: folder.rename(previous))
        files.retried(lambda: staging.rename(folder))
    except PermissionError as error:
        raise _written_beside(folder, content, readers) from error
    finally:
        restore_interrupted(folder)
        shutil.rmtree(staging, ignore_errors=True)
    shutil.rmtree(previous, ignore_errors=True)


def _carry_over(old: Path, new: Path, dropped: set[Path]) -> None:
    permissions.carry_over(old, new)
    for source in set(old.iterdir()) - dropped:
        target = new / source.name
        if source.is_symlink():
            target.symlink_to(source.readlink())
        elif source.is_dir():
            target.mkdir()
            _carry_over(source, target, dropped)
        else:
            shutil.copy2(source, target)
            permissions.carry_over(source, target)


def _written_beside(folder: Path, content: dict[str, bytes], readers: Readers) -> FileInUse:
    """Windows cannot rename a folder while a file in it is open."""
    names = (folder.with_name(f"{folder.name}-new{number or ''}") for number in itertools.count())
    aside = next(name for name in names if not name.exists())
    for name, one in content.items():
        files.write_whole(aside / name, one, readers)
    held = listing(file.name for file in folder.glob("*") if file.is_file() and not _can_open(file))
    return FileInUse(
        f"'{folder}' cannot be replaced while {held or 'something in it'} is open in another program, so the new "
        f"files are in '{aside}'. Use that folder; or close the program, and run the same command again."
    )


def _can_open(file: Path) -> bool:
    try:
        file.open("r+b").close()
    except OSError:
        return False
    return True
