"""A study's map: which shape is which unit."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import shapely

from benchkit.computing.codes import Codes
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import quoted, without_accents
from benchkit.data.maps.outlines import lie_apart, middle_of, on_the_grid, path_of, read_shapes, simplified
from benchkit.errors import InputError, listing
from benchkit.study.schema import Study


@dataclass(frozen=True)
class MatchedMap:
    stored: dict[str, Any]  # as the manifest has it
    warnings: list[str]

    @classmethod
    def of(cls, study: Study, levels: dict[str, Codes]) -> "MatchedMap":
        settings = study.report.map
        assert settings
        path = study.locate(settings.path)
        names, shapes, properties = read_shapes(path, settings.name)
        tried = [settings.level] if settings.level else list(levels)
        matches = {level: _units_named(names, study, level, levels[level].levels) for level in tried}
        level = max(matches, key=lambda key: len(set(matches[key]) - {""}) / len(levels[key].levels))
        units, matched = levels[level].levels, matches[level]
        if not any(matched):
            raise InputError(
                f"No shape of '{path.name}' is one of the study's units. Its '{settings.name}' has values such as "
                f"'{names[0]}', and the study such as '{units[0]}'. Give another property as the map's name."
            )
        for unit in (unit for unit, times in Counter(matched).items() if unit and times > 1):
            own = [i for i, one in enumerate(matched) if one == unit and names[i] not in settings.units]
            if any(properties[i] != properties[own[0]] for i in own) and lie_apart([shapes[i] for i in own]):
                raise InputError(_about_namesakes(path.name, unit, properties))
        warnings = []
        if lacking := [unit for unit in units if unit not in matched]:
            warnings.append(f"The map has no shape for {listing(lacking, 200)}.")
            if spare := [name for name, unit in zip(names, matched, strict=True) if name and not unit]:
                warnings[0] += f" These shapes match no unit: {listing(dict.fromkeys(spare), 200)}."
                warnings[0] += ' If two are the same, pair them in the map, as in units = { "its name" = "yours" }.'
        shapes, width, height = on_the_grid(shapes, path.name)
        drawn = {"level": level, "width": width, "height": height, "shapes": _outlines(matched, simplified(shapes))}
        return cls(drawn, warnings)


def _about_namesakes(file: str, unit: str, properties: list[dict[str, Any]]) -> str:
    unique = [key for key in properties[0] if len({str(own.get(key)) for own in properties}) == len(properties)]
    return (
        f"'{file}' has shapes called '{unit}' that lie far apart. Give a property that is unique as the map's name"
        f"{f', such as {listing(unique)}' * bool(unique)}, or take the others out of the file. If they are all parts "
        f"of one unit, write units = {{ {quoted(unit)} = {quoted(unit)} }}."
    )


def _outlines(units: list[str], polygons: list[list[Any]]) -> list[dict[str, Any]]:
    """One for each unit, and for each shape that is none. The largest come first, so that they cover no other."""
    together: dict[str | int, list[Any]] = {}
    for position, (unit, own) in enumerate(zip(units, polygons, strict=True)):
        together.setdefault(unit or position, []).extend(own)
    by_size = sorted(together.items(), key=lambda pair: -shapely.area(pair[1]).sum())
    return [
        {"unit": unit if isinstance(unit, str) else "", "path": path_of(own), "middle": middle_of(own)}
        for unit, own in by_size
    ]


def _units_named(names: list[str], study: Study, level: str, units: list[str]) -> list[str]:
    """For each name the unit, also by its code or a former name; empty where there is none, or there are several."""
    data, own = study.data, study.data.hierarchy[level]
    others = data.of(own.column).values | (data.latest_names if level == CENTER else {})
    others |= study.report.map.units if study.report.map else {}
    exact = {name: unit for name, unit in others.items() if unit in units} | {unit: unit for unit in units}
    roughly: dict[str, set[str]] = {}
    for name, unit in exact.items():
        roughly.setdefault(_key(name, own.noun), set()).add(unit)
    candidates = [{exact[name]} if name in exact else roughly.get(_key(name, own.noun), set()) for name in names]
    return [next(iter(found)) if len(found) == 1 else "" for found in candidates]


def _key(name: str, noun: str) -> str:
    """Without case, accents, punctuation, leading zeros, or a word such as "County"."""
    plain = without_accents(name.casefold())
    words = re.findall(r"[^\W_]+", plain)
    return "".join(word.lstrip("0") or "0" for word in words if word != noun.casefold() or len(words) == 1)
