"""[data.match]: a file's own columns and codes, under the names that the study uses."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from benchkit.conventions.names import column_key
from benchkit.data.columns.column import Column
from benchkit.data.columns.table import Table, text_column
from benchkit.data.labels import value_key
from benchkit.errors import InputError, raise_all
from benchkit.study.data import Data, Match
from benchkit.study.fields import ColumnOptions, ReadOptions


def for_the_file(data: Data) -> Data:
    """How a column is read can be said under either of its names."""
    columns = dict(data.columns)
    for name, match in data.match.items():
        for source in filter(None, match.sources(name)):
            said = [data.of(one) for one in (source, name, match.source(name))]
            if column_key(source) != column_key(name) and any(one != ColumnOptions() for one in said[1:]):
                codes = list(dict.fromkeys(code for one in said for code in one.missing_values))
                origin = next(filter(None, (one.date_origin for one in said)), None)
                columns = {key: one for key, one in columns.items() if column_key(key) != column_key(source)}
                columns[source] = said[0].model_copy(update={"missing_values": codes, "date_origin": origin})
    return data.model_copy(update={"columns": columns})


def under_first_names(table: Table, matches: Mapping[str, Match], *, is_one_of_several: bool = False) -> Table:
    """Give a column that goes by several names the first. Among several files, the study's own name is the last."""
    for name, match in matches.items():
        first, *others = match.sources(name)
        other = next((one for one in [*others, *[name] * is_one_of_several] if one in table), None)
        if first and other and first not in table:
            kept = [column for column in table.columns if column_key(column.name) != column_key(other)]
            table = replace(table, columns=kept).with_columns([replace(table[other], name=first)])
    return table


def matched(table: Table, matches: Mapping[str, Match]) -> Table:
    """With those whose column is in this table. The file's own stay, unless their name is taken."""
    present = {name: match for name, match in matches.items() if match.source(name) and match.source(name) in table}
    columns = [_under(name, table[match.source(name)], match.codes) for name, match in present.items()]
    sources = {column_key(name): table[match.source(name)].name for name, match in present.items()}
    for source in (table.source, *(column.source for column in columns)):
        source.matched.update(sources)
    denied = {column_key(name) for name, match in matches.items() if not match.source(name)}
    kept = [column for column in table.columns if column_key(column.name) not in denied]
    return replace(table, columns=kept).with_columns(columns) if columns or denied else table


def require_matched(table: Table, matches: Mapping[str, Match]) -> None:
    faults = []
    for name, match in matches.items():
        try:
            if match.source(name) and column_key(name) not in table.source.matched:
                table[match.source(name)]
        except InputError as error:
            faults.append(f"[data.match] {name}: {error}")
    raise_all(faults)


def _under(name: str, column: Column, codes: Mapping[str, str]) -> Column:
    """A code that is not listed stays as it is."""
    if not codes:
        return replace(column, name=name)
    by_key, own = {value_key(code): target for code, target in codes.items()}, column.codes(keep_marks=True)
    is_listed = np.array([*(value_key(level) in by_key for level in own.levels), False])
    index = np.where(column.missing() & ~is_listed[own.index], len(own.levels), own.index)
    texts = [*(by_key.get(value_key(level), level) for level in own.levels), ""]
    as_written = replace(column.source, options=ReadOptions(exact_codes=column.source.options.exact_codes))
    return text_column(name, pa.array(texts, pa.large_string()).take(index), as_written, column.lines)
