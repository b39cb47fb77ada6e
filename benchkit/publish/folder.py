"""A reports folder: which files it has, what each was made from, and its index."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchkit.api.results import Results
from benchkit.conventions.levels import CENTER, OVERVIEW, REGION
from benchkit.errors import FileInUse, InputError, require_format
from benchkit.storage import files
from benchkit.storage.csv_files import csv_bytes, harmless

FORMAT = 1
OK, _OF_OTHER_RESULTS = "ok", "stale: made from other results"
_RECORD, LOCK = ".benchkit-reports.json", ".benchkit.lock"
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
    size: int = -1
    caveat: str = ""
    sha256: str = ""  # empty for a file of an earlier release

    @property
    def path(self) -> str:
        name = "overview" if self.level == OVERVIEW else files.safe_name(self.unit)
        level = self.level.removesuffix(f" {LETTER}")
        folder = _SUBFOLDERS.get(level, level) if level == self.level else f"{_SUBFOLDERS[LETTER]}/{level}"
        return f"{folder}/{name}.{self.format}"


def letters_of(level: str) -> str:
    """What stands in the index for the letters to a level's units."""
    return LETTER if level == CENTER else f"{level} {LETTER}"


def fingerprint(results: Results) -> str:
    """The same for results in memory and for their bundle."""
    manifest = {key: value for key, value in results.manifest.items() if key != "tables"}
    digest = hashlib.sha256(json.dumps(manifest, sort_keys=True).encode())
    for frame in results.tables.values():
        numbers = frame.select_dtypes("number").astype(float).fillna(-1e300) + 0.0
        for part in (numbers, frame.select_dtypes(object)):
            digest.update(pd.util.hash_pandas_object(part, index=False).to_numpy().tobytes() if part.size else b"")
    return digest.hexdigest()[:32]


def require_reports_folder(path: Path) -> None:
    files.require_ours(path, lambda found: (found / _RECORD).is_file() or (found / LOCK).is_file(), "reports")


def remove_stale(path: Path) -> int:
    """Remove the files that were made from other results. Returns how many."""
    with files.locked(path / LOCK, path):
        folder = ReportsFolder(path)
        stale = [entry for entry in folder.entries.values() if entry.status == _OF_OTHER_RESULTS]
        for entry in stale:
            (path / entry.path).unlink(missing_ok=True)
            del folder.entries[entry.path]
        folder.save(last=True)
    return len(stale)


class ReportsFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.entries = path, dict[str, Entry]()
        if (path / _RECORD).is_file():
            try:
                record = json.loads((path / _RECORD).read_bytes())
                require_format(record["format"], FORMAT, f"The reports folder '{path}'")
                self.entries = {(entry := Entry(**fields)).path: entry for fields in record["files"]}
            except (json.JSONDecodeError, KeyError, TypeError):
                raise InputError(
                    f"'{path / _RECORD}' is damaged, so stale reports cannot be told. Use a new folder."
                ) from None

    def is_whole(self, entry: Entry) -> bool:
        file = self.path / entry.path
        return entry.status == OK and file.is_file() and file.stat().st_size == entry.size

    def is_unchanged(self, entry: Entry) -> bool:
        """To the byte, so that it cannot be another unit's file under this one's name."""
        return (
            self.is_whole(entry) and hashlib.sha256((self.path / entry.path).read_bytes()).hexdigest() == entry.sha256
        )

    def align(self, units: dict[str, set[str]], made_from: str) -> None:
        """Remove the files of all but these units, by level, and mark those made from other results."""
        for entry in list(self.entries.values()):
            if entry.level in units and entry.unit not in units[entry.level]:
                (self.path / entry.path).unlink(missing_ok=True)
                del self.entries[entry.path]
            elif entry.status == OK and entry.results != made_from:
                entry.status = _OF_OTHER_RESULTS
            elif entry.status == OK and not self.is_whole(entry):
                entry.status = "missing or changed"
        for folder in {(self.path / path).parent for path in self.entries}:
            for leftover in folder.glob(f".*{files.PARTIAL}"):
                leftover.unlink()

    def index(self, entries: list[Entry] | None = None) -> pd.DataFrame:
        listed = list(self.entries.values()) if entries is None else entries
        rows = [(entry.unit, entry.format, entry.path, entry.status, entry.level) for entry in listed]
        index = pd.DataFrame(rows, columns=["unit", "format", "path", "status", "level"])
        index.attrs["warnings"] = [f"{one.path}: {one.caveat}" for one in listed if one.caveat and one.status == OK]
        return index

    def save(self, *, last: bool = False) -> None:
        """An index that is open in Excel stops nothing, since the record has all that it says."""
        record = {"format": FORMAT, "files": [vars(entry) for entry in self.entries.values()]}
        files.write_whole(self.path / _RECORD, json.dumps(record).encode())
        content = csv_bytes(self.index(), guard=harmless)
        try:
            files.write_whole(self.path / "index.csv", content, patient=last)
        except PermissionError:
            if last:
                raise FileInUse(
                    f"The reports are made, but '{self.path / 'index.csv'}' is open in another program and is out of "
                    "date. Close it and run the same command again, which keeps the reports."
                ) from None
