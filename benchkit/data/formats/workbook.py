"""Excel workbooks, read as rows of text so that they get the same care as CSV."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from benchkit import limits
from benchkit.data.columns.cells import Source
from benchkit.data.columns.table import Table, cell_text
from benchkit.data.formats.grid import HEAD, Row, header_matches, table_from_rows
from benchkit.errors import InputError, listing, suggestion
from benchkit.names import code_key

Sheets = dict[str, Callable[[], Iterator[Row]]]


def read_xlsx(path: Path, source: Source, expected: Sequence[str]) -> Table:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
    limits.require_within(
        unpacked, limits.UNPACKED_WORKBOOK_BYTES, f"The unpacked size in bytes of {source.name}", "Save it as CSV."
    )

    def rows_of(sheet: Any) -> Callable[[], Iterator[Row]]:
        sheet.reset_dimensions()  # some programs store a wrong size, which would cut rows off
        return lambda: _even(enumerate(([_xlsx_text(cell) for cell in row] for row in sheet.iter_rows()), start=1))

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that do not matter here
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        return _read_sheet({sheet.title: rows_of(sheet) for sheet in book.worksheets}, source, expected)


def read_xls(path: Path, source: Source, expected: Sequence[str]) -> Table:
    import xlrd

    book = xlrd.open_workbook(path)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell_text(cell.value)

    def rows_of(sheet: Any) -> Callable[[], Iterator[Row]]:
        return lambda: enumerate(([text(cell) for cell in row] for row in sheet.get_rows()), start=1)

    return _read_sheet({sheet.name: rows_of(sheet) for sheet in book.sheets()}, source, expected)


def _xlsx_text(cell: Any) -> str:
    if type(cell.value) is int and re.fullmatch("0{2,}", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # an id shown with its leading zeros
    return cell_text(cell.value)


def _even(rows: Iterator[Row]) -> Iterator[Row]:
    """A workbook leaves out empty cells at the end of a row; that is not a short row."""
    width = 0
    for line, cells in rows:
        while len(cells) > width and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        yield line, cells + [""] * (width - len(cells))


def _read_sheet(sheets: Sheets, source: Source, expected: Sequence[str]) -> Table:
    return table_from_rows(sheets[_choose(sheets, source, expected)](), source, expected)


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
