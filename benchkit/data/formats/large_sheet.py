"""A large sheet, read by calamine, which is ten times as quick as openpyxl. What it leaves out is read from the XML."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from benchkit.data.columns.table import cell_text
from benchkit.data.formats.sheet_layout import column_number

_MOST_REMEMBERED = 500_000  # values
_CELL = re.compile(
    rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"([^>]*)(?<!/)>(?:<(?:\w+:)?f\b.*?(?:/>|f>))?<(?:\w+:)?v>([^<]*)', re.S
)
_LONG_WHOLE_NUMBER = re.compile(rb"v>-?\d{16,}<")


class _Texts(dict[Any, str]):
    def __missing__(self, value: Any) -> str:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        self[value] = text = cell_text(value)
        return text


def parsed_sheet(path: Path, title: str | None = None) -> CalamineSheet:
    """With no title, the first. Other threads can run meanwhile."""
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    titles = (sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
    return book.get_sheet_by_name(title or next(titles, ""), load_merged_cells=False)


def rows_by_calamine(sheet: Callable[[], CalamineSheet], xml: bytes, padded: dict[int, int]) -> Iterator[list[str]]:
    """From the sheet's first row and column. `padded` has the width of each style that shows leading zeros."""
    texts, exact = _Texts(), _exact_cells(xml, padded)
    for line, values in enumerate(sheet().to_python(skip_empty_area=False), start=1):
        cells = [str(value) if type(value) is bool else texts[value] for value in values]  # as True == 1
        for column, text in exact.get(line, ()):
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        yield cells


def _exact_cells(xml: bytes, padded: dict[int, int]) -> dict[int, list[tuple[int, str]]]:
    """By row: errors, whole numbers too long for a float, and ids with their zeros."""
    styles = {f's="{style}"'.encode(): width for style, width in padded.items()}
    if not any(mark in xml for mark in (b't="e"', *styles)) and not _LONG_WHOLE_NUMBER.search(xml):
        return {}
    found = defaultdict(list)
    for cell in _CELL.finditer(xml):
        attributes, value = cell[3], cell[4]
        is_whole = value.lstrip(b"-").isdigit() and (b't="' not in attributes or b't="n"' in attributes)
        width = next((width for style, width in styles.items() if style in attributes), 0) if is_whole else 0
        if width or b't="e"' in attributes or (is_whole and len(value) > 15):
            found[int(cell[2])].append((column_number(cell[1]), value.decode().zfill(width)))
    return found
