"""Where a sheet lies in its workbook's archive, and what its styles are."""

from typing import Any


def number_formats(book: Any) -> list[str]:
    """That of each style, by the number that a cell's XML gives."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

    own = dict(enumerate(book._number_formats, start=BUILTIN_FORMATS_MAX_SIZE))
    return [(BUILTIN_FORMATS | own).get(style.numFmtId, "") for style in book._cell_styles]


def archive_path(sheet: Any) -> str:
    """Reading row by row, openpyxl tells nothing of a sheet's layout, so that is read from the sheet's own XML."""
    return str(sheet._worksheet_path)
