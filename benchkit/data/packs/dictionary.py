"""A pack's dictionary: the columns that it reads, and the codes that it knows."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Literal

from benchkit.data.columns import spellings
from benchkit.data.labels import value_key

OTHER = "other"  # what a code is matched to if it is none of the pack's, on purpose
YES_NO = ("yes", "no")


@dataclass(frozen=True)
class Item:
    """One column."""

    name: str
    subject: str
    label: str
    type: Literal["codes", "yes_no", "date", "number", "any"] = "codes"
    codes: dict[str, list[str]] = field(default_factory=dict)  # each with the words that are proposed for it
    names: list[str] = field(default_factory=list)  # that it goes by elsewhere
    optional: bool = False  # whether it only stands in for a derived column
    lenient: bool = False  # whether other codes do no harm

    @property
    def targets(self) -> list[str]:
        """What a file's own codes can be matched to."""
        return list(YES_NO) if self.type == "yes_no" else [*self.codes, OTHER] if self.codes else []

    def reading_of(self, code: str) -> str | None:
        """Which of its targets a file's code is, with no matching."""
        key = value_key(code)
        if self.type == "yes_no":
            return "yes" if key in spellings.YES else "no" if key in spellings.NO else None
        return next((target for target in self.targets if value_key(target) == key), None)


def _toml(pack: str, name: str) -> dict:
    return tomllib.loads(files(f"benchkit.{pack}").joinpath(name).read_text(encoding="utf-8"))


@cache
def dictionary(pack: str) -> dict[str, Item]:
    """By name, and by subject in the order of a patient's path."""
    subjects = _toml(pack, "dictionary.toml").items()
    return {name: Item(name, subject, **keys) for subject, items in subjects for name, keys in items.items()}


@cache
def indicator_ids(pack: str) -> set[str]:
    return {entry["id"] for entry in _toml(pack, "study.toml")["indicator"]}
