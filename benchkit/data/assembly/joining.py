"""A second table, such as follow-up or the traits of hospitals, matched to the rows of the first."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import code_key, column_key
from benchkit.data.assembly.long_rows import listed_together
from benchkit.data.assembly.selection import one_for_each
from benchkit.data.columns.column import Column
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.gathered import GatheredColumn
from benchkit.data.columns.table import Table, require_size
from benchkit.data.identifiers import ID_NAME, PATIENT_ID_NAME, matching_key, without_stand_ins
from benchkit.errors import InputError, listing, plural
from benchkit.study.data import Join
from benchkit.study.expression import column_or_expression


def joined(table: Table, other: Table, join: Join, codes: Sequence[str] = (), *, is_population: bool = False) -> Table:
    """Every row of `table` stays: with missing values where nothing matches, and once for each match.

    If the study reads only `codes` from the other table, those of all matches are listed in one cell instead.
    """
    other.source.report_to(table.source)
    own_keys, other_keys = key_numbers(
        keys := [(_as_key(table[left]), _as_key(other[right])) for left, right in join.on.items()]
    )
    require_same_letters(keys, own_keys, other_keys)
    candidates = np.flatnonzero(other_keys >= 0)
    if join.keep and join.keep_by:
        order = evaluate(column_or_expression(join.keep_by), other)
        candidates = candidates[one_for_each(other_keys, order, join.keep)[candidates]]
    elif codes and len(first := np.unique(other_keys[candidates], return_index=True)[1]) < len(candidates):
        other, candidates = (
            other.with_columns([listed_together(other[name], other_keys + 1) for name in codes]),
            candidates[first],
        )
        other.source.tell(f"the codes in {listing(codes)} are read together for each row that they match.")
    if is_population and (np.bincount(own_keys + 1, minlength=other_keys.max() + 2)[other_keys + 1] != 1).any():
        raise InputError(
            f"Some rows of {other.source.name} match no row of {table.source.name}, or several, so a join would lose "
            "or repeat their population. Write [data.population] in place of [[data.join]]."
        )
    own = pd.DataFrame({"key": own_keys, "row": np.arange(len(table))})
    matches = np.append(np.bincount(other_keys[candidates], minlength=own_keys.max() + 1), 0)[own_keys]
    _tell_of_matches(table, other, join, matches, int((~np.isin(other_keys, own_keys[own_keys >= 0])).sum()))
    require_size(int(np.maximum(matches, 1).sum()), len(table.names) + len(other.names), "the joined table")
    pairs = own.merge(pd.DataFrame({"key": other_keys[candidates], "match": candidates}), how="left")
    result, match = table.take(pairs["row"].to_numpy()), pairs["match"].fillna(-1).to_numpy(np.intp)
    key_columns = {column_key(name) for name in join.on.values()}
    added = [
        GatheredColumn(
            _free_name(name, table, other), table.source, result.lines, (other,), name, -1 * (match < 0), match
        )
        for name in other.names
        if column_key(name) not in key_columns
    ]
    return result.with_columns(added)


def _as_key(column: Column) -> Column:
    key = column_key(column.name)
    return without_stand_ins(column) if ID_NAME.fullmatch(key) or PATIENT_ID_NAME.match(key) else column


def require_same_letters(pairs: list[tuple[Column, Column]], own_keys: Array, other_keys: Array) -> None:
    """Refuse where names with accents find no match on either side, and a file's encoding had to be guessed."""
    for own, other in pairs:
        guessed = [one.source for one in (other, own) if one.source.encoding_is_guessed]
        if guessed:
            sides = ((own, own_keys, other_keys), (other, other_keys, own_keys))
            left = [
                one.take(np.flatnonzero(~np.isin(keys, rest))).first_matching(r"[^\x00-\x7f]")
                for one, keys, rest in sides
            ]
            if all(left):
                raise InputError(
                    f"{other.source.name} has '{left[1]}' where {own.source.name} has names such as '{left[0]}'. "
                    f"{guessed[0].name} is not UTF-8, and was read as Windows-1252. Set its encoding, as in encoding = "
                    f'"cp1250", in {guessed[0].settings_table or "[data]"}.'
                )


def _free_name(name: str, table: Table, other: Table) -> str:
    if name not in table:
        return name
    longer = f"{PurePath(other.source.name).stem}.{name}"
    other.source.tell(f"both files have a column '{name}'. This file's is called '{longer}'.")
    return longer


def _tell_of_matches(table: Table, other: Table, join: Join, matches: Array, unused: int) -> None:
    if not matches.any():
        left, right = next(iter(join.on.items()))
        own, others = (next(iter(column.codes().levels), "") for column in (table[left], other[right]))
        raise InputError(
            f"No row of {other.source.name} matches one of {table.source.name}. '{left}' has values such as '{own}', "
            f"and '{right}' such as '{others}'. Check `on`."
        )
    if unmatched := int((matches == 0).sum()):
        other.source.tell(
            f"it has no match for {unmatched:,} of the {plural(len(table), 'row')} of {table.source.name} (the first "
            f"is {table.source.place(table.lines[matches.argmin()])}). Its columns are missing for those."
        )
    if unused:
        other.source.tell(f"{unused:,} of its {plural(len(other), 'row')} match nothing, and are not used.")
    if several := int((matches > 1).sum()):
        other.source.tell(
            f"it has several matches for {plural(several, 'row')}, which become {matches[matches > 1].sum():,}. "
            'To take one match, set keep = "first" or "last", and keep_by, in its [[data.join]].'
        )


def key_numbers(pairs: list[tuple[Column, Column]]) -> tuple[Array, Array]:
    """A number for each combination of values, the same in both tables; -1 where a value is missing."""
    parts = [np.concatenate(_comparable(*pair)) for pair in pairs]
    frame = pd.DataFrame(dict(enumerate(parts)))
    keys = frame.groupby(list(frame), sort=False).ngroup().fillna(-1).to_numpy(np.intp)
    return keys[: len(pairs[0][0].lines)], keys[len(pairs[0][0].lines) :]


def _comparable(left: Column, right: Column) -> list[Array]:
    if left.kind == right.kind == "date":
        return [left.dates(), right.dates()]
    sides = [column.unit_codes() for column in (left, right)]
    keys = [[level if left.source.options.exact_codes else code_key(level) for level in side.levels] for side in sides]
    bare = [[matching_key(key) if key[:1].isdigit() else key for key in side] for side in keys]
    if all(len(set(side)) == len(side) for side in bare):  # or else it would merge ids of one file
        keys = bare
    return [np.array([*own, None], dtype=object)[side.index] for own, side in zip(keys, sides, strict=True)]
