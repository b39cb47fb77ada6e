"""Cells that stand for a blank, or for a small count, in the columns that a study reads."""

import re
from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import code_key, column_key
from benchkit.data.columns import stand_ins
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.column import Column, TypedColumn
from benchkit.data.columns.gathered import with_blanks
from benchkit.data.columns.spellings import number_as_text
from benchkit.data.columns.table import Table
from benchkit.data.identifiers import without_stand_ins
from benchkit.errors import listing, plural
from benchkit.study.expression import parse, traced_columns
from benchkit.study.readings import code_columns, columns_of_totals
from benchkit.study.schema import Study

_SUPPRESSED = (
    r"(?i)^(suppress.*|redacted|withheld|masked|confidential|too few.*|\*+|\[?[cx]\]?|(<=?|≤) ?\d\d?|1 ?- ?\d\d?)$"
)
_USUAL_LIMIT, _HIGHEST_LIMIT = 10, 20  # the least count that a published table shows
_FEWEST_SHOWN = 3  # counts near the least one, for that to be the limit


def with_stand_ins_blank(study: Study, table: Table) -> Table:
    """Leave alone what the study itself speaks of: in an expression, as a category, or with a label."""
    data = study.data
    ids = [name for name in dict.fromkeys(data.id_columns) if name in table]
    changed = [column for name in ids if (column := without_stand_ins(table[name])).missing().any()]
    spoken_of: dict[str, str] = {}
    for text in study.formulas():
        for key in map(column_key, parse(text).columns):
            spoken_of[key] = f"{spoken_of.get(key, '')} {code_key(text)}"
    read = traced_columns([name for one in study.indicator for name in one.columns()], study.derived)
    totals, others = columns_of_totals(study), {*map(column_key, [*ids, *study.derived]), *code_columns(study)}
    for name in {column_key(name): name for name in (*read, data.center)}.values():
        if (key := column_key(name)) in others or name not in table or data.of(name).values or data.population:
            continue
        with trying():  # what cannot be read is told where it is used
            may_be_a_code = (
                key not in totals and key not in data.unit_columns and not table.source.holds_categories(name)
            )
            changed += _without_codes(table[name], spoken_of.get(key, ""), numbers_too=may_be_a_code)
    return table.with_columns(changed) if changed else table


def _without_codes(column: Column, spoken_of: str, *, numbers_too: bool) -> list[Column]:
    if not column.source.may_have_stand_ins(column.name):
        return []
    if column.kind == "text":
        codes = column.written_as(rf"(?i)^({stand_ins.NOT_KNOWN.pattern})$")
        by_code = {code: codes.index == i for i, code in enumerate(codes.levels) if code_key(code) not in spoken_of}
    elif column.kind == "number" and numbers_too:
        values, spelled = column.numbers(), re.findall(r"\d+(?:\.\d+)?", spoken_of)
        sure = (code for code in stand_ins.sure_codes(column.name, values) if number_as_text(abs(code)) not in spelled)
        by_code = {number_as_text(code): values == code for code in sure}
    else:
        return []
    if not (by_code := {code: rows for code, rows in by_code.items() if (rows & ~column.missing()).any()}):
        return []
    column.source.tell_of_stand_ins(column.name, list(by_code))
    return [with_blanks(column, np.any(list(by_code.values()), axis=0))]


def with_suppressed_counts(study: Study, table: Table) -> Table:
    """A count that a published table hides is small, and not missing at random. Take the middle of what it can be."""
    changed = []
    for indicator in (one for one in study.indicator if one.group_size() or one.scale().counted == "record"):
        for name in (name for text in indicator.outcome_formulas().values() for name in parse(text).columns):
            if name in table and (marks := table[name].written_as(_SUPPRESSED)).levels:
                values = with_blanks(table[name], is_hidden := marks.index >= 0).numbers()
                most = np.array([_most(mark, values) for mark in marks.levels])[marks.index] * is_hidden
                if (size := indicator.group_size()) and size.strip("`") in table:
                    most = np.fmin(most, table[size.strip("`")].numbers())
                column = TypedColumn(table[name].name, table.source, table.lines, values, "number")
                changed.append(replace(column, values=np.where(is_hidden, np.ceil(most / 2), values)))
                changed.append(replace(column, name=most_of(name), values=most))
                table.source.tell(
                    f"'{name}' is suppressed in {plural(int(is_hidden.sum()), 'row')}, as {listing(marks.levels)}. "
                    f"Each is taken as the middle of 1 to {most.max():g}. If the limit is another, write it in the "
                    f"cell, as <5."
                )
    return table.with_columns(list({column.name: column for column in changed}.values())) if changed else table


def most_of(name: str) -> str:
    """Name the column that has the most that each suppressed count can be, and else 0."""
    return f"{column_key(name)} (at most)"


def _most(mark: str, shown: Array) -> int:
    if number := re.search(r"\d+$", mark):
        return max(int(number[0]) - bool(re.match("<[^=]", mark)), 1)
    small = shown[(shown > 0) & (shown <= 2 * _HIGHEST_LIMIT)]
    least = int(small.min(initial=2 * _HIGHEST_LIMIT))
    return max((least if len(small) >= _FEWEST_SHOWN and least <= _HIGHEST_LIMIT else min(least, _USUAL_LIMIT)) - 1, 1)
