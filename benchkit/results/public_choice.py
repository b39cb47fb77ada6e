"""Which of a study's indicators, levels and units are public, and in which languages."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from benchkit.conventions.levels import CENTER, REGION
from benchkit.conventions.names import as_named, code_key, latest_name
from benchkit.errors import InputError, listing, suggestion
from benchkit.locales.language import languages
from benchkit.study.data import Data
from benchkit.study.schema import Study

Unit = tuple[str, str]  # its level and its name
Listed = str | int | Sequence[str | int] | None
_PLACE = (
    "hospital|hosp|clinic|cent(?:er|re)|site|trust|facility|institution|org(?:ani[sz]ation)?|network|ward|station"
    "|region|province|county|district|country|state|area|canton|municipality|city|board"
    "|ziekenhuis|centrum|instelling|regio|provincie|gewest|gemeente"
    "|h[oô]pital|clinique|[eé]tablissement|région|d[eé]partement|commune"
    "|krankenhaus|klinik(?:um)?|spital|zentrum|standort|bundesland|(?:land)?kreis|kanton|bezirk"
)
_QUALIFIER = "id|code|name|naam|nom|no|nr|num(?:ber)?|of|residence|treating|reporting|health|nhs|s|\\d"
_OF_A_PLACE = re.compile(rf"(?:{_QUALIFIER})*(?:{_PLACE})(?:{_PLACE}|{_QUALIFIER})*")


@dataclass(frozen=True)
class PublicChoice:
    indicators: list[str]
    levels: list[str]  # the one that readers look up comes first
    languages: list[str]  # the site's own comes first
    withdrawn: list[Unit]  # those that were named, and those whose results would be theirs
    scores: list[str]  # those that read public indicators alone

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
        own, hierarchy = study.public, study.data.hierarchy
        computed = [one.id for one in study.indicator if one.id in set(tables["overall"]["indicator"])]
        of_study = None if own.indicators is None else [name for name in own.indicators if name in computed]
        spoken = dict.fromkeys([study.report.language, *tables["languages"]["language"], *study.translations])
        if not (keys := _chosen("level", levels, own.levels, public_by_default(study.data), list(hierarchy))):
            raise InputError(_no_level(study, is_chosen=levels is not None or own.levels is not None))
        if not (ids := _chosen("indicator", indicators, of_study, computed, computed)):
            raise InputError("No indicator with a result is chosen for the public, so there is nothing to publish.")
        named = units_named([*own.withdrawn, *as_list(withdrawn)], study, tables["units"], keys)
        gone = list(dict.fromkeys([*named, *_of_the_same_patients(named, tables)]))
        site_languages = _chosen(
            "language", in_languages or None, own.languages or None, list(spoken), list(languages())
        )
        scores = [name for name, read in study.score_figures().items() if all(one.indicator in ids for one in read)]
        indicators_in_order, levels_in_order = (
            [one for one in computed if one in ids],
            [key for key in hierarchy if key in keys],
        )
        return cls(indicators_in_order, levels_in_order, site_languages, gone, scores)


def units_named(names: Sequence[str | int], study: Study, units: pd.DataFrame, public_levels: list[str]) -> list[Unit]:
    """A name is a hospital's, present or former, before it is another unit's. "region:North" says the level."""
    known = [(row.level, row.unit) for row in units.itertuples() if row.level != "all"]
    found: list[Unit] = []
    for name in (as_named(name, units["unit"]) for name in names):
        level, _colon, rest = name.partition(":")
        level, name = (level, rest) if level in study.data.hierarchy and rest else ("", name)
        hospital = (CENTER, latest_name(name, study.data.renamed))
        matches = [unit for unit in known if (unit == hospital or unit[1] == name) and level in ("", unit[0])]
        if not matches:
            raise _unknown("unit", name, list(units.query("level != 'all'")["unit"]))
        found += [hospital] if hospital in matches and CENTER in public_levels else matches
    return found


def _of_the_same_patients(withdrawn: list[Unit], tables: dict[str, pd.DataFrame]) -> list[Unit]:
    """The units that lie wholly in withdrawn hospitals, and those that have only withdrawn units' patients."""
    sizes = {(row.level, row.unit): row.n for row in tables["units"].itertuples()}
    shared = Counter[tuple[Unit, str]]()  # by the level of the withdrawn units, since levels overlap
    for row in tables["nesting"].itertuples() if withdrawn else ():
        inner, outer = (row.level, row.unit), (row.within_level, row.within_unit)
        shared[outer, row.level] += row.n * (inner in withdrawn)
        shared[inner, CENTER] += row.n * (outer in withdrawn and row.within_level == CENTER)
    return [unit for (unit, _level), n in shared.items() if n == sizes[unit]]


def _no_level(study: Study, *, is_chosen: bool) -> str:
    if is_chosen:
        return "No level is chosen for the public, so there is nothing to publish."
    return (
        f"No level of this study is public, since '{study.data.center}' is not known to hold places, and may name "
        f'persons. To publish its units by name, give --level {CENTER}, or write levels = ["{CENTER}"] under [public].'
    )


def as_list(given: Listed) -> list[str | int]:
    return [] if given is None else [given] if isinstance(given, str | int) else list(given)


def _chosen(what: str, given: Listed, of_study: list[str] | None, usual: list[str], known: list[str]) -> list[str]:
    names = list(map(str, as_list(given))) if given is not None else usual if of_study is None else of_study
    for name in (name for name in names if name not in known):
        raise _unknown(what, name, known)
    return list(dict.fromkeys(names))


def _unknown(what: str, name: str, known: list[str]) -> InputError:
    longer = [one for one in known if name.casefold() in one.casefold()]
    hint = f" Did you mean '{longer[0]}'?" if longer else suggestion(name, known) or f" There are {listing(known, 12)}."
    return InputError(f"There is no {what} '{name}' for the public site.{hint}")


def is_of_places(data: Data, key: str) -> bool:
    """By the noun that the study gives the level; or else by its column, or the key that the study chose for it."""
    own_key = [] if key in (CENTER, REGION) else [key]
    words = [data.names[key]] if key in data.names else [data.hierarchy[key].column, *own_key]
    return any(_OF_A_PLACE.fullmatch(re.sub(r"[\W_]", "", code_key(word))) for word in words)


def public_by_default(data: Data) -> list[str]:
    """The keys of the centres and of the levels above them, as far as they are places."""
    levels = (key for key, level in data.hierarchy.items() if key == CENTER or CENTER in level.contains)
    return [key for key in levels if is_of_places(data, key)]
