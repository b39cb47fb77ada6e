"""The levels at which units are compared, and those whom a view is for. Disclosure follows from the two."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal

from benchkit.conventions.names import ALL
from benchkit.errors import InputError

CENTER, REGION = "center", "region"  # the keys of the two levels that [data] itself names
OVERVIEW = "overview"  # stands for a level in `--by`, in the index of reports and in the portal's addresses


@dataclass(frozen=True)
class Level:
    key: str  # the `level` of every table
    column: str
    noun: str  # what readers call one of its units
    inside: tuple[str, ...] = ()  # the keys of the levels above it, near or far
    contains: tuple[str, ...] = ()  # and of those below it

    @property
    def is_area(self) -> bool:
        """Whether its patients are other units', as a region's are. A centre, and a unit inside one, has its own."""
        return self.key != CENTER and CENTER not in self.inside


class Disclosure(Enum):
    EVERYTHING = "every unit, by name and exactly"
    OWN_PATIENTS = "its own counts exactly, the units inside it by name, and nobody else"
    AREA = "the same, with its own counts rounded too"
    PUBLIC = "the units of the chosen levels by name, with every count rounded"


@dataclass(frozen=True)
class Audience:
    """Whom a view is for, and which level's units are compared in it."""

    kind: Literal["registry", "unit", "public"]
    level: Level
    unit: str | None = None

    @classmethod
    def of(cls, level: Level, unit: str | None) -> "Audience":
        """A unit; or with no unit the registry, as the public interface has it."""
        return cls("registry", level) if unit is None else cls("unit", level, unit)

    @property
    def address(self) -> tuple[str, str]:
        """The level and the unit that stand for it in the index of reports."""
        return (OVERVIEW, ALL) if self.unit is None else (self.level.key, self.unit)

    @property
    def disclosure(self) -> Disclosure:
        if self.kind == "registry" and self.unit is None:
            return Disclosure.EVERYTHING
        if self.kind == "public" and self.unit is None:
            return Disclosure.PUBLIC
        if self.kind == "unit" and self.unit is not None:
            return Disclosure.AREA if self.level.is_area else Disclosure.OWN_PATIENTS
        raise InputError(f"No rule says what the audience '{self.kind}' may see, so it gets nothing.")
