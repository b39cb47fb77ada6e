"""Several files, such as one for each year or hospital, as one table."""

from pathlib import PurePath

import numpy as np
import pyarrow as pa

from benchkit.conventions.names import column_key
from benchkit.data.columns.column import Column
from benchkit.data.columns.gathered import GatheredColumn
from benchkit.data.columns.source import ROWS_PER_FILE, Source
from benchkit.data.columns.table import Table, require_size, text_column
from benchkit.errors import listing

FILE_COLUMN = "source_file"


def stacked(tables: list[Table], used: set[str]) -> Table:
    """Columns are matched by name. `used` are the keys of those whose absence from a file is worth telling."""
    files = [table.source.name for table in tables]
    source = Source(listing(files, 2), tables[0].source.options, stacked=files)
    for table in tables:
        table.source.report_to(source)
    source.encoding_is_guessed = any(table.source.encoding_is_guessed for table in tables)
    names = {column_key(name): name for table in reversed(tables) for name in table.names}
    source.not_in_the_last = {key for key, name in names.items() if name not in tables[-1]}
    table_of_row = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    require_size(len(table_of_row), len(names), source.name)
    position = np.concatenate([np.arange(len(table)) for table in tables])
    lines = np.concatenate([table.lines for table in tables]) + table_of_row * np.int64(ROWS_PER_FILE)
    columns: list[Column] = []
    for key, name in names.items():
        columns.append(GatheredColumn(name, source, lines, tuple(tables), name, table_of_row, position))
        if key in used and (lacking := [table.source.name for table in tables if name not in table]):
            source.tell(f"there is no column '{name}' in {listing(lacking)}, so it is missing for those rows.")
    if column_key(FILE_COLUMN) not in names:
        stems = pa.array([PurePath(file).stem for file in files], pa.large_string())
        columns.append(text_column(FILE_COLUMN, stems.take(table_of_row), source, lines))
    return Table(source, columns, lines)
