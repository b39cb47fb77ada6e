"""The one owner of output. It knows by record and hash what it wrote, and never replaces or deletes anything else."""

import hashlib
import logging
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from benchkit.errors import FileInUse, InputError, listing, plural
from benchkit.storage import files, folder_swap, older_records, record
from benchkit.storage.earlier import Earlier
from benchkit.storage.permissions import Readers
from benchkit.storage.record import Record

notices = logging.getLogger("benchkit.output")  # of what was moved; without a handler they go to standard error
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".ipynb_checkpoints", files.LOCK, record.NAME}


@dataclass(frozen=True)
class OutputKind:
    name: str  # in the record, and in messages
    readers: Readers = Readers.TRUSTED
    is_kept: bool = True  # whether files that are superseded go to `earlier`, or are deleted
    companions: tuple[str, ...] = ()  # what else a folder may hold before its first use


RESULTS, SIMULATION = OutputKind("results"), OutputKind("simulation")
REPORTS, CASE_LISTS, MAIL = OutputKind("reports"), OutputKind("case lists"), OutputKind("drafts of mail")
QUERIES = OutputKind("data queries", is_kept=False)
SITE = OutputKind("public site", Readers.ANYONE, is_kept=False, companions=(".git", ".nojekyll", "CNAME"))
DEMO = OutputKind("demo", Readers.ANYONE, is_kept=False, companions=("audit", "earlier"))
AUDIT_DEMO = OutputKind("demo of an audit", is_kept=False)
TABLES = OutputKind("tables", is_kept=False)  # single files, in a folder of the user's


