"""Choosing and reading a sheet, as rows of text that get the same care as CSV. Also the sheets of an old .xls."""

import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from benchkit.conventions.names import code_key
from benchkit.data.columns.column import TextColumn
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, cell_text
from benchkit.data.formats.grid import HEAD, Row, header_matches, table_from_rows
from benchkit.data.formats.sheet_layout import (
    FROM_1904,
    UNCALCULATED,
    Merged,
    Sheets,
    as_seen,
)
from benchkit.errors import InputError, listing, suggestion


@contextmanager
def xls_sheets(path: Path, source: Source) -> Iterator[Sheets]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if _is_a_duration(book.format_map[book.xf_list[cell.xf_index].format_key].format_str) and cell.value >= 1:
                return cell_text(datetime.timedelta(days=cell.value))
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return cell_text(moment.time() if cell.value < 1 else moment)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell_text(cell.value)

    def rows_of(sheet: Any) -> Iterator[Row]:
        rows = enumerate(([text(cell) for cell in row] for row in sheet.get_rows()), start=1)
        merged = [Merged(top + 1, bottom, left, right - 1) for top, bottom, left, right in sheet.merged_cells]
        return as_seen(rows, merged, {})

    with xlrd.open_workbook(path, formatting_info=True) as book:
        if book.datemode:
            source.origin = FROM_1904
        yield {sheet.name: partial(rows_of, sheet) for sheet in book.sheets()}


def _is_a_duration(number_format: str) -> bool:
    return bool(re.match(r"\[[hms]+\]", number_format, re.I))


def read_sheet(sheets: Sheets, source: Source, expected: Sequence[str]) -> Table:
    table = table_from_rows(sheets[_choose(sheets, source, expected)](), source, expected)
    for column in table.columns:
        if isinstance(column, TextColumn) and (row := column.cells.first_row_with(UNCALCULATED)) >= 0:
            source.unusable[column.name] = (
                f"{source.name}, column '{column.name}', row {column.lines[row]}: its formula was never calculated, so "
                "the file holds no value. Open the workbook in Excel or LibreOffice and save it, or use [derived]."
            )
    return table


def _choose(sheets: Sheets, source: Source, expected: Sequence[str]) -> str:
    if wanted := source.options.sheet:
        by_position = {str(number): name for number, name in enumerate(sheets, start=1)}
        if name := (by_position | {code_key(name): name for name in sheets}).get(code_key(wanted)):
            return name
        raise InputError(
            f"{source.name} has no sheet '{wanted}'.{suggestion(wanted, sheets)} It has {listing(sheets)}."
        )
    scores = {}
    for name, rows in sheets.items():
        head = [cells for _, cells in itertools.islice(rows(), HEAD) if any(cells)]
        is_table = sum(sum(map(bool, cells)) > 1 for cells in head) > 1
        scores[name] = (max((header_matches(cells, expected) for cells in head), default=0), is_table, bool(head))
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]][1]:
        raise InputError(f"{source.name} has data on the sheets {listing(best)}. Choose one with `sheet`.")
    if sum(score[2] for score in scores.values()) > 1:
        source.tell(f"the sheet '{best[0]}' is read. Set `sheet` to read another.")
    return best[0]
