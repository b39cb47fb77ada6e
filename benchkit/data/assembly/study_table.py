"""The table that a study's files make together, and its rows as the study chooses them."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchkit.conventions.names import code_key, column_key
from benchkit.data.assembly.joining import joined
from benchkit.data.assembly.selection import in_window, included, one_row_for_each_patient
from benchkit.data.assembly.stacking import stacked
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table, text_column
from benchkit.data.formats.reader import TableSource, fingerprint, read_table
from benchkit.errors import InputError, listing
from benchkit.study.data import Join
from benchkit.study.expression import column_or_expression, parse
from benchkit.study.fields import ReadOptions, where_settings_go
from benchkit.study.schema import Study


def _sources(study: Study, data: TableSource | None) -> list[TableSource]:
    if data is not None:
        return [data]
    if not study.data.paths:
        raise InputError('The study has no [data] path, and no table was given. Add path = "patients.csv".')
    paths: list[Path] = [study.locate(path) for path in study.data.paths]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("[data] path names a file twice, which would count its patients twice.")
    return [*paths]


def input_fingerprint(study: Study, data: TableSource | None = None) -> str:
    """The SHA-256 of the one file; or of those of several."""
    each = [
        fingerprint(source) for source in (*_sources(study, data), *(study.locate(j.path) for j in study.data.join))
    ]
    return each[0] if len(each) == 1 else hashlib.sha256(" ".join(each).encode()).hexdigest()


def read_files(study: Study, data: TableSource | None = None) -> Table:
    """Stacked, with hospitals under their present names, and joined."""
    expected, settings = study.columns(), study.data
    tables = [read_table(source, settings, expected) for source in _sources(study, data)]
    several = data is None and isinstance(settings.path, list)
    table = stacked(tables, set(map(column_key, expected))) if several else tables[0]
    renamed = settings.center in table
    if renamed:
        table = _renamed(table, settings.center, settings.renamed)
    for join in settings.join:
        table = _with_join(table, study, join)
    return table if renamed else _renamed(table, settings.center, settings.renamed)


def _with_join(table: Table, study: Study, join: Join) -> Table:
    """What [data] says of missing codes and columns holds for a joined file too."""
    shared = {
        "missing_values": [*study.data.missing_values, *join.missing_values],
        "columns": study.data.columns | join.columns,
    }
    try:
        other = read_table(
            study.locate(join.path), join.model_copy(update=shared), [*join.on.values(), *study.columns()]
        )
        other.source.settings_table = "its [[data.join]]"
        return joined(table, other, join)
    except InputError as error:
        raise InputError(f"{error}{where_settings_go(error, 'its [[data.join]]')}") from None


def _renamed(table: Table, center: str, renamed: dict[str, str]) -> Table:
    if not renamed or center not in table:
        return table
    codes, new_names = table[center].unit_codes(), {code_key(old): new for old, new in renamed.items()}
    present = {code_key(level): level for level in codes.levels}
    if absent := [old for old in renamed if code_key(old) not in {*present, *map(code_key, renamed.values())}]:
        table.source.tell(f"[data.renamed] names hospitals that are not in the data: {listing(absent)}.")

    def latest(name: str) -> str:
        """A hospital may have been renamed, and then merged."""
        seen = set()
        while (key := code_key(name)) in new_names and key not in seen:
            seen.add(key)
            name = new_names[key]
        if len(seen) > 1 and key in seen and code_key(new_names[key]) != key:
            raise InputError(f"[data.renamed] goes round in a circle at '{name}'.")
        return name if key in seen else present.get(key, name)

    names = pa.array([*map(latest, codes.levels), ""], pa.large_string())
    exact = replace(table.source, options=ReadOptions(exact_codes=True))
    column = text_column(table[center].name, names.take(np.mod(codes.index, len(names))), exact, table.lines)
    return table.with_columns([column])


def study_rows(study: Study, table: Table) -> Table:
    """The chosen rows, with the derived columns."""
    data, derived = study.data, {column_key(name) for name in study.derived}
    table.source.categorical.update(map(column_key, data.categories))
    table.source.blank_codes = data.blank_codes
    filters: list[tuple[str, Callable[[Table], Table]]] = []
    if data.include:
        filters.append((data.include, partial(included, include=data.include)))
    if data.window:
        filters.append((column_or_expression(data.window.date), partial(in_window, window=data.window)))
    # Filtering first leaves out rows that a derived column could not read.
    late = [text for text, _ in filters if derived & set(map(column_key, parse(text).columns))]
    for text, choose in filters:
        table = table if text in late else choose(table)
    table = _with_derived(study, table)
    for text, choose in filters:
        table = choose(table) if text in late else table
    return one_row_for_each_patient(table, data) if data.keep else table


def _with_derived(study: Study, table: Table) -> Table:
    for name, text in (study.derived | {name: name for name in study.logarithms() if name not in table}).items():
        if study.data.skip_unavailable and any(column not in table for column in parse(text).columns):
            continue  # a column of that name in the file, if there is one, stands in
        try:
            table = table.with_columns([replace(evaluate(text, table), name=name)])
        except InputError as error:
            raise InputError(f"[derived] {name}: {error}") from None
    return table