class Output:
    """The files of one kind in one folder."""

    def __init__(self, folder: Path, kind: OutputKind) -> None:
        self.folder, self.kind = folder, kind
        self._stuck: set[str] = set()
        self._load()

    def _load(self) -> None:
        folder_swap.restore_interrupted(self.folder)
        stored = record.read(self.folder).get(self.kind.name) or older_records.migrated(self.folder, self.kind.name)
        self.record, self.exists = stored or Record(), stored is not None

    def require_room(self) -> None:
        """Refuse a folder that holds other files and none of this kind."""
        folder, what = self.folder, self.kind.name
        for file in (one for one in (folder, *folder.parents) if one.exists() and not one.is_dir()):
            raise InputError(f"'{file}' is a file. Give a folder for the {what}.")
        names = {entry.name for entry in folder.iterdir()} if folder.exists() else set()
        if not self.exists and names - _CLUTTER - set(self.kind.companions):
            raise InputError(f"'{folder}' holds other files than benchkit's {what}. Give a new or empty folder.")

    def is_unchanged(self, name: str) -> bool:
        return self.record.vouches_for(self.folder, name)

    def is_users(self, name: str, content: bytes | None = None) -> bool:
        """Tell whether a user would lose anything if this path were deleted, or got this content."""
        if not os.path.lexists(self.folder / name):
            return False
        present = record.sha256_of(self.folder / name)
        return not present or present not in (self.record.files.get(name), content is not None and _sha256(content))

    def replace(self, content: dict[str, bytes], made_from: str = "") -> None:
        """Make these the folder's files of this kind, all at once or not at all."""
        with folder_swap.locked(self.folder, self.kind.readers):
            self._load()
            self.require_room()
            earlier, names = Earlier(self.folder), sorted({*self.record.files, *content})
            is_superseded = self.kind.is_kept and self.record.files and self.record.made_from != made_from
            copy = earlier.keep_copy(self.record) if is_superseded else None
            users = [name for name in names if self.is_users(name, content.get(name))]
            aside = {name: earlier.take_users_file(name, copy=True) for name in users}
            self.record = Record({name: _sha256(one) for name, one in content.items()}, made_from)
            folder_swap.swap(self.folder, content | {record.NAME: self._record_bytes()}, names, self.kind.readers)
        self._tell_of_users_files(aside)
        if copy:
            notices.warning(f"What '{self.folder}' held before is kept in '{files.shortest(copy)}'.")

    @contextmanager
    def editing(self, made_from: str | None = None) -> Iterator["Output"]:
        """Lock the folder, to write file by file. First all leaves it that was made from other results than these."""
        with files.locked(self.folder / files.LOCK, self.folder, self.kind.readers):
            self._load()
            try:
                if made_from not in (None, self.record.made_from):
                    self.retire(self.record.files)
                    self.record.made_from = made_from or ""
                self.save()
                yield self
            except BaseException:
                with suppress(OSError):
                    self.save()
                raise
            self.save()
        if self._stuck:
            raise FileInUse(
                f"In '{self.folder}', these are stale, but open in another program: {listing(sorted(self._stuck))}. "
                "Do not send them. Close them, and run the same command again."
            )

    def write(self, name: str, content: bytes, *, patient: bool = True) -> None:
        """While editing. `patient` is whether to wait a moment for a file that is in use."""
        if self.is_users(name, content):
            self._set_aside([name])
        predecessor = self.folder / self.record.moved[name] if name in self.record.moved else None
        files.write_whole(self.folder / name, content, self.kind.readers, like=predecessor, patient=patient)
        self.record.files[name] = _sha256(content)
        self.record.moved.pop(name, None)
        self._stuck.discard(name)

    def retire(self, names: Iterable[str]) -> None:
        """While editing, take these superseded files out of the folder."""
        names = list(names)
        users = {name for name in names if self.is_users(name)}
        own = [name for name in names if name not in users and (self.folder / name).exists()]
        with suppress(PermissionError):
            self._set_aside(sorted(users))
        if self.kind.is_kept and own:
            self._keep(own)
        for name in own if not self.kind.is_kept else ():
            with suppress(PermissionError):
                (self.folder / name).unlink()
        self._stuck |= {name for name in names if os.path.lexists(self.folder / name)}
        gone = set(names) - self._stuck
        self.record.files = {name: digest for name, digest in self.record.files.items() if name not in gone}

    def save(self) -> None:
        """While editing, bring the record on disk up to date."""
        files.write_whole(self.folder / record.NAME, self._record_bytes(), self.kind.readers)

    def _keep(self, names: list[str]) -> None:
        if moved := Earlier(self.folder).keep_by_moving(self.record, names):
            self._remember(moved)
            name, path = next(iter(moved.items()))
            where = files.shortest(path.parents[name.count("/")])
            notices.warning(f"{plural(len(moved), 'superseded file')} went from '{self.folder}' to '{where}'.")

    def _set_aside(self, names: list[str]) -> None:
        moved = {}
        try:
            for name in names:
                moved[name] = Earlier(self.folder).take_users_file(name)
        finally:
            self._remember(moved)
            self._tell_of_users_files(moved)

    def _remember(self, moved: dict[str, Path]) -> None:
        self.record.moved |= {name: files.relative(path, self.folder) for name, path in moved.items()}

    def _tell_of_users_files(self, moved: dict[str, Path]) -> None:
        if places := [f"'{files.shortest(path)}'" for path in moved.values()]:
            what = plural(len(places), "file")
            notices.warning(f"'{self.folder}' had {what} that you changed or added. See {listing(places, 5)}.")

    def _record_bytes(self) -> bytes:
        return record.as_bytes(record.read(self.folder) | {self.kind.name: replace(self.record, is_held=False)})


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """Take this thread's notices, to show them on a page."""
    collected, thread = list[str](), threading.get_ident()

    def is_anothers(notice: logging.LogRecord) -> bool:
        if notice.thread == thread:
            collected.append(notice.getMessage())
        return notice.thread != thread

    notices.addFilter(is_anothers)
    try:
        yield collected
    finally:
        notices.removeFilter(is_anothers)


def retire_beside(results: Path, made_from: str) -> None:
    """Empty the usual folders beside a bundle of what was made from the results that it has just replaced."""
    for name, kind in {"reports": REPORTS, "letters": REPORTS, "mail": MAIL, "cases": CASE_LISTS}.items():
        if (beside := Output(files.shortest(results.resolve().with_name(name)), kind)).record.made_from == made_from:
            with beside.editing():
                beside.retire(beside.record.files)


def write_files(folder: Path, content: dict[str, bytes], kind: OutputKind = TABLES) -> None:
    """Write among a user's own files. One that is in the way is not moved, but refused."""
    output = Output(folder, kind)
    for name in (name for name in content if output.is_users(name, content[name])):
        raise InputError(
            f"'{folder / name}' is not benchkit's to replace: you made or changed it. Give another --out, or move it."
        )
    with output.editing():
        for name, one in content.items():
            output.write(name, one)


def write_new(path: Path, content: bytes, readers: Readers = Readers.TRUSTED) -> None:
    """Write a file that is the user's from then on."""
    require_new(path)
    files.write_whole(path, content, readers)


def require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"'{path}' exists. Give another file with --out.")


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
