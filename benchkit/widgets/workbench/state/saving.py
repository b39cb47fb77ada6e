"""Writing a draft as a study file, also while it is incomplete."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import tomli_w

from benchkit.errors import InputError
from benchkit.storage import files
from benchkit.storage.permissions import Readers
from benchkit.study.editing import with_settings
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import Settings
from benchkit.widgets.workbench.state.opening import fingerprint, is_study, name_of


def objection(draft: Draft, path: Path) -> str:
    """Why the user must be asked first, if so."""
    if not is_study(path) or path.is_dir():
        raise InputError(f"'{path}' cannot be the study file. Give a name that ends in .toml.")
    if not path.exists():
        return ""
    if name_of(path) != draft.record.path:
        return f"'{path}' exists, and is not the study that you opened."
    is_as_we_left_it = fingerprint(path) == draft.record.saved_file
    return "" if is_as_we_left_it else f"'{path}' has been changed since you opened it, in another tab or program."


def save(draft: Draft, path: Path) -> None:
    """Paths inside the study are rewritten to hold from its new place."""
    settings = draft.state.editable()
    if path.resolve().parent != draft.folder.resolve():
        for table, key in _paths(settings):
            moved = [files.relative(located(draft, old), path.parent) for old in one_as_list(table[key])]
            table[key] = moved[0] if isinstance(table[key], str) else moved
    text = with_settings(draft.state.text, settings)
    has_windows_lines = path.is_file() and b"\r\n" in path.read_bytes()
    files.write_whole(path, (text.replace("\n", "\r\n") if has_windows_lines else text).encode(), Readers.ANYONE)
    state = replace(
        draft.state, toml=tomli_w.dumps(settings), text=text, folder=name_of(path.parent), is_untouched=False
    )
    history = replace(draft.record.history, present=state)
    draft.update(history=history, path=name_of(path), saved_file=fingerprint(path), saved_toml=state.toml)


def located(draft: Draft, path: str) -> Path:
    """One of the study's paths, from the working folder."""
    return draft.folder / Path(path.replace("\\", "/")).expanduser()


def as_in_the_study(draft: Draft, path: str) -> str:
    """The other way round."""
    return path and files.relative(Path(path.strip().strip('"')), draft.folder)


def _paths(settings: Settings) -> Iterator[tuple[Settings, str]]:
    data, report = settings["data"], settings.get("report", {})
    places = [(data, "path"), (settings.get("analysis", {}), "risk_models"), (settings.get("publish", {}), "folder")]
    places += [(report, key) for key in ("logo", "previous", "preview", "reference_docx", "reference_pptx")]
    places += [
        (data.get("ascertainment", {}), "path"),
        *((settings.get("publish", {}), key) for key in ("register", "contacts")),
    ]
    places += [(table, "path") for table in (*data.get("join", []), data.get("population", {}), report.get("map", {}))]
    places += [
        (one, "standard_population") for one in settings["indicator"] if "." in one.get("standard_population", "")
    ]
    places += [(entry, "life_table") for entry in settings["indicator"]]
    return ((table, key) for table, key in places if table.get(key))
