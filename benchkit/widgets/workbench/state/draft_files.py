"""Drafts on disk, in the working folder. They hold settings and comments, and never a patient's row."""

import datetime
import json
import secrets
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from benchkit.errors import BenchkitError, InputError, require_format
from benchkit.storage import files
from benchkit.widgets.workbench.state.history import History, State

FORMAT = 1
FOLDER, _STEP = ".benchkit-drafts", "last-step"


class ChangedElsewhere(BenchkitError):
    """Another tab has written this draft since this one last did."""

    def __init__(self, theirs: "Record") -> None:
        self.theirs = theirs


def new_id() -> str:
    return secrets.token_hex(6)


@dataclass(frozen=True)
class Record:
    history: History
    sources: tuple[str, ...] = ()  # the files, or the DataFrame, by which it is found again
    path: str = ""  # of the study file that it was opened from, or last saved to
    saved_file: str = ""  # the SHA-256 that the file had then
    saved_toml: str = ""  # and its settings
    seen: tuple[str, ...] = ()  # the ids of the indicators that have been looked at
    id: str = field(default_factory=new_id)
    revision: int = 0
    written: str = ""  # when


class DraftFiles:
    def __init__(self) -> None:
        self._folder = Path(FOLDER).resolve()
        self.unreadable: list[str] = []  # why, of those that `newest_first` had to pass over

    def newest_first(self) -> list[Record]:
        found, self.unreadable = [], []
        for path in self._folder.glob("*.json"):
            try:
                found.append(_read(path))
            except InputError as error:
                self.unreadable.append(str(error))
        return sorted(found, key=lambda record: record.written, reverse=True)

    def write(self, record: Record) -> Record:
        """Returns it with its new revision."""
        path = self._folder / f"{record.id}.json"
        with files.locked(self._folder / "lock", self._folder, seconds=10):
            with suppress(InputError):  # one that is gone or damaged has nothing to lose
                if (theirs := _read(path)).revision != record.revision:
                    raise ChangedElsewhere(theirs)
            now = datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds")
            record = replace(record, revision=record.revision + 1, written=now)
            files.write_whole(path, _as_json(record))
        return record

    def remember_step(self, record: Record, step: str) -> None:
        """Apart from the draft, since merely looking must not put two tabs at odds."""
        with suppress(OSError):
            if self._folder.is_dir():
                files.write_whole(self._folder / _STEP, json.dumps({"format": FORMAT, record.id: step}).encode())

    def last_step(self, record: Record) -> str:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return str(json.loads((self._folder / _STEP).read_bytes())[record.id])
        return ""

    def remove(self, record: Record) -> None:
        (self._folder / f"{record.id}.json").unlink(missing_ok=True)


def _as_json(record: Record) -> bytes:
    """Most states share their text, which is written once."""
    history = record.history
    states = [*history.past, history.present, *history.future]
    texts = list(dict.fromkeys(state.text for state in states))
    stored = {name: value for name, value in vars(record).items() if name != "history"}
    stored |= {"texts": texts, "present": len(history.past)}
    stored["states"] = [asdict(state) | {"text": texts.index(state.text)} for state in states]
    return json.dumps({"format": FORMAT, **stored}).encode()


def _read(path: Path) -> Record:
    try:
        stored = json.loads(path.read_bytes())
        require_format(stored.pop("format", None), FORMAT, f"The draft '{path}'")
        texts, present = stored.pop("texts"), stored.pop("present")
        states = tuple(
            State(**one | {"text": texts[one["text"]], "guessed": tuple(one["guessed"])})
            for one in stored.pop("states")
        )
        states[present].settings["data"]
        history = History(states[present], states[:present], states[present + 1 :])
        return Record(
            history, **stored | {name: tuple(stored[name]) for name in ("sources", "seen")} | {"id": path.stem}
        )
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"The draft '{path}' is damaged, and is passed over.") from None
