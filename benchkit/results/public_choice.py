"""Which of a study's indicators, levels and units are public, and in which languages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from benchkit.conventions.levels import CENTER, Level
from benchkit.conventions.names import as_named
from benchkit.errors import InputError, listing, suggestion
from benchkit.locales.language import ENGLISH, languages
from benchkit.locales.nouns import noun
from benchkit.study.schema import Study

_PERSON = re.compile(
    r"surgeon|doctor|physician|consultant|clinician|operator|midwi|nurse|an(a)?esthe|chirurg|arzt|\barts"
)
Listed = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class PublicChoice:
    indicators: list[str]
    levels: list[str]  # the one that readers look up comes first
    languages: list[str]  # the site's own comes first
    withdrawn: list[str]

    @classmethod
    def of(
        cls,
        study: Study,
        tables: dict[str, pd.DataFrame],
        indicators: Listed = None,
        levels: Listed = None,
        in_languages: Listed = None,
        withdrawn: Listed = None,
    ) -> "PublicChoice":
        """The arguments replace those of the study's [public]; `withdrawn` adds to it."""
        own, hierarchy, units = (
            study.public,
            study.data.hierarchy,
            list(tables["units"].query("level != 'all'")["unit"]),
        )
        computed = [one.id for one in study.indicator if one.id in set(tables["overall"]["indicator"])]
        of_study = None if own.indicators is None else [name for name in own.indicators if name in computed]
        spoken = dict.fromkeys([study.report.language, *tables["languages"]["language"], *study.translations])
        usual = [key for key, level in hierarchy.items() if is_public_by_default(level)]
        keys = _chosen("level", levels, own.levels, usual, list(hierarchy))
        if not keys:
            raise InputError(
                "No level of this study is public. One of persons, or one inside a hospital, is so only if [public] "
                f"levels names it. The levels are {listing(hierarchy, 20)}."
            )
        if not (ids := _chosen("indicator", indicators, of_study, computed, computed)):
            raise InputError("None of the indicators to publish has a result.")
        gone = _chosen("unit", [as_named(name, units) for name in (*own.withdrawn, *as_list(withdrawn))], [], [], units)
        site_languages = _chosen("language", in_languages, own.languages or None, list(spoken), list(languages()))
        return cls(
            [name for name in computed if name in ids], [key for key in hierarchy if key in keys], site_languages, gone
        )


def is_of_persons(level: Level) -> bool:
    words = f"{level.key} {level.noun} {level.column}".casefold()
    return noun(level.noun, ENGLISH).is_person or bool(_PERSON.search(words))


def is_public_by_default(level: Level) -> bool:
    return (level.key == CENTER or CENTER in level.contains) and not is_of_persons(level)


def as_list(given: Listed) -> list[str | int]:
    return [] if given is None else [given] if isinstance(given, str | int) else list(given)


def _chosen(what: str, given: Listed, of_study: list[str] | None, usual: list[str], known: list[str]) -> list[str]:
    names = list(map(str, as_list(given))) or (usual if of_study is None else of_study)
    for name in (name for name in names if name not in known):
        longer = [one for one in known if name.casefold() in one.casefold()]
        hint = (
            f" Did you mean '{longer[0]}'?" if longer else suggestion(name, known)
        ) or f" There are {listing(known, 12)}."
        raise InputError(f"There is no {what} '{name}' for the public site.{hint}")
    return list(dict.fromkeys(names))
