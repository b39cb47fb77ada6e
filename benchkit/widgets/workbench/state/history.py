"""The study that is being edited, as one value, with those before and after it."""

import tomllib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import tomli_w

Settings: TypeAlias = dict[str, Any]
Place: TypeAlias = tuple[str | int, ...]  # the way to a setting, such as ("indicator", 0, "label")

_MOST_STEPS = 100


@dataclass(frozen=True)
class State:
    toml: str  # the settings, which may be incomplete
    text: str  # the file that they are written into when saved, for its comments and layout
    folder: str = "."  # from which its paths hold
    guessed: tuple[str, ...] = ()  # the ids of the indicators that benchkit proposed
    is_untouched: bool = False  # whether all of it is benchkit's proposal
    change: str = ""  # that led here, in words

    @cached_property
    def settings(self) -> Settings:
        """To read. `editable` gives a copy to change."""
        return self.editable()

    def editable(self) -> Settings:
        return tomllib.loads(self.toml)

    def edited(self, settings: Settings, change: str) -> "State":
        return replace(self, toml=tomli_w.dumps(settings), change=change, is_untouched=False)


@dataclass(frozen=True)
class History:
    present: State
    past: tuple[State, ...] = ()
    future: tuple[State, ...] = ()  # the nearest first

    def then(self, state: State) -> "History":
        return History(state, (*self.past, self.present)[-_MOST_STEPS:])

    def undone(self) -> "History":
        return History(self.past[-1], self.past[:-1], (self.present, *self.future)) if self.past else self

    def redone(self) -> "History":
        return History(self.future[0], (*self.past, self.present), self.future[1:]) if self.future else self


def value_at(settings: Settings, place: Place, default: Any = None) -> Any:
    found: Any = settings
    for step in place:
        try:
            found = found[step]
        except (LookupError, TypeError):
            return default
    return found


def put_at(settings: Any, place: Place, value: Any) -> None:
    """An empty value takes the key away, and with it any table that it leaves empty."""
    key, *rest = place
    if rest:
        inner = settings[key] if isinstance(key, int) else settings.get(key, {})
        put_at(inner, tuple(rest), value)
        value = inner
    if isinstance(key, str) and (value is None or value in ("", [], {})):
        settings.pop(key, None)
    else:
        settings[key] = value
