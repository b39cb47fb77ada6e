"""The keys of a study file and their defaults, as the schema has them: for the manual, and for the workbench."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from benchkit.conventions.names import quoted
from benchkit.study.registry import BUILT_IN
from benchkit.study.schema import Study

_OPENING = """# Every key

`python -m benchkit.study.reference` writes this page from the schema. [The study file](study.md) explains them.
"""


def parts_of(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from parts_of(argument)


def tables_in(field: FieldInfo) -> list[type[BaseModel]]:
    return [one for one in parts_of(field.annotation) if isinstance(one, type) and issubclass(one, BaseModel)]


def _default(field: FieldInfo) -> Any:
    return None if field.is_required() else field.get_default(call_default_factory=True)


def default_at(place: Sequence[str | int]) -> Any:
    """Give the default of a key such as ("report", "detail"), or None. An indicator's is its first kind's."""
    tables: list[type[BaseModel]] = [Study]
    default = None
    for key in (key for key in place if isinstance(key, str)):
        fields = [table.model_fields[key] for table in tables if key in table.model_fields]
        if not fields:
            return None
        default, tables = _default(fields[0]), list(BUILT_IN.values()) if key == "indicator" else tables_in(fields[0])
    return default


def _sections(title: str, path: str, fields: dict[str, FieldInfo]) -> Iterator[str]:
    inner = {key: tables[0] for key, field in fields.items() if (tables := tables_in(field))}
    yield f"## {title}\n\n| Key | Default | One of |\n|---|---|---|"
    for key, field in ((key, field) for key, field in fields.items() if key not in inner):
        literals = (one for one in parts_of(field.annotation) if get_origin(one) is Literal)
        choices = ", ".join(f"`{choice}`" for one in literals for choice in get_args(one))
        default = "" if _default(field) in (None, "", [], {}) else f"`{quoted(_default(field))}`"
        yield f"| `{field.alias or key}` | {'required' if field.is_required() else default} | {choices} |"
    yield ""
    for key, table in inner.items():
        yield from _sections(f"`{path}{key}`", f"{path}{key}.", table.model_fields)


def reference() -> str:
    kinds = [kind.model_fields for kind in BUILT_IN.values()]
    shared = {key: field for key, field in kinds[0].items() if all(repr(one.get(key)) == repr(field) for one in kinds)}
    lines = [*_sections("The top of the file", "", {k: v for k, v in Study.model_fields.items() if k != "indicator"})]
    lines += _sections("Every `indicator`", "indicator.", shared)
    for name, fields in zip(BUILT_IN, kinds, strict=True):
        own = {key: field for key, field in fields.items() if key not in (*shared, "kind")}
        lines += _sections(f"An `indicator` of the kind `{name}`", f"{name} indicator's ", own)
    return "\n".join([_OPENING, *lines])


if __name__ == "__main__":
    Path("docs/keys.md").write_bytes(reference().encode())
