"""[data.levels]: the levels beside centres and regions, and how they all nest."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from pydantic import BeforeValidator

from benchkit.conventions.levels import CENTER, OVERVIEW, REGION, Level
from benchkit.errors import listing
from benchkit.study.fields import Section, one_as_list

PATIENT = "patient"  # a key of [data] names, beside those of the levels
# These stand for other things in tables, accounts, templates and the folders of reports.
_RESERVED = (CENTER, OVERVIEW, PATIENT, "all", "analyst", "letter", "letters", "hospitals", "regions")


class LevelSettings(Section):
    column: str
    contains: Annotated[list[str], BeforeValidator(one_as_list)] = []
    inside: Annotated[list[str], BeforeValidator(one_as_list)] = []


def hierarchy(
    center: str, region: str | None, declared: Mapping[str, LevelSettings], names: Mapping[str, str]
) -> dict[str, Level]:
    """Every level by its key, the centres first. Raises ValueError for levels that cannot nest."""
    columns = {CENTER: center} | ({REGION: region} if region else {})
    for key, settings in declared.items():
        _require_usable(key, settings.column, columns)
        columns[key] = settings.column
    for key in (key for key in names if key not in (*columns, PATIENT)):
        raise ValueError(f"names has '{key}', which is no level. Its keys are {listing([*columns, PATIENT], 20)}.")
    above = _levels_above(list(columns), declared, has_regions=bool(region))
    nouns = {key: key.replace("_", " ") for key in columns} | {CENTER: "hospital"} | dict(names)
    return {
        key: Level(
            key,
            column,
            nouns[key],
            inside=tuple(other for other in columns if other in above[key]),
            contains=tuple(other for other in columns if key in above[other]),
        )
        for key, column in columns.items()
    }


def _require_usable(key: str, column: str, earlier: Mapping[str, str]) -> None:
    if key in (*_RESERVED, *earlier):
        raise ValueError(f"a level cannot have the key '{key}', which is taken. Choose another; names sets its noun.")
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", key):
        raise ValueError(f"the key of a level has small letters, digits and underscores, unlike '{key}'.")
    for other in (other for other, taken in earlier.items() if taken == column):
        raise ValueError(f"the levels '{other}' and '{key}' both have the column '{column}'.")


def _levels_above(keys: list[str], declared: Mapping[str, LevelSettings], *, has_regions: bool) -> dict[str, set[str]]:
    above: dict[str, set[str]] = {key: set() for key in keys}
    if has_regions:
        above[CENTER].add(REGION)
    for key, settings in declared.items():
        for other in (other for other in (*settings.inside, *settings.contains) if other not in keys):
            raise ValueError(f"the level '{key}' refers to '{other}', but the levels are {listing(keys, 20)}.")
        above[key].update(settings.inside)
        for inner in settings.contains:
            above[inner].add(key)
    try:
        from_the_top = list(TopologicalSorter(above).static_order())
    except CycleError as error:
        raise ValueError(f"these levels would lie inside themselves: {listing(error.args[1][1:])}.") from None
    for key in from_the_top:
        above[key] = above[key].union(*(above[outer] for outer in above[key]))
    return above
