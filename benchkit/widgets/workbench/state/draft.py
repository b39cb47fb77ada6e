"""The study that the workbench is editing. Every change is kept on disk, and can be undone."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import RLock
from typing import Any

import pandas as pd

from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import column_label
from benchkit.widgets.workbench.state.draft_files import ChangedElsewhere, DraftFiles, Record, new_id
from benchkit.widgets.workbench.state.history import Place, Settings, State, put_at
from benchkit.widgets.workbench.state.reading import Reading
from benchkit.widgets.workbench.state.tidying import tidy


class Draft:
    """Keys that the workbench has no control for are kept as they are."""

    def __init__(self, record: Record, store: DraftFiles, frame: pd.DataFrame | None = None) -> None:
        self.record, self._store, self._lock = record, store, RLock()
        self.data = Reading(lambda: self.state, frame)
        self.changed: Callable[[], None] = lambda: None
        self.show_again: Callable[[], None] = lambda: None  # the step that is on screen
        self.other_version: Record | None = None  # of another tab, until the user has chosen between the two
        self.position = 0  # of the indicator that is being looked at
        self.not_kept = ""  # why the last change could not be written

    @property
    def state(self) -> State:
        return self.record.history.present

    @property
    def settings(self) -> Settings:
        return self.state.settings

    @property
    def indicators(self) -> list[Settings]:
        entries: list[Settings] = self.settings.get("indicator", [])
        return entries

    @property
    def folder(self) -> Path:
        return Path(self.state.folder)

    @property
    def is_saved(self) -> bool:
        return self.state.toml == self.record.saved_toml

    @property
    def unseen_guesses(self) -> list[Settings]:
        return [one for one in self.indicators if one["id"] in set(self.state.guessed) - set(self.record.seen)]

    @contextmanager
    def editing(self, change: str) -> Iterator[Settings]:
        """All that is done to these settings is one step to undo."""
        with self._lock:
            yield (settings := self.state.editable())
            if settings != self.settings:
                tidy(settings, self.settings)
                self.go_to(self.state.edited(settings, change))

    def put(self, place: Place, value: Any, change: str) -> None:
        with self.editing(change) as settings:
            put_at(settings, place, value)
            settings.setdefault("data", {})

    def go_to(self, state: State) -> None:
        self.update(history=self.record.history.then(state))

    def undo(self) -> None:
        self.update(history=self.record.history.undone())

    def redo(self) -> None:
        self.update(history=self.record.history.redone())

    def mark_seen(self, *ids: str) -> None:
        """It is written with the next change: merely looking must not put two tabs at odds."""
        self.record = replace(self.record, seen=tuple(dict.fromkeys([*self.record.seen, *ids])))

    def update(self, **fields: Any) -> None:
        """If another tab has changed the draft, this one goes on as a draft of its own, so that both are kept."""
        with self._lock:
            self.record, self.not_kept = replace(self.record, **fields), ""
            try:
                try:
                    self.record = self._store.write(self.record)
                except ChangedElsewhere as conflict:
                    self.other_version = conflict.theirs
                    self.record = self._store.write(replace(self.record, id=new_id()))
            except OSError as error:
                self.not_kept = str(error)
        self.changed()

    def settle(self, *, take_theirs: bool) -> None:
        """The two become one draft again, in which Undo leads to the version that was not chosen."""
        assert self.other_version
        mine, theirs = (
            self.record,
            next((one for one in self._store.newest_first() if one.id == self.other_version.id), self.other_version),
        )
        chosen, other = (theirs, mine) if take_theirs else (mine, theirs)
        state = replace(chosen.history.present, change="the choice between two tabs")
        self.record, self.other_version = replace(chosen, id=theirs.id, revision=theirs.revision), None
        self.update(history=other.history.then(state))
        if not self.not_kept:
            self._store.remove(mine)

    def with_labels(self, message: str) -> str:
        """The analysis knows an indicator by its id, which the workbench never shows."""
        titles = {entry["id"]: title_of(entry) for entry in self.indicators}
        quoted = r"((?:[Ii]ndicator|component|of|format \d|values of) )?'([\w.-]+)(:[^']*)?'"
        columns = set(self.data.known_names)

        def relabelled(found: re.Match[str]) -> str:
            before, name, subgroup = found[1] or "", found[2], found[3] or ""
            is_an_id = name in titles and (name not in columns or before.lower().startswith(("indicator", "component")))
            return f"{before}“{titles[name]}{subgroup.replace(':', ': ', 1)}”" if is_an_id else found[0]

        message = re.sub(r"^([\w.-]+)((?::[^(]*)?) \(\w+\): ", r"Indicator '\1\2': ", message)  # a fit's failure
        noun = self.settings["data"].get("names", {}).get(CENTER, "hospital")
        message = re.sub(r"\blevel 'center'", f"level '{noun}'", message)
        return re.sub(quoted, relabelled, re.sub(r"(?<=') \((center|all)\)", "", message))


def in_first_language(text: str | dict[str, str]) -> str:
    return text if isinstance(text, str) else next(iter(text.values()), "")


def title_of(entry: Settings) -> str:
    words = column_label(str(entry["id"]))
    return in_first_language(entry.get("label", "")) or words[:1].upper() + words[1:]
