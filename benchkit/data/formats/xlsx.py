"""The sheets of an .xlsx workbook. calamine reads the cells, and what it leaves out is read from the XML."""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineSheet, CalamineWorkbook

from benchkit.computing.threads import meanwhile
from benchkit.conventions import limits
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import cell_text
from benchkit.data.formats.grid import Row
from benchkit.data.formats.sheet_layout import FROM_1904, Sheets, as_seen, column_number, merged_in, uncalculated_in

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


@contextmanager
def xlsx_sheets(path: Path, source: Source) -> Iterator[Sheets]:
    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.require_within(
            unpacked, limits.UNPACKED_WORKBOOK_BYTES, f"The unpacked size in bytes of {source.name}", "Save it as CSV."
        )
        book, layout, padded = CalamineWorkbook.from_filelike(file), _part(archive, "workbook.xml"), _padded(archive)
        if _is_set(layout, "workbookPr", "date1904"):
            source.origin = FROM_1904

        @lru_cache(1)  # a sheet is looked at, and then read
        def parsed(title: str, part: str) -> tuple[CalamineSheet, bytes]:
            with meanwhile(partial(archive.read, part)) as xml:
                return book.get_sheet_by_name(title, load_merged_cells=False), xml()

        def rows_of(title: str, part: str) -> Iterator[Row]:
            sheet, xml = parsed(title, part)
            uncalculated = uncalculated_in(xml, _is_set(layout, "calcPr", "fullCalcOnLoad"))
            return _even(as_seen(enumerate(_rows(sheet, xml, padded), start=1), merged_in(xml), uncalculated))

        yield {title: partial(rows_of, title, part) for title, part in _worksheets(archive, layout).items()}


def _part(archive: zipfile.ZipFile, ending: str) -> ElementTree.Element:
    """Parse the XML whose name ends so. One that the workbook lacks is empty."""
    name = next((name for name in archive.namelist() if name.endswith(ending)), None)
    return ElementTree.fromstring(archive.read(name)) if name else ElementTree.Element("none")


def _is_set(layout: ElementTree.Element, tag: str, attribute: str) -> bool:
    return any(element.get(attribute) in ("1", "true") for element in layout.iterfind(f"{{*}}{tag}"))


def _worksheets(archive: zipfile.ZipFile, layout: ElementTree.Element) -> dict[str, str]:
    """Give each sheet's part of the archive by its title, without the sheets that are charts."""
    links = (link for link in _part(archive, "workbook.xml.rels") if link.get("Type", "").endswith("/worksheet"))
    parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
    return {
        sheet.get("name", ""): parts[value]
        for sheet in layout.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in parts
    }


def _padded(archive: zipfile.ZipFile) -> dict[int, int]:
    """Give the width of each style that shows an id with its leading zeros."""
    styles = _part(archive, "styles.xml")
    codes = {one.get("numFmtId"): one.get("formatCode", "") for one in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return {style: len(code) for style, code in enumerate(formats) if re.fullmatch("0{2,}", code)}


def _rows(sheet: CalamineSheet, xml: bytes, padded: dict[int, int]) -> Iterator[list[str]]:
    """Give the cells as text, from the sheet's first row and column."""
    texts, exact = _Texts(), _exact_cells(xml, padded)
    for line, values in enumerate(sheet.to_python(skip_empty_area=False), start=1):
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


def _even(rows: Iterator[Row]) -> Iterator[Row]:
    """A workbook leaves out empty cells at the end of a row; that is not a short row."""
    width = 0
    for line, cells in rows:
        while len(cells) > width and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        yield line, cells + [""] * (width - len(cells))
