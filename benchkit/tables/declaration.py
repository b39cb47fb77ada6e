"""What a table's declaration consists of."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Literal

from benchkit.errors import suggestion


class Rule(Enum):
    """How a column reaches a unit's view. A column with no rule stays out of every view."""

    AS_IS = "as it is"
    COUNT = "rounded, unless it is the reader's own"
    MODEL = "in at most four digits"
    MESSAGE = "worded in the reader's language"
    STUDY_TEXT = "translated, with no unit's name"
    COLUMN_NAME = "with no unit's name"
    CATEGORY = "translated; a row that names a unit is left out"


class Reach(Enum):
    """Which rows reach a unit's view. The registry has them all."""

    REGISTRY = "none"
    OWN = "its own"
    OWN_AND_ALL = "its own, and those of all patients"
    STUDY = "those of its level, which name no unit"


class InAreas(Enum):
    """What a unit gets of its own rows when its patients are other units', as a region's are."""

    NOTHING = "none"
    ROUNDED = "with counts rounded"  # and other figures by that table's step in results/privacy/rounded_tables.py


class Undeclared(LookupError):
    """A table or column that nobody declared. It is a fault in benchkit, so it is never caught."""


@dataclass(frozen=True)
class Column:
    name: str
    type: Literal["text", "whole", "number"]
    meaning: str
    rule: Rule | None = None
    since: int = 1  # the format of the first bundles that have it


@dataclass(frozen=True)
class Table:
    name: str
    one_row_for: str
    columns: tuple[Column, ...]
    reach: Reach = Reach.REGISTRY
    in_areas: InAreas = InAreas.NOTHING

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def with_rule(self, *rules: Rule) -> list[str]:
        return [column.name for column in self.columns if column.rule in rules]

    def require(self, names: Iterable[str]) -> None:
        for name in set(names) - set(self.names):
            raise Undeclared(f"The table '{self.name}' has no column '{name}'.{suggestion(name, self.names)}")


TABLES: dict[str, Table] = {}


def declare(
    name: str, one_row_for: str, *columns: Column, reach: Reach = Reach.REGISTRY, in_areas: InAreas = InAreas.NOTHING
) -> None:
    """Add a table to those that are written, stored, read, documented and put into views."""
    TABLES[name] = Table(name, one_row_for, columns, reach, in_areas)


def text(name: str, meaning: str, rule: Rule | None = None, since: int = 1) -> Column:
    return Column(name, "text", meaning, rule, since)


def whole(name: str, meaning: str, rule: Rule | None = None, since: int = 1) -> Column:
    return Column(name, "whole", meaning, rule, since)


def number(name: str, meaning: str, rule: Rule | None = None, since: int = 1) -> Column:
    return Column(name, "number", meaning, rule, since)
