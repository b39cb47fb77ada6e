"""The table that a study's files make together, and its rows as the study chooses them."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from benchkit.conventions.names import code_key, column_key, latest_name
from benchkit.data.assembly.blanks import with_stand_ins_blank, with_suppressed_counts
from benchkit.data.assembly.joining import joined
from benchkit.data.assembly.long_rows import one_row_for_each_record
from benchkit.data.assembly.matching import for_the_file, matched, require_matched, under_first_names
from benchkit.data.assembly.population import counted_in_population
from benchkit.data.assembly.selection import in_window, included, one_row_for_each_patient
from benchkit.data.assembly.stacking import stacked
from benchkit.data.assembly.staying import as_stays
from benchkit.data.assembly.total_rows import without_total_rows
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, text_column
from benchkit.data.formats.reader import TableSource, fingerprint, read_table
from benchkit.data.identifiers import require_whole_ids
from benchkit.data.packs.unknown_codes import unknown_codes
from benchkit.errors import InputError, listing, raise_all
from benchkit.storage.files import parts_of
from benchkit.study.data import Join
from benchkit.study.expression import column_or_expression, parse
from benchkit.study.fields import ReadOptions, where_settings_go
from benchkit.study.readings import code_columns
from benchkit.study.schema import Study


def _sources(study: Study, data: TableSource | None) -> list[TableSource]:
    if data is not None:
        return [data]
    if not study.data.paths and not study.data.query:
        raise InputError('The study has no [data] path, and no table was given. Add path = "patients.csv".')
    paths: list[Path] = [study.locate(path) for path in study.data.paths]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("[data] path names a file twice, which would count its patients twice.")
    return [*paths]


def input_fingerprint(study: Study, data: TableSource | None = None) -> str:
    """The SHA-256 of the one file or query; or of those of several."""
    return read_with_fingerprint(study, data)[1] if study.data.has_queries else _as_one(_of_files(study, data))


def read_with_fingerprint(study: Study, data: TableSource | None = None) -> tuple[Table, str]:
    """The fingerprint is that of the very rows that were read."""
    before = _stamps(study, data)
    table = read_files(study, data)  # which refuses a file past a limit, before any time goes into its hash
    with suppress(OSError):
        hashes = _of_files(study, data)
        if before == _stamps(study, data):
            return table, _as_one([*hashes, *table.source.digests])
    raise InputError(f"{table.source.name} changed while it was read. Wait until it has been written, and run again.")


def _stamps(study: Study, data: TableSource | None) -> list[tuple[int, ...]]:
    """What any change to a file changes."""
    paths = [Path(one) for one in _sources(study, data) if not isinstance(one, pd.DataFrame)]
    paths += map(study.locate, study.data.further_files)
    found = (part.stat() for path in paths for part in (parts_of(path) if path.is_dir() else [path]) if part.exists())
    return [(one.st_size, one.st_mtime_ns, one.st_ctime_ns, one.st_ino) for one in found]


def _of_files(study: Study, data: TableSource | None) -> list[str]:
    return list(map(fingerprint, (*_sources(study, data), *map(study.locate, study.data.further_files))))


def _as_one(each: list[str]) -> str:
    return each[0] if len(each) == 1 else hashlib.sha256(" ".join(each).encode()).hexdigest()


def queried(variable: str | None, query: str, name: str, options: ReadOptions) -> Table:
    from benchkit.data.formats.database import read_query

    return read_query(variable or "", query, Source(name, options))


def read_files(study: Study, data: TableSource | None = None) -> Table:
    """Stacked, matched, with hospitals under their present names, and joined."""
    expected, settings = _in_the_files(study), for_the_file(study.data)
    others = [one for name, match in settings.match.items() for one in match.sources(name)[1:]]
    tables = [read_table(source, settings, [*expected, *others]) for source in _sources(study, data)]
    if data is None and settings.query:
        tables = [queried(settings.database, settings.query, "The query", settings)]
    several = data is None and isinstance(settings.path, list)
    tables = [under_first_names(one, settings.match, is_one_of_several=several) for one in tables]
    table = stacked(tables, set(map(column_key, expected))) if several else tables[0]
    table = matched(table, settings.match)
    renamed = settings.center in table
    if renamed:
        table = _renamed(table, study)
    for join in settings.join:
        done = dict(table.source.matched)
        table = under_first_names(_with_join(table, study, join), settings.match)
        table.source.matched.update(done)
        table = matched(table, {name: one for name, one in settings.match.items() if column_key(name) not in done})
    return table if renamed else _renamed(table, study)


def _in_the_files(study: Study) -> list[str]:
    """The columns that the study reads, as the files have them."""
    sources = {column_key(name): match.source(name) for name, match in study.data.match.items()}
    return [source for name in study.columns() if (source := sources.get(column_key(name), name))]


def _with_join(table: Table, study: Study, join: Join) -> Table:
    """What [data] says of missing codes and columns holds for a joined file too."""
    shared = {
        "missing_values": [*study.data.missing_values, *join.missing_values],
        "columns": for_the_file(study.data).columns | join.columns,
    }
    settings, expected = join.model_copy(update=shared), [*join.on.values(), *_in_the_files(study)]
    try:
        if join.query:
            name = f"join{study.data.join.index(join) + 1}"
            other = queried(join.database or study.data.database, join.query, name, settings)
        else:
            other = read_table(study.locate(join.path), settings, expected)
        for left, right in join.on.items():
            require_whole_ids(table[left])
            require_whole_ids(other[right])
        other.source.settings_table = "its [[data.join]]"
        brought = [name for name in _in_the_files(study) if name in other and name not in table]
        codes = brought if set(map(column_key, brought)) <= code_columns(study) else []
        return joined(table, other, join, codes, is_population=_brings_the_population(study, table, other))
    except InputError as error:
        raise InputError(f"{error}{where_settings_go(error, 'its [[data.join]]')}") from None


def _brings_the_population(study: Study, table: Table, other: Table) -> bool:
    exposures = (one.formulas()["exposure"] for one in study.indicator if one.is_of_a_population())
    return any(name in other and name not in table for text in exposures for name in parse(text).columns)


def _renamed(table: Table, study: Study) -> Table:
    center, renamed = study.data.center, study.data.renamed
    if not renamed or center not in table:
        return table
    codes, new_names = table[center].unit_codes(), {code_key(old): new for old, new in renamed.items()}
    present = {code_key(level): level for level in codes.levels}
    absent = [old for old in renamed if code_key(old) not in {*present, *map(code_key, renamed.values())}]
    if study.report.previous:  # whose hospitals may have the old names
        absent = [old for old in absent if code_key(renamed[old]) not in present]
    if absent and not study.data.ascertainment:  # whose file may have them
        table.source.tell(f"[data.renamed] names hospitals that are not in the data: {listing(absent)}.")

    def latest(name: str) -> str:
        new = latest_name(name, renamed)
        if (key := code_key(new)) not in new_names:
            return present.get(key, new)
        if code_key(new_names[key]) != key:
            raise InputError(f"[data.renamed] goes round in a circle at '{new}'.")
        return new

    names = pa.array([*map(latest, codes.levels), ""], pa.large_string())
    exact = replace(table.source, options=ReadOptions(exact_codes=True))
    column = text_column(table[center].name, names.take(np.mod(codes.index, len(names))), exact, table.lines)
    return table.with_columns([column])


def study_rows(study: Study, table: Table) -> Table:
    """The chosen rows, with the derived columns."""
    data, derived = study.data, {column_key(name) for name in study.derived}
    require_matched(table, data.match)
    table.source.categorical.update(map(column_key, data.categories))
    table.source.blank_codes = data.blank_codes
    for name in (name for name in data.id_columns if name in table):
        require_whole_ids(table[name])
    table.source.whole = table
    table = one_row_for_each_record(study, with_stand_ins_blank(study, table))
    table = as_stays(table, study) if data.stays else table
    filters: list[tuple[str, Callable[[Table], Table]]] = []
    if data.include:
        filters.append((data.include, partial(included, include=data.include)))
    if data.window:
        filters.append((column_or_expression(data.window.date), partial(in_window, window=data.window)))
    # Filtering first leaves out rows that a derived column could not read.
    late = [text for text, _ in filters if derived & set(map(column_key, parse(text).columns))]
    for text, choose in filters:
        table = table if text in late else choose(table)
    table = _with_derived_from_known_codes(study, table)
    for text, choose in filters:
        table = choose(table) if text in late else table
    table = one_row_for_each_patient(table, data) if data.keep else without_total_rows(table, study)
    table = with_suppressed_counts(study, table)
    if data.population:
        return _with_derived(study, counted_in_population(study, table, partial(_renamed, study=study)))
    return table


def _with_derived_from_known_codes(study: Study, table: Table) -> Table:
    """A study from before [data] pack still runs, with a warning, unless those codes are what stops it."""
    unknown = list(unknown_codes(study, table))
    raise_all(unknown if study.data.pack else [])
    for message in unknown:
        table.source.tell(message)
    try:
        return _with_derived(study, table)
    except InputError as error:
        raise_all([*unknown, str(error)] if unknown else [])
        raise


def _with_derived(study: Study, table: Table) -> Table:
    for name, text in (study.derived | {name: name for name in study.logarithms() if name not in table}).items():
        may_lack = study.data.skip_unavailable or study.data.population  # then it is of one of the two tables
        if may_lack and any(column not in table for column in parse(text).columns):
            continue  # a column of that name in the file, if there is one, stands in
        try:
            table = table.with_derived(replace(evaluate(text, table), name=name), text)
        except InputError as error:
            raise InputError(f"[derived] {name}: {error}") from None
    return table
