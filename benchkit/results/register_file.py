"""The outlier register on disk. docs/audit.md defines its format."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict

from benchkit.conventions.names import MANIFEST
from benchkit.storage import files
from benchkit.storage.stored_json import read_stored

FORMAT = 1
NAME = "outlier-register.json"
Outcome = Literal["open", "data_error", "case_mix", "confirmed", "no_reply"]
OUTCOMES: tuple[str, ...] = get_args(Outcome)
_SECONDS_TO_WAIT = 20


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", validate_assignment=True)


class Change(_Stored):
    when: str
    who: str
    field: str
    before: str
    after: str


class Entry(_Stored):
    id: int
    round: str
    level: str
    unit: str
    indicator: str
    label: str
    verdict: str  # or "signal"
    notified: datetime.date
    reply_by: datetime.date
    reply: str = ""
    replied: datetime.date | None = None
    accepted: bool = False  # whether the reply may reach others
    outcome: Outcome = "open"
    note: str = ""  # the registry's own
    history: list[Change] = []

    @property
    def is_overdue(self) -> bool:
        return self.outcome == "open" and not self.reply and self.reply_by < datetime.date.today()


class Content(_Stored):
    format: int = FORMAT
    rounds: list[str] = []  # in the order in which they were opened
    findings: list[Entry] = []


def located(place: Path) -> Path:
    """The file itself; or, given results or the folder of `benchkit run`, the one beside the bundle."""
    if place.suffix.lower() == ".json":
        return place
    return (place.resolve().parent if (place / MANIFEST).is_file() else place) / NAME


def read(path: Path) -> Content:
    if not path.is_file():
        return Content()
    return read_stored(path, FORMAT, Content.model_validate, "or is not an outlier register. Restore it from a copy.")


@contextmanager
def editing(path: Path) -> Iterator[Content]:
    """Read and written under one lock, so that two at once lose nothing."""
    with files.locked(path.with_name(f".{path.name}.lock"), path, seconds=_SECONDS_TO_WAIT):
        content = read(path)
        yield content
        files.write_whole(path, content.model_dump_json(indent=1).encode())
