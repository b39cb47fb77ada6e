"""A first study file, drafted from what a data file looks like."""

import json
import re

import numpy as np

from benchkit.data.columns.column import Column
from benchkit.data.columns.table import Table
from benchkit.data.identifiers import ID_NAME, looks_like_id
from benchkit.data.totals import Totals, find_totals
from benchkit.errors import InputError, listing
from benchkit.names import column_key, in_expression
from benchkit.study.formats import FORMAT

_ROLES = {
    "center": r"hosp|cent(er|re|rum)|provider|\bsite|clinic|facility|\binst|ziekenhuis|h.pital|klinik",
    "region": r"regio|country|province|\bstate|district|county",
    "period": r"^(year|jaar|ann.e|jahr|period|quarter)\b|\byear$",
}
_BAD_EVENT = r"dead|died|death|mortal|complic|readmi|infect|leak|reop"
_BASELINE = r"^age|\bage$|leeftijd|^sex|gender|geslacht|stage|stadium|\basa\b|bmi|comorb|charlson|severity|diabet|smok"


def guess_roles(table: Table, totals: bool = False) -> dict[str, str]:
    """The columns that look like the centre, the region and the period."""
    roles: dict[str, str] = {}
    for role, pattern in _ROLES.items():
        for name in table.names:
            if (
                re.search(pattern, column_key(name))
                and name not in roles.values()
                and _can_group(table[name], role, totals)
            ):
                roles.setdefault(role, name)
    return roles


def _can_group(column: Column, role: str, totals: bool) -> bool:
    codes = column.codes()
    if role == "center" and totals:  # which may have one row for each
        return len(codes.levels) > 1 and column.kind != "flag"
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


def quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def draft_study(table: Table, path: str, center: str | None = None) -> str:
    """A commented study for the table. `path` is how the study will refer to the data file."""
    totals = _totals(table)
    roles = guess_roles(table, totals is not None) | ({"center": table[center].name} if center else {})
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
    if not outcomes and not numbers and not totals:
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
        "min_center_size = 1  # it counts rows, and here a row is a total"
        if totals and totals.key != "out_of"
        else "min_center_size = 5  # smaller centres are merged and not assessed",
        'missing = "impute"  # missing characteristics are filled in from similar patients',
    ]
    kind = "binary" if outcomes else "continuous"
    indicators = {name: {"kind": kind, "outcome": in_expression(name)} for name in outcomes[:3] or numbers[:1]}
    used = [*indicators]
    if totals:
        lines += ["", f"# A table of totals, it seems: '{totals.events}' counts events, beside '{totals.column}'."]
        indicators, used = {totals.events: totals.settings()}, [totals.events, totals.column]
        strata = [name for name in free if name not in used and (name in adjust or _is_category(table[name]))]
        adjust = [] if totals.key == "standard" else strata
    for number, (name, keys) in enumerate(indicators.items(), start=1):
        better = "lower" if keys["kind"] != "continuous" and re.search(_BAD_EVENT, column_key(name)) else "neither"
        slug = re.sub(r"\W+", "_", name).strip("_")[:60]
        lines += [
            "",
            "[[indicator]]",
            f"id = {quoted(slug if slug == name else f'{slug}_{number}')}",
            f"label = {quoted(name)}",
            *(f"{key} = {quoted(value)}" for key, value in keys.items()),
            *(["per = 1000  # rates are shown for this much exposure"] if "exposure" in keys else []),
            f'better = "{better}"  # "higher", "lower" or "neither"',
            f"adjust = {quoted([in_expression(column) for column in adjust])}  # only what was known before care began",
        ]
    unused = [name for name in free if name not in (*adjust, *used)]
    return "\n".join([*lines, "", *([f"# Not used yet: {listing(unused, 60)}"] if unused else []), ""])


def _is_category(column: Column) -> bool:
    return column.kind in ("text", "flag") and 1 < len(column.codes().levels) <= 12


def _totals(table: Table) -> Totals | None:
    """A table with a yes/no outcome is taken for one of patients."""
    has_outcome = any(re.search(_BAD_EVENT, column_key(name)) and is_flag(table[name]) for name in table.names)
    return None if has_outcome else find_totals(table)
