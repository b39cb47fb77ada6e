"""Rows that add up other rows, such as "Overall" or "England", and would count their patients twice."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.conventions.names import code_key, column_key
from benchkit.data.columns.bad_cells import collecting
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.errors import InputError, plural
from benchkit.study.expression import parse
from benchkit.study.schema import Study

_TOTAL = re.compile(
    r"(.* )?(sub-?)?(totals?|totaal|totale|gesamt|insgesamt)( .*)?|"
    r"sum|summe|overall|ensemble|combined|persons|both( sexes)?|"
    r"(all|alle|tous|toutes)( (?!saints|souls|child|other|ander|autre).*)?"
)
_NATION = re.compile(
    r"nation(al|wide|aal)?( average)?|state ?wide|(new york )?state|"
    r"england( and wales)?|scotland|wales|northern ireland|"
    r"ireland|uk|united (kingdom|states)|usa?|(the )?netherlands|nederland|belgi(um|ë|que)|france|deutschland|germany|"
    r"sweden|riket|norway|denmark|australia|canada"
)
_NEARLY_ALL = 0.9
_MOST_CODES = 500  # in a column of strata


class Layout(NamedTuple):
    center: str
    above: Sequence[str] = ()  # the columns of other levels
    formulas: Sequence[Sequence[str]] = ()  # of each indicator


def names_a_total(name: str) -> bool:
    key = " ".join(re.findall(r"[\w-]+", code_key(name)))
    return bool(_TOTAL.fullmatch(key) or _NATION.fullmatch(key))


def without_total_rows(table: Table, study: Study) -> Table:
    if study.data.center not in table or table.stays:
        return table
    if not (amounts := _amounts(table, study)):
        return _without_a_last_line(table, study.data.center)
    above = [level.column for level in study.data.hierarchy.values() if level.column != study.data.center]
    formulas = [[*one.formulas().values(), *study.derived.values()] for one in study.indicator]
    return without_totals(table, Layout(study.data.center, above, formulas), amounts)


def without_totals(table: Table, layout: Layout, amounts: dict[str, Array]) -> Table:
    """`amounts` are what adds up over rows, by formula: first a size, and then any events."""
    computed = {column_key(layout.center), *(column_key(name) for text in amounts for name in parse(text).columns)}
    values = np.array(list(amounts.values()))
    for name in (layout.center, *(name for name in dict.fromkeys(table.names) if column_key(name) not in computed)):
        with suppress(InputError):  # a column that cannot be read is no stratum
            if (is_total := _totals_in(table, layout, name, values)).any():
                table, values = table.take(~is_total), values[:, ~is_total]
    return table


def _amounts(table: Table, study: Study) -> dict[str, Array]:
    """By formula, what adds up over rows: first a size, and then events. Nothing if a row is a patient."""
    found: dict[str, Array] = {}
    for indicator in study.indicator:
        formulas = indicator.formulas()
        if indicator.group_size() or indicator.scale().counted == "record":
            for text in filter(None, map(formulas.get, ("out_of", "exposure", "standard", "outcome"))):
                with collecting(), suppress(InputError):  # a bad cell is told where it is used
                    found[text] = np.nan_to_num(evaluate(text, table).numbers())
    return found


def _without_a_last_line(table: Table, center: str) -> Table:
    codes = table[center].unit_codes()
    counts = np.bincount(codes.index[codes.index >= 0], minlength=len(codes.levels))
    for position, name in enumerate(codes.levels):
        if counts[position] == 1 and re.fullmatch(r"(grand )?(totals?|totaal|gesamt):?", code_key(name)):
            table.source.tell(f"the row with '{name}' in '{center}' is taken as a total, and is left out.")
            return table.take(codes.index != position)
    return table


def _totals_in(table: Table, layout: Layout, name: str, values: Array) -> Array:
    """A hospital may add up all hospitals, or those of its region. Any other code adds up rows of its own hospital."""
    is_center, found = name == layout.center, np.zeros(len(table), dtype=bool)
    column = table[name]
    if not is_center and (
        len(pd.unique(column.first_identities())) > _MOST_CODES or column.kind not in ("text", "number")
    ):
        return found
    codes = column.unit_codes()
    if not is_center:
        scopes = [table[layout.center].unit_codes().index + 1]
    else:
        scopes = [
            np.zeros(len(table), dtype=int),
            *(table[one].unit_codes().index + 1 for one in layout.above if one in table),
        ]
    for scope in scopes:
        for position in _candidates(codes, scope, np.where(found, 0, values), is_center=is_center):
            rows = _total_rows(codes.index == position, scope, np.where(found, 0, values), codes.levels[position])
            if rows.any() and _is_left_out(table, layout, name, codes.levels[position], rows):
                found |= rows
    return found


def _candidates(codes: Codes, scope: Array, values: Array, *, is_center: bool) -> list[int]:
    """By its name; or by being exactly half of every amount, beside parts that are too many for that to be chance."""
    named = [position for position, level in enumerate(codes.levels) if names_a_total(level)]
    width = len(codes.levels) + 1
    cell, cells = pd.factorize(scope * width + codes.index % width)
    own, of_scope = np.array([np.bincount(cell, one) for one in values]), cells // width
    whole = np.array([np.bincount(of_scope, one)[of_scope] for one in own])
    parts = np.bincount(of_scope, own[0] > 0)[of_scope] - 1
    is_half = (
        np.isclose(2 * own, whole, rtol=1e-3 if len(values) > 1 else 1e-9).all(axis=0) & (own[0] > 0) & (parts > 1)
    )
    times, occurs = (np.bincount(cells % width, one, width) for one in (is_half, own[0] > 0))
    is_sure = times >= np.maximum(_NEARLY_ALL * occurs, 1 if is_center else 3)
    if is_center:  # among few hospitals, one may be as large as the others together
        is_sure &= np.bincount(cells % width, is_half & ((parts > 2) | (own[0] > 1000)) & (len(values) > 1), width) > 0
    return list(dict.fromkeys([*named, *np.flatnonzero(is_sure[:-1])]))


def _total_rows(has_code: Array, scope: Array, values: Array, code: str) -> Array:
    """Where there are parts too, and they are hardly more than it. They may be fewer, if small ones were hidden."""
    own, others = (np.bincount(scope, values[0] * rows) for rows in (has_code, ~has_code))
    is_total = (others > 0) & (own >= _NEARLY_ALL * others)
    if _NATION.fullmatch(code_key(code)) or not names_a_total(code):  # which may be one country among others
        is_total &= others >= _NEARLY_ALL * own
    return has_code & is_total[scope]


def _is_left_out(table: Table, layout: Layout, name: str, code: str, rows: Array) -> bool:
    """A study that speaks of the code has its own use for those rows."""
    about = f"'{code}' in '{name}' is the total of other rows"
    spoken_of = [
        any(code_key(code) in code_key(text) for text in formulas if "'" in text or '"' in text)
        for formulas in layout.formulas
    ]
    if not any(spoken_of):
        table.source.tell(f"{about}, so {plural(int(rows.sum()), 'row')} with it are left out. Only its parts count.")
    elif not all(spoken_of):
        table.source.tell(f"{about}. An indicator whose `eligible` takes both counts its patients twice.")
    return not any(spoken_of)
