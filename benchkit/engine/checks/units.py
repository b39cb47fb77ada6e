"""Checks on the names of hospitals and regions, and on what is said of each as a whole."""

import re
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from benchkit.computing.codes import Codes
from benchkit.conventions import limits
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import code_key, toml_key, without_accents
from benchkit.data.assembly.total_rows import names_a_total
from benchkit.data.columns import spellings
from benchkit.data.columns.table import Table
from benchkit.data.labels import value_key
from benchkit.data.patients import Patients
from benchkit.errors import InputError, listing, suggestion
from benchkit.study.schema import AVERAGES


def check_unit_names(patients: Patients) -> Iterator[str]:
    for level, codes in patients.levels.items():
        what = "centre" if level == "center" else level
        for names in _near_duplicates(codes.levels):
            yield f"These {what} names are nearly the same, and are kept apart: {listing(map(repr, names))}."
        for name in (name for name in codes.levels if name.casefold() in spellings.MISSING_MARKS):
            yield f"'{name}' is taken as the name of a {what}. If it means 'not known', add it to missing_values."
        for name in filter(names_a_total, codes.levels if level == "center" else []):
            yield f"'{name}' is taken as the name of a {what}. If its rows are totals, leave them out with `include`."
        if unknown := int(((codes.index < 0) * patients.frequencies).sum()):
            yield f"Rows with no {what} are left out when {what}s are compared ({unknown:,})."


def require_a_label_each(patients: Patients) -> None:
    """Hospitals or surgeons of one name are common, and would see each other's patients. Areas may be grouped so."""
    data = patients.study.data
    for level in (one for one in data.hierarchy.values() if data.of(one.column).values and not one.is_area):
        labels = {value_key(code): label for code, label in data.of(level.column).values.items()}
        codes: dict[str, dict[str, str]] = defaultdict(dict)
        for code in patients.table[level.column].unit_codes().levels:
            codes[labels.get(value_key(code), code)][value_key(code)] = code
        joining = "join their codes under [data.renamed]" if level.key == CENTER else "give them one code in the data"
        for label, own in ((label, own) for label, own in codes.items() if len(own) > 1):
            raise InputError(
                f"In [data.columns.{toml_key(level.column)}], {listing(map(repr, own.values()))} have one label, "
                f"'{label}'. Give each its own or, if they are one {level.noun}, {joining}."
            )


def check_similar_codes(table: Table, name: str) -> Iterator[str]:
    levels = table[name].codes().levels if table[name].kind == "text" else []
    for codes in _near_duplicates(levels if len(levels) <= limits.CATEGORY_LEVELS else []):
        yield f"These codes in '{name}' are nearly the same, and are kept apart: {listing(map(repr, codes))}."


def _near_duplicates(names: list[str]) -> list[list[str]]:
    """Names that match without accents, punctuation and leading zeros, or, if long, but for one slip of a letter."""
    alike: dict[str, set[str]] = defaultdict(set)
    for name in names:
        plain = without_accents(code_key(name))
        plain = re.sub(r"\b(saint|sint|sankt)\b", "st", re.sub(r"(?<!\d)0+(?=\d)|(?<=\d)\.0$", "", plain))
        words = re.findall(r"\d+|[^\W\d_]+", plain)
        alike["".join(f"{word}." if word.isdigit() else word for word in words)].add(name)
        alike[" ".join(words)].add(name)
        for i, word in enumerate(words):
            for cut in range(len(word) if len(word) >= 6 and word.isalpha() else 0):
                alike[" ".join([*words[:i], word[:cut] + word[cut + 1 :], *words[i + 1 :]])].add(name)
    return sorted(map(list, {tuple(sorted(group)) for group in alike.values() if len(group) > 1}))


def _in_several(centers: Codes, other: Codes) -> dict[str, list[str]]:
    pairs = pd.DataFrame({"center": centers.index, "other": other.index}).query("center >= 0 and other >= 0")
    pairs = pairs.drop_duplicates()
    return {
        centers.levels[center]: [other.levels[i] for i in sorted(group["other"])]
        for center, group in pairs[pairs.duplicated("center", keep=False)].groupby("center")
    }


def check_center_level_columns(patients: Patients) -> None:
    data = patients.study.data
    for name in filter(None, [data.peer_group, *data.center_traits]):
        if name == "volume" and name not in patients.table:
            continue
        if several := _in_several(patients.center, patients.table[name].codes()):
            raise InputError(
                f"'{name}' must be the same for all patients of a centre, but varies in {listing(several)}."
            )


def check_reference(patients: Patients) -> None:
    reference, centers = patients.study.analysis.reference, patients.center.levels
    if reference not in (*AVERAGES, *centers):
        hint = suggestion(reference, [*AVERAGES, *centers])
        raise InputError(f"[analysis] reference must be {', '.join(AVERAGES)} or a centre, not '{reference}'.{hint}")
