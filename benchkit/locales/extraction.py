"""Every message that a reader can meet, gathered from the source and from the indicator pack."""

import ast
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from babel.messages.catalog import Catalog

from benchkit.locales.language import PACK

_PACKAGE = Path(__file__).resolve().parents[1]
_PACK_KEYS = ("title", "contact", "foreword", "label", "description", "domain", "event_name", "action", "unit")


def template() -> Catalog:
    catalogue = Catalog(project="benchkit")
    for path in sorted(_PACKAGE.rglob("*.py")):
        calls = (node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call))
        for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
            _add_call(catalogue, call)
    for name in ("study.toml", "demo.toml"):
        for text in _texts(tomllib.loads((_PACKAGE / "procare" / name).read_text(encoding="utf-8"))):
            catalogue.add(text, context=PACK)
    return catalogue


def _add_call(catalogue: Catalog, call: ast.Call) -> None:
    """Babel's own extractor cannot see into f-strings before Python 3.12."""
    name = call.func.id if isinstance(call.func, ast.Name) else ""
    texts = [one.value for one in call.args if isinstance(one, ast.Constant) and isinstance(one.value, str)]
    if name == "ngettext":
        catalogue.add((texts[0], texts[1]))
    elif name in ("_", "N_", "Message") and texts:
        catalogue.add(texts[0], flags=["stored"] if name == "Message" and "{" in texts[0] else [])


def _texts(table: Any) -> Iterator[str]:
    if isinstance(table, list):
        for entry in table:
            yield from _texts(entry)
    elif isinstance(table, dict):
        yield from table.get("subgroups", {})
        for key, value in table.items():
            yield from [value] if key in _PACK_KEYS and isinstance(value, str) else _texts(value)
