"""Finding the draft of a file again, or starting one."""

import hashlib
import tomllib
from dataclasses import replace
from pathlib import Path

import pandas as pd
import tomli_w

from benchkit.data.assembly.study_table import queried
from benchkit.data.drafting.study_text import draft_study
from benchkit.data.formats import reader
from benchkit.data.formats.reader import TableSource, read_table
from benchkit.errors import InputError, require_format
from benchkit.storage import files
from benchkit.storage.decoding import require_file
from benchkit.study.editing import editable_text
from benchkit.study.file import load_study, parse_toml, read_options
from benchkit.study.registry import is_a_kind
from benchkit.study.schema import FORMAT
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.draft_files import DraftFiles, Record
from benchkit.widgets.workbench.state.history import History, Settings, State

_OF_A_FRAME = "DataFrame "


def is_study(source: TableSource) -> bool:
    return not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() == ".toml"


def name_of(source: TableSource) -> str:
    if isinstance(source, pd.DataFrame):
        return _OF_A_FRAME + hashlib.sha256(repr(list(source.columns)).encode()).hexdigest()[:12]
    return files.relative(Path(source), Path())


def fingerprint(path: Path) -> str:
    return reader.fingerprint(path) if path.is_file() else ""


def unfinished(store: DraftFiles) -> list[Record]:
    """The drafts that can be opened by themselves, the newest first."""
    return [one for one in store.newest_first() if not any(name.startswith(_OF_A_FRAME) for name in one.sources)]


def opened(source: TableSource, store: DraftFiles) -> tuple[Draft, str]:
    """With what the user should be told."""
    frame, name = source if isinstance(source, pd.DataFrame) else None, name_of(source)
    own = (one for one in store.newest_first() if (one.path == name if is_study(source) else name in one.sources))
    if record := next(own, None):
        return resumed(record, store, frame)
    if not is_study(source):
        return started(source, store), ""
    path = Path(name)
    return Draft(Record(History(_of_study_file(path)), **_as_saved(path)), store), ""


def resumed(record: Record, store: DraftFiles, frame: pd.DataFrame | None = None) -> tuple[Draft, str]:
    draft, path = Draft(record, store, frame), Path(record.path)
    if not record.path or fingerprint(path) in ("", record.saved_file):
        return draft, "" if draft.is_saved or draft.state.is_untouched else "Your work is back, as you left it."
    undo = "" if draft.is_saved else " Undo brings back the changes that you had not saved."
    try:
        take_the_file(draft)
    except InputError as error:
        return draft, f"Your work is back. '{path}' has been changed since, and cannot be read: {error}"
    return draft, f"'{path}' was changed outside the workbench, and is shown as it is now.{undo}"


def take_the_file(draft: Draft) -> None:
    path = Path(draft.record.path)
    draft.update(history=draft.record.history.then(_of_study_file(path)), **_as_saved(path))


def started(source: TableSource, store: DraftFiles) -> Draft:
    if not isinstance(source, pd.DataFrame):
        require_file(Path(source), "data file")
    record = Record(History(guessed(source, {})), (name_of(source),))
    return Draft(record, store, source if isinstance(source, pd.DataFrame) else None)


def started_from_a_query(variable: str, query: str, store: DraftFiles) -> Draft:
    table = queried(variable, query, "The query", read_options({}))
    return Draft(Record(History(_proposed(draft_study(table, {"database": variable, "query": query}), {}))), store)


def guessed(source: TableSource, reading: Settings) -> State:
    path = "" if isinstance(source, pd.DataFrame) else name_of(source)
    try:
        text = draft_study(read_table(source, read_options(reading)), path)
    except InputError:  # the first step says why, if the file cannot be read; and otherwise the analyst chooses
        text = tomli_w.dumps({"format": FORMAT, "data": {"path": path}})
    return _proposed(text, reading)


def _proposed(text: str, reading: Settings) -> State:
    settings = tomllib.loads(text)
    settings["data"] |= reading
    ids = tuple(entry["id"] for entry in settings.get("indicator", []))
    return replace(_state(text, settings), guessed=ids, is_untouched=True, change="how the file is read")


def _as_saved(path: Path) -> dict:
    return {"path": path.as_posix(), "saved_file": fingerprint(path), "saved_toml": _of_study_file(path).toml}


def _of_study_file(path: Path) -> State:
    """It may be incomplete, as long as the workbench can find its way in it."""
    text = editable_text(path)
    settings = parse_toml(text, path)
    require_format(settings.get("format", FORMAT), FORMAT, f"'{path.name}'")
    entries, tables = (
        settings.get("indicator", []),
        [settings.get(name, {}) for name in ("analysis", "report", "publish")],
    )
    has_its_shape = isinstance(entries, list) and all(
        isinstance(one, dict) for one in (settings.get("data"), *tables, *entries)
    )
    if not has_its_shape or not all("id" in one and is_a_kind(one.get("kind")) for one in entries):
        load_study(path)  # which says what is wrong
    return replace(_state(text, settings), folder=path.parent.as_posix(), change=f"opening {path.name}")


def _state(text: str, settings: Settings) -> State:
    settings["indicator"] = settings.get("indicator") or [
        {"id": "indicator_1", "label": "Indicator 1", "kind": "binary"}
    ]
    return State(tomli_w.dumps(settings), text)
