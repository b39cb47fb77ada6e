"""A reports folder: which files it has, what each was made from, and its index."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from benchkit.conventions.levels import CENTER, OVERVIEW, REGION
from benchkit.errors import FileInUse
from benchkit.storage import files
from benchkit.storage.csv_files import csv_bytes
from benchkit.storage.output import REPORTS, Output
from benchkit.storage.stored_json import read_stored

FORMAT = 2
OK = "ok"
_RECORD, _INDEX = ".benchkit-reports.json", "index.csv"
LETTER = "letter"
_SUBFOLDERS = {
    CENTER: "hospitals",
    REGION: "regions",
    OVERVIEW: "analyst",
    LETTER: "letters",
}  # or else the level's key


@dataclass
class Entry:
    level: str
    unit: str
    format: str
    status: str
    results: str = ""  # the fingerprints of what the file on disk was made from
    recipe: str = ""
    register: str = ""  # of what the outlier register says to this reader
    caveat: str = ""

    @property
    def path(self) -> str:
        name = "overview" if self.level == OVERVIEW else files.safe_name(self.unit)
        level = self.level.removesuffix(f" {LETTER}")
        folder = _SUBFOLDERS.get(level, level) if level == self.level else f"{_SUBFOLDERS[LETTER]}/{level}"
        return f"{folder}/{name}.{self.format}"


def letters_of(level: str) -> str:
    """What stands in the index for the letters to a level's units."""
    return LETTER if level == CENTER else f"{level} {LETTER}"


def _entries(record: dict[str, Any]) -> dict[str, Entry]:
    stored = map(_from_format_1, record["files"]) if record["format"] == 1 else record["files"]
    return {(entry := Entry(**fields)).path: entry for fields in stored}


def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in fields.items() if key not in ("size", "sha256")}
    return kept | {"recipe": fields["recipe"][:32], "register": fields["recipe"][32:]}


class ReportsFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.output, self.entries = path, Output(path, REPORTS), dict[str, Entry]()
        self._load()

    def _load(self) -> None:
        if (path := self.path / _RECORD).is_file():
            self.entries = read_stored(path, FORMAT, _entries, "so stale reports cannot be told. Use a new folder.")

    def is_unchanged(self, entry: Entry) -> bool:
        """To the byte, so that it cannot be another unit's file under this one's name."""
        return entry.status == OK and self.output.is_unchanged(entry.path)

    @contextmanager
    def editing(self, made_from: str, is_superseded: Callable[[Entry], bool]) -> Iterator[None]:
        """Lock the folder. The files of other results leave it first, with those that are superseded otherwise."""
        self.output.require_room()
        with self.output.editing(made_from):
            self._load()
            stale = {path for path, one in self.entries.items() if one.results != made_from or is_superseded(one)}
            self.entries = {path: one for path, one in self.entries.items() if path not in stale}
            self.output.retire(sorted(self.output.record.files.keys() - self.entries.keys() - {_INDEX}))
            for entry in self.entries.values():
                if entry.status == OK and not self.is_unchanged(entry):
                    entry.status = "missing or changed"
            for path in stale | self.entries.keys():
                files.partial_of(self.path / path).unlink(missing_ok=True)
            try:
                yield
            except BaseException:
                with suppress(OSError):
                    self.save()
                raise
            self.save(last=True)

    def index(self, entries: list[Entry] | None = None) -> pd.DataFrame:
        listed = list(self.entries.values()) if entries is None else entries
        rows = [(entry.unit, entry.format, entry.path, entry.status, entry.level) for entry in listed]
        index = pd.DataFrame(rows, columns=["unit", "format", "path", "status", "level"])
        index.attrs["warnings"] = [f"{one.path}: {one.caveat}" for one in listed if one.caveat and one.status == OK]
        return index

    def save(self, *, last: bool = False) -> None:
        """An index that is open in Excel stops nothing, since the record has all that it says."""
        record = {"format": FORMAT, "files": [vars(entry) for entry in self.entries.values()]}
        self.output.save()
        files.write_whole(self.path / _RECORD, json.dumps(record).encode())
        try:
            self.output.write(_INDEX, csv_bytes(self.index()), patient=last)
            self.output.save()
        except PermissionError:
            if last:
                raise FileInUse(
                    f"The reports are made, but '{self.path / _INDEX}' is open in another program and is out of "
                    "date. Close it and run the same command again, which keeps the reports."
                ) from None
