"""The folder `earlier`, beside an output folder: what was superseded, and users' files that were in the way."""

import datetime
import itertools
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchkit.storage import files, permissions, record
from benchkit.storage.permissions import Readers
from benchkit.storage.record import Record

NAME = "earlier"
MOST_COPIES, MOST_BYTES = 10, 2 * 10**9
_YOURS, _KIND = "yours", "copy"


class Earlier:
    def __init__(self, output_folder: Path) -> None:
        self._source = output_folder.resolve()
        self.folder = self._source.parent / NAME

    def take_users_file(self, name: str, *, copy: bool = False) -> Path:
        """Put it where nothing is ever deleted, and return that path."""
        source, target = self._source / name, _free(self.folder / _YOURS / self._source.name / name)
        permissions.make_folder(target.parent, Readers.TRUSTED)
        if not copy:
            files.move(source, target)
        elif source.is_dir() and not source.is_symlink():
            shutil.copytree(source, target, symlinks=True)
        else:
            shutil.copy2(source, target, follow_symlinks=False)
        return target

    def keep_copy(self, own: Record, *, hold: bool = False) -> Path:
        """Copy the output folder's own files, and return the copy's folder."""
        with self._place_for(own) as (place, kept):
            kept.is_held |= hold or own.is_held
            for name in own.files:
                source, path = self._source / name, f"{self._source.name}/{name}"
                if (digest := record.sha256_of(source)) and record.sha256_of(place / path) != digest:
                    _clear(place, kept, path)
                    files.write_whole(place / path, source.read_bytes(), like=source)
                    kept.files[path] = digest
        return place / self._source.name

    def keep_by_moving(self, own: Record, names: list[str]) -> dict[str, Path]:
        """Move these files, and return where each went. One that is open in another program stays."""
        moved = {}
        with self._place_for(own) as (place, kept):
            for name in names:
                path = f"{self._source.name}/{name}"
                permissions.make_folder((place / path).parent, Readers.TRUSTED)
                try:
                    _clear(place, kept, path)
                    files.move(self._source / name, place / path)
                except PermissionError:
                    continue
                kept.files[path], moved[name] = own.files[name], place / path
        return moved

    def hold_those_named(self, paths: Iterable[str]) -> None:
        """Exempt from the bound each copy that one of a study's paths leads into."""
        steps = {pair for path in paths for pair in itertools.pairwise(path.replace("\\", "/").split("/"))}
        for place, kept in self._copies().items():
            if (NAME, place.name) in steps and not kept.is_held:
                kept.is_held = True
                _save(place, kept)

    def _copies(self) -> dict[Path, Record]:
        """The newest first."""
        places = (path.parent for path in self.folder.glob(f"*/{record.NAME}"))
        copies = [(place, kept) for place in places if (kept := record.read(place).get(_KIND))]
        return dict(sorted(copies, key=lambda copy: -copy[1].kept_at))

    @contextmanager
    def _place_for(self, own: Record) -> Iterator[tuple[Path, Record]]:
        """All that was made from the same results shares one folder, named by the day on which they were written."""
        with files.locked(self.folder.with_name(f".benchkit-{NAME}.lock"), self.folder, seconds=60):
            same = [copy for copy in self._copies().items() if copy[1].made_from == own.made_from]
            place, kept = same[0] if same else (_free(self.folder / self._day_of(own)), Record(made_from=own.made_from))
            kept.kept_at = time.time()
            _save(place, kept)
            try:
                yield place, kept
            finally:
                _save(place, kept)
            self._keep_within_the_bound(place)

    def _day_of(self, own: Record) -> str:
        written = [path.stat().st_mtime for name in own.files if (path := self._source / name).is_file()]
        return datetime.date.fromtimestamp(min(written, default=time.time())).isoformat()

    def _keep_within_the_bound(self, newest: Path) -> None:
        size = 0
        for count, (place, kept) in enumerate((one for one in self._copies().items() if not one[1].is_held), start=1):
            size += sum(path.stat().st_size for name in kept.files if (path := place / name).is_file())
            if place != newest and (count > MOST_COPIES or size > MOST_BYTES):
                _delete(place, kept)


def _free(path: Path) -> Path:
    numbered = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in itertools.count(2))
    return next(one for one in itertools.chain([path], numbered) if not os.path.lexists(one))


def _clear(place: Path, kept: Record, name: str) -> None:
    """A kept file that someone has changed makes way under another name."""
    if os.path.lexists(place / name) and not kept.vouches_for(place, name):
        files.move(place / name, _free(place / name))


def _save(place: Path, kept: Record) -> None:
    files.write_whole(place / record.NAME, record.as_bytes({_KIND: kept}))


def _delete(place: Path, kept: Record) -> None:
    """What was added or changed there stays."""
    try:
        for name in (name for name in kept.files if kept.vouches_for(place, name)):
            (place / name).unlink()
    except PermissionError:  # it is open, so the next analysis tries again
        return
    (place / record.NAME).unlink()
    files.remove_empty_folders(place.parent, [f"{place.name}/{name}" for name in (*kept.files, record.NAME)])
