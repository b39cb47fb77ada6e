"""Excel workbooks, read as rows of text so that they get the same care as CSV."""

import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from python_calamine import CalamineError

from benchkit.compat.openpyxl_sheets import archive_path, number_formats
from benchkit.computing.threads import meanwhile
from benchkit.conventions import limits
from benchkit.conventions.names import code_key
from benchkit.data.columns.column import TextColumn
from benchkit.data.columns.source import Origin, Source
from benchkit.data.columns.table import Table, cell_text
from benchkit.data.formats.grid import HEAD, Row, header_matches, table_from_rows
from benchkit.data.formats.large_sheet import parsed_sheet, rows_by_calamine
from benchkit.data.formats.sheet_layout import UNCALCULATED, Merged, as_seen, merged_in, uncalculated_in
from benchkit.errors import InputError, listing, suggestion

Sheets = dict[str, Callable[[], Iterator[Row]]]
LARGE_SHEET_BYTES = 2**20
_COMPARED = 2 * HEAD  # rows
_ZEROS = "0{2,}"
_FROM_1904 = Origin(datetime.date(1904, 1, 1), "Excel dates of the 1904 system")


@contextmanager
def xlsx_sheets(path: Path, source: Source) -> Iterator[Sheets]:
    with zipfile.ZipFile(path) as archive, path.open("rb") as file, warnings.catch_warnings(), ExitStack() as stack:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.require_within(
            unpacked, limits.UNPACKED_WORKBOOK_BYTES, f"The unpacked size in bytes of {source.name}", "Save it as CSV."
        )
        only_sheet = (
            stack.enter_context(meanwhile(partial(parsed_sheet, path))) if _is_one_large_sheet(archive) else None
        )
        import openpyxl

        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that do not matter here
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        if book.epoch.year == 1904:
            source.origin = _FROM_1904
        parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        recalculates = any(b'fullCalcOnLoad="1"' in archive.read(name) for name in parts)

        xml_of = lru_cache(1)(archive.read)  # a sheet is looked at, and then read

        def rows_of(sheet: Any) -> Iterator[Row]:
            sheet.reset_dimensions()  # some programs store a wrong size, which would cut rows off
            xml = xml_of(archive_path(sheet))
            rows: Iterator[list[str]] = ([_xlsx_text(cell) for cell in row] for row in sheet.iter_rows())
            if len(xml) > LARGE_SHEET_BYTES:
                parsed = (
                    only_sheet if only_sheet and len(book.worksheets) == 1 else partial(parsed_sheet, path, sheet.title)
                )
                rows = _quicker(rows, partial(rows_by_calamine, parsed, xml, _padded(number_formats(book))))
            return _even(as_seen(enumerate(rows, start=1), merged_in(xml), uncalculated_in(xml, recalculates)))

        yield {sheet.title: partial(rows_of, sheet) for sheet in book.worksheets}


def _is_one_large_sheet(archive: zipfile.ZipFile) -> bool:
    """Then there is nothing to choose, and its cells can be parsed while the rest is looked at."""
    sizes = [entry.file_size for entry in archive.infolist() if re.search(r"worksheets/[^/]+\.xml$", entry.filename)]
    return len(sizes) == 1 and sizes[0] > LARGE_SHEET_BYTES


def _padded(formats: list[str]) -> dict[int, int]:
    return {style: len(text) for style, text in enumerate(formats) if re.fullmatch(_ZEROS, text)}


def _quicker(rows: Iterator[list[str]], other: Callable[[], Iterator[list[str]]]) -> Iterator[list[str]]:
    """The other reader takes over, if it reads the first rows in the same way."""

    def plain(own: list[list[str]]) -> list[str]:
        return ["\0".join(cells).rstrip("\0") for cells in own]

    head = list(itertools.islice(rows, _COMPARED))
    expected = plain(head)
    yield from head
    with suppress(CalamineError):
        if plain(list(itertools.islice(rest := other(), _COMPARED))) == expected:
            rows = rest
    yield from rows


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
            source.origin = _FROM_1904
        yield {sheet.name: partial(rows_of, sheet) for sheet in book.sheets()}


def _is_a_duration(number_format: str) -> bool:
    return bool(re.match(r"\[[hms]+\]", number_format, re.I))


def _xlsx_text(cell: Any) -> str:
    if type(cell.value) is int:
        with suppress(IndexError):  # the cell names a style that the workbook lacks
            if re.fullmatch(_ZEROS, cell.number_format or ""):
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
