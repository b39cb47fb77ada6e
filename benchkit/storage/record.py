"""A folder's record of the files that benchkit wrote there. docs/output.md defines its format."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from benchkit.storage.stored_json import read_stored

FORMAT = 1
NAME = ".benchkit-files.json"


@dataclass
class Record:
    """That of one kind of output."""

    files: dict[str, str] = field(default_factory=dict)  # each path's SHA-256, which is empty if it is not known
    made_from: str = ""  # the fingerprint of the results
    moved: dict[str, str] = field(default_factory=dict)  # where files went, whose successors get their permissions
    is_held: bool = False  # whether a copy of these files is exempt from the bound
    kept_at: float = 0.0  # of such a copy, in seconds since 1970

    def vouches_for(self, folder: Path, name: str) -> bool:
        """Tell whether benchkit wrote the file, and nobody has changed it since."""
        return bool(self.files.get(name)) and sha256_of(folder / name) == self.files[name]


def sha256_of(path: Path) -> str:
    """Empty for anything but a plain file."""
    if path.is_symlink() or not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read(folder: Path) -> dict[str, Record]:
    """By kind of output."""
    if not (path := folder / NAME).is_file():
        return {}
    return read_stored(path, FORMAT, _records, "so benchkit cannot tell its own files from yours. Use a new folder.")


def _records(stored: dict[str, Any]) -> dict[str, Record]:
    records = {kind: Record(**fields) for kind, fields in stored["outputs"].items()}
    if not all(is_inside(name) for record in records.values() for name in record.files):
        raise ValueError
    return records


def is_inside(name: str) -> bool:
    return bool(Path(name).parts) and not Path(name).anchor and ".." not in Path(name).parts


def as_bytes(records: dict[str, Record]) -> bytes:
    outputs: dict[str, Any] = {
        kind: {key: value for key, value in asdict(record).items() if value} for kind, record in records.items()
    }
    return json.dumps({"format": FORMAT, "outputs": outputs}, indent=0, sort_keys=True).encode()


@cache
def code_fingerprint() -> str:
    package = Path(__file__).resolve().parents[1]
    sources = sorted(
        path for ending in ("py", "css", "js", "typ", "po", "toml") for path in package.rglob(f"*.{ending}")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
