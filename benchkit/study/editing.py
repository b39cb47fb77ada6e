"""Writing changed settings back into the text of a study, so that its comments and layout stay."""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit
from tomlkit.items import AoT

from benchkit.conventions.names import quoted, toml_key


def with_settings(text: str, settings: Mapping[str, Any]) -> str:
    before, document = tomllib.loads(text), tomlkit.parse(text)
    # A derived column can only use those above it, and new ones are the inputs of the others.
    known = before.get("derived", {})
    added = {name: formula for name, formula in settings.get("derived", {}).items() if known and name not in known}
    wanted = (
        {**settings, "derived": {k: v for k, v in settings["derived"].items() if k not in added}} if added else settings
    )
    _update(document, before, wanted)
    lines = "".join(f"{toml_key(name)} = {quoted(formula)}\n" for name, formula in added.items())
    edited = re.sub(r"(?m)^\[derived\].*\n", lambda head: head[0] + lines, tomlkit.dumps(document), count=1)
    return edited if _says(edited, settings) else f"{_comments(text)}{tomlkit.dumps(settings)}"


def _update(table: MutableMapping[str, Any], before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    for key in before.keys() - after.keys():
        del table[key]
    for key, value in after.items():
        if before.get(key) == value:
            continue
        if isinstance(value, Mapping) and isinstance(before.get(key), Mapping):
            _update(table[key], before[key], value)
        elif key == "indicator" and isinstance(table.get(key), AoT):
            _update_indicators(table[key], before[key], value)
        else:
            table[key] = value


def _update_indicators(tables: AoT, before: list[dict[str, Any]], after: list[dict[str, Any]]) -> None:
    """New ones come last."""
    wanted = {entry["id"]: entry for entry in after}
    for position, entry in reversed(list(enumerate(before))):
        if entry["id"] in wanted:
            _update(tables[position], entry, wanted.pop(entry["id"]))
        else:
            del tables[position]
    for entry in wanted.values():
        tables.append(tomlkit.item(entry))


def _says(text: str, settings: Mapping[str, Any]) -> bool:
    try:
        return tomllib.loads(text) == settings
    except tomllib.TOMLDecodeError:
        return False


def _comments(text: str) -> str:
    """For a layout that cannot be edited in place: they are at least kept, at the top."""
    return "".join(re.findall(r"(?m)^[ \t]*#.*\n", text))
