"""Writing that leaves a file or folder either as it was or whole, and names that are safe everywhere."""

import hashlib
import itertools
import os
import platform
import re
import shutil
import subprocess
import time
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from benchkit.conventions.names import MANIFEST
from benchkit.errors import FileInUse, InputError, listing

PARTIAL = ".partial"
_PAUSES = (0.05, 0.2, 0.5, 1.0)  # seconds
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d|index")
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".ipynb_checkpoints"}


def safe_name(name: str) -> str:
    """A file name that no other name shares, even where letter case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_]{0,59}", name) and not _RESERVED.fullmatch(name):
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    slug = re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-")[:60]
    return f"{slug or 'unit'}-{hashlib.sha256(name.encode()).hexdigest()[:10]}"


def relative(path: Path, folder: Path) -> str:
    """How a study file in this folder refers to the path."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def write_whole(path: Path, content: bytes, *, private: bool = False, patient: bool = True) -> None:
    with whole_file(path, private=private, patient=patient) as file:
        file.write(content)


def partial_of(path: Path) -> Path:
    return path.with_name(f".{path.name}{PARTIAL}")


@contextmanager
def whole_file(path: Path, *, private: bool = False, patient: bool = True) -> Iterator[BinaryIO]:
    """A file to write, which takes the path's place only if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_of(path)
    try:
        with partial.open("wb") as file:
            if private:
                _make_private(partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        _retried(lambda: partial.replace(path), _PAUSES if patient else ())
    finally:
        partial.unlink(missing_ok=True)


def _make_private(path: Path) -> None:
    """On Windows chmod protects nothing, so the file's access list is cut down to its owner."""
    if platform.system() != "Windows":
        path.chmod(0o600)
        return
    try:
        only_the_owner = ["/inheritance:r", "/grant:r", "*S-1-3-4:F"]
        subprocess.run(["icacls", str(path), *only_the_owner], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        warnings.warn(f"Other users may be able to read files in '{path.parent}'. Keep it private.", stacklevel=3)


def _retried(action: Callable[[], object], pauses: Sequence[float]) -> None:
    """On Windows, virus scanners and sync clients hold a file for a moment."""
    for pause in pauses:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def require_ours(folder: Path, is_ours: Callable[[Path], bool], what: str) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"'{folder}' is a file. Give a folder for the {what}.")
    if folder.exists() and not is_ours(folder) and any(entry.name not in _CLUTTER for entry in folder.iterdir()):
        raise InputError(f"'{folder}' holds other files than benchkit's {what}. Give a new or empty folder.")


@contextmanager
def locked(lock_file: Path, folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout  # slow to load, and a report's kernel locks nothing

    lock_file.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(lock_file, timeout=0):
            yield
    except Timeout:
        raise InputError(f"Another benchkit is writing to '{folder}'. Wait for it, or give another folder.") from None


def restore_interrupted(folder: Path) -> None:
    """Undo a replacement that was cut off between its two renames."""
    folder = folder.resolve()
    previous = folder.parent / f".{folder.name}.previous"
    if previous.is_dir() and not folder.exists():
        previous.rename(folder)


def bundle_folder(source: Path) -> Path:
    """The folder itself, or the bundle in the folder of `benchkit run`."""
    for candidate in (source, source / "results"):
        restore_interrupted(candidate)
        if (candidate / MANIFEST).is_file():
            return candidate
    raise InputError(f"'{source}' is not a results folder: it has no {MANIFEST}. Run `benchkit analyze`.")


def bundles_in(folder: Path) -> list[Path]:
    """The results folders up to three levels down, the newest first."""
    patterns = ("/".join([*["[!.]*"] * depth, MANIFEST]) for depth in range(4))
    found = [path for pattern in patterns for path in folder.glob(pattern) if path.with_name("verdicts.csv").is_file()]
    return [path.parent for path in sorted(found, key=lambda path: -path.stat().st_mtime)]


def replace_folder(
    folder: Path, files: dict[str, bytes], is_own_file: Callable[[Path], bool], *, at_any_depth: bool = False
) -> None:
    """Swap in a folder with these files. Whatever the user kept in the old one is carried over."""
    folder = folder.resolve()
    staging, previous = (folder.parent / f".{folder.name}{suffix}" for suffix in (PARTIAL, ".previous"))

    def own(at: str, names: list[str]) -> list[str]:
        return [name for name in names if (at_any_depth or Path(at) == folder) and is_own_file(Path(at, name))]

    with locked(folder.parent / f".{folder.name}.lock", folder):
        restore_interrupted(folder)
        for leftover in (staging, previous):
            shutil.rmtree(leftover, ignore_errors=True)
        try:
            if folder.exists():
                shutil.copytree(folder, staging, symlinks=True, ignore=own)
            for name, content in files.items():
                write_whole(staging / name, content)
            if folder.exists():
                _retried(lambda: folder.rename(previous), _PAUSES)
            _retried(lambda: staging.rename(folder), _PAUSES)
        except (PermissionError, shutil.Error) as error:
            raise _kept_aside(folder, files) from error
        finally:
            restore_interrupted(folder)
            shutil.rmtree(staging, ignore_errors=True)
        shutil.rmtree(previous, ignore_errors=True)


def _kept_aside(folder: Path, files: dict[str, bytes]) -> FileInUse:
    """Windows cannot rename a folder while a file in it is open."""
    names = (folder.with_name(f"{folder.name}-new{number or ''}") for number in itertools.count())
    aside = next(name for name in names if not name.exists())
    for name, content in files.items():
        write_whole(aside / name, content)
    held = listing(file.name for file in folder.glob("*") if file.is_file() and not _can_open(file))
    return FileInUse(
        f"'{folder}' cannot be replaced while {held or 'something in it'} is open in another program, so the new "
        f"files are in '{aside}'. Use that folder; or close the program, and put it in the place of the old one."
    )


def _can_open(file: Path) -> bool:
    try:
        file.open("r+b").close()
    except OSError:
        return False
    return True


def parts_of(folder: Path) -> list[Path]:
    """The files of a data set that is a folder, without its marks and logs, such as _SUCCESS."""
    inside = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return [path for path in inside if not any(name[0] in "._" for name in path.relative_to(folder).parts)]
