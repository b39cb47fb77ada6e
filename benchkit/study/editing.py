"""Writing changed settings back into the text of a study, so that its comments and layout stay."""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable

from benchkit.conventions import limits
from benchkit.conventions.names import quoted, toml_key
from benchkit.storage.decoding import read_text, require_file
from benchkit.study import comments
from benchkit.study.file import as_strict_toml

_OWN_TABLES = (
    "data",
    "analysis",
    "report",
    "derived",
    "publish",
    "columns",
    "match",
    "renamed",
    "levels",
    "translations",
)


def editable_text(path: Path) -> str:
    require_file(path, "study file", limits.STUDY_BYTES)
    text = read_text(path)[0].replace("\r\n", "\n")
    strict = as_strict_toml(text)
    try:
        return text if tomllib.loads(text) == tomllib.loads(strict) else strict
    except tomllib.TOMLDecodeError:
        return strict


def with_settings(text: str, settings: Mapping[str, Any]) -> str:
    if _says(text, settings):
        return text
    try:
        bare, above = comments.set_aside(text.removesuffix("\n") + "\n")
        edited = comments.put_back(_edited(bare, settings), above)
    except (TOMLKitError, tomllib.TOMLDecodeError):
        edited = ""
    return edited if _says(edited, settings) else f"{_comments(text)}{tomlkit.dumps(settings)}"


def _edited(text: str, settings: Mapping[str, Any]) -> str:
    before, document = tomllib.loads(text), tomlkit.parse(text)
    # A derived column can only use those above it, so a new one must stand where the settings have it.
    known, derived, above, waiting = before.get("derived", {}), settings.get("derived", {}), {}, []
    for name in derived:
        if name not in known:
            waiting.append(name)
        elif waiting:
            above[name], waiting = waiting, []
    inserted = {name for names in above.values() for name in names}
    rest = {name: formula for name, formula in derived.items() if name not in inserted}
    _update(document, before, {**settings, "derived": rest} if inserted else settings)
    head, title, body = tomlkit.dumps(document).partition("[derived]")
    for name, names in above.items():
        lines = "".join(f"{toml_key(one)} = {quoted(derived[one])}\n" for one in names)
        if line := re.search(rf"(?m)^[ \t]*[\"']?{re.escape(name)}[\"']?[ \t]*=", body):
            body = body[: line.start()] + lines + body[line.start() :]
    return head + title + body


def _written(key: str, value: Any) -> Any:
    """A few tables get a heading. The others stand on one line, where they cannot come between a table's keys."""
    if isinstance(value, list) and key in ("indicator", "join", "score"):
        tables = tomlkit.aot()
        tables.extend(_table(entry) for entry in value)
        return tables if value else []
    if isinstance(value, Mapping) and key in _OWN_TABLES:
        return _table(value)
    return _on_one_line(value)


def _table(values: Mapping[str, Any]) -> Any:
    table = tomlkit.table()
    for key, value in values.items():
        table[key] = _written(key, value)
    return table


def _on_one_line(value: Any) -> Any:
    def spelt(part: Any) -> str:
        if isinstance(part, Mapping):
            return f"{{ {', '.join(f'{toml_key(key)} = {spelt(one)}' for key, one in part.items())} }}"
        return f"[{', '.join(map(spelt, part))}]" if isinstance(part, list) else tomlkit.item(part).as_string()

    return tomlkit.value(spelt(value)) if isinstance(value, Mapping | list) else value


def _update_list(array: Array, before: list[Any], after: list[Any]) -> bool:
    """Item by item, so that the comments between them stay. False if the order has changed."""
    kept = [item for item in before if item in after]
    if after[: len(kept)] != kept or "#" not in array.as_string():
        return False
    for position in reversed(range(len(before))):
        if before[position] not in after:
            del array[position]
    array.extend(map(_on_one_line, after[len(kept) :]))
    return True


def _update(table: MutableMapping[str, Any], before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    for key in before.keys() - after.keys():
        del table[key]
    for key, value in after.items():
        if before.get(key) == value:
            continue
        if isinstance(table.get(key), InlineTable):
            table[key] = _on_one_line(value)
        elif isinstance(value, Mapping) and isinstance(before.get(key), Mapping):
            _update(table[key], before[key], value)
        elif key == "indicator" and isinstance(table.get(key), AoT):
            _update_indicators(table[key], before[key], value)
        elif not (
            isinstance(array := table.get(key), Array)
            and isinstance(value, list)
            and _update_list(array, before[key], value)
        ):
            table[key] = _written(key, value)


def _update_indicators(tables: AoT, before: list[dict[str, Any]], after: list[dict[str, Any]]) -> None:
    """New ones come last."""
    wanted = {entry["id"]: entry for entry in after}
    for position, entry in reversed(list(enumerate(before))):
        if entry["id"] in wanted:
            _update(tables[position], entry, wanted.pop(entry["id"]))
        else:
            del tables[position]
    for entry in wanted.values():
        tables.append(_table(entry))


def _says(text: str, settings: Mapping[str, Any]) -> bool:
    try:
        return tomllib.loads(text) == settings
    except tomllib.TOMLDecodeError:
        return False


def _comments(text: str) -> str:
    """For a layout that cannot be edited in place: they are at least kept, at the top."""
    return "".join(re.findall(r"(?m)^[ \t]*#.*\n", text))
