"""The kinds of indicator that a study can have: ours, and those that other packages offer by an entry point."""

from functools import cache
from importlib.metadata import entry_points
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from benchkit.errors import InputError
from benchkit.study.indicators import (
    AllOrNone,
    BaseIndicator,
    Binary,
    Continuous,
    Count,
    Ordinal,
    RelativeSurvival,
    Survival,
)

GROUP = "benchkit.kinds"
BUILT_IN: dict[str, type[BaseIndicator]] = {
    "binary": Binary,
    "count": Count,
    "continuous": Continuous,
    "ordinal": Ordinal,
    "survival": Survival,
    "relative_survival": RelativeSurvival,
    "all_or_none": AllOrNone,
}


def kind_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *sorted(entry_points(group=GROUP).names)]))


def is_a_kind(name: object) -> bool:
    return isinstance(name, str) and (name in BUILT_IN or name in kind_names())


def settings_of(kind: str) -> type[BaseIndicator]:
    """Give the class of a kind's keys. Another package is imported only if a study asks for its kind."""
    return BUILT_IN.get(kind) or outside_kind(kind).settings


@cache
def outside_kind(name: str) -> Any:
    """Load the subclass of `Kind` that an entry point names."""
    entry = entry_points(group=GROUP)[name]
    try:
        return entry.load()
    except Exception as error:  # whatever another package's import raises
        raise InputError(f"The kind '{name}' cannot be loaded from '{entry.value}': {error!r}.") from error


def validated_indicator(values: Any) -> Any:
    """Check an [[indicator]] by the class of its kind."""
    kind = values.get("kind") if isinstance(values, dict) else getattr(values, "kind", None)
    return _adapter(settings_of(str(kind)) if is_a_kind(kind) else Binary).validate_python(values)


@cache
def _adapter(settings: type[BaseIndicator]) -> TypeAdapter:
    """As a tagged union, so that a fault's place names the kind, and an unknown kind is a fault of its own."""
    settings.model_rebuild()  # which is put off, and which pydantic 2.8 does not catch up on when it saves a study
    tagged: Any = Annotated[settings | Binary | Count, Field(discriminator="kind")]
    return TypeAdapter(tagged)
