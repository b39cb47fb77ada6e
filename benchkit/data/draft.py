"""A first study file, drafted from what a data file looks like."""

import json
import keyword
import re

import numpy as np

from benchkit.data.columns.column import Column
from benchkit.data.columns.table import Table
from benchkit.data.identifiers import ID_NAME, looks_like_id
from benchkit.errors import InputError, listing
from benchkit.names import column_key
from benchkit.study.formats import FORMAT

_ROLES = {
    "center": r"hosp|cent(er|re|rum)|provider|\bsite|clinic|facility|\binst|ziekenhuis|h.pital|klinik",
    "region": r"regio|country|province|\bstate|district|county",
    "period": r"^(year|jaar|ann.e|jahr|period|quarter)\b|\byear$",
}
_BAD_EVENT = r"dead|died|death|mortal|complic|readmi|infect|leak|reop"
_BASELINE = r"^age|\bage$|leeftijd|^sex|gender|geslacht|stage|stadium|\basa\b|bmi|comorb|charlson|severity|diabet|smok"


def guess_roles(table: Table) -> dict[str, str]:
    """The columns that look like the centre, the region and the period."""
    roles: dict[str, str] = {}
    for role, pattern in _ROLES.items():
        for name in table.names:
            if re.search(pattern, column_key(name)) and name not in roles.values() and _can_group(table[name], role):
                roles.setdefault(role, name)
    return roles


def _can_group(column: Column, role: str) -> bool:
    codes = column.codes()
    return not looks_like_id(codes) and (role != "center" or not is_flag(column)) and len(codes.levels) > 1


def is_flag(column: Column) -> bool:
    try:
        return len(np.unique(column.flags()[~column.missing()])) == 2
    except InputError:
        return False


def is_number(column: Column) -> bool:
    try:
        return column.kind == "number" and bool(np.nanstd(column.numbers()) > 0)
    except InputError:
        return False


def in_expression(name: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def draft_study(table: Table, path: str, center: str | None = None) -> str:
    """A commented study for the table. `path` is how the study will refer to the data file."""
    roles = guess_roles(table) | ({"center": table[center].name} if center else {})
    if "center" not in roles:
        raise InputError(
            f"Which column names the hospital? Give it with --center. There are {listing(table.names, 30)}."
        )
    free = [name for name in table.names if name not in roles.values() and not ID_NAME.fullmatch(column_key(name))]
    baseline = [name for name in free if re.search(_BASELINE, column_key(name))]
    adjust = [name for name in baseline if is_number(table[name]) or _is_category(table[name])]
    candidates = [name for name in free if name not in baseline]
    flags = [name for name in candidates if is_flag(table[name])]
    outcomes = [name for name in flags if re.search(_BAD_EVENT, column_key(name))] or flags
    numbers = [name for name in candidates if is_number(table[name])]
    if not outcomes and not numbers:
        raise InputError(f"{table.source.name} has no yes/no or numeric column that could be an outcome.")
    lines = [
        "# A draft: every choice below is a guess from the column names. Read it, then run `benchkit check`.",
        f"format = {FORMAT}",
        f"title = {quoted('Benchmarking of ' + table.source.name)}",
        "",
        "[data]",
        f"path = {quoted(path)}",
        *(f"{role} = {quoted(name)}" for role, name in roles.items()),
        *(f"{key} = {quoted(value)}" for key, value in table.source.options.model_dump(exclude_defaults=True).items()),
        '# include = "age >= 18"  # rows to keep for every indicator',
        "",
        "[analysis]",
        "min_center_size = 5  # smaller centres are merged and not assessed",
        'missing = "impute"  # missing characteristics are filled in from similar patients',
    ]
    for number, name in enumerate(outcomes[:3] or numbers[:1], start=1):
        better = "lower" if outcomes and re.search(_BAD_EVENT, column_key(name)) else "neither"
        slug = re.sub(r"\W+", "_", name).strip("_")[:60]
        lines += [
            "",
            "[[indicator]]",
            f"id = {quoted(slug if slug == name else f'{slug}_{number}')}",
            f"label = {quoted(name)}",
            f"kind = {quoted('binary' if outcomes else 'continuous')}",
            f"outcome = {quoted(in_expression(name))}",
            f'better = "{better}"  # "higher", "lower" or "neither"',
            f"adjust = {quoted([in_expression(column) for column in adjust])}  # only what was known before care began",
        ]
    unused = [name for name in free if name not in (*adjust, *(outcomes[:3] or numbers[:1]))]
    return "\n".join([*lines, "", *([f"# Not used yet: {listing(unused, 60)}"] if unused else []), ""])


def _is_category(column: Column) -> bool:
    return column.kind in ("text", "flag") and 1 < len(column.codes().levels) <= 12
