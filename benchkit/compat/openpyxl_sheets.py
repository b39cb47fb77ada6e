"""Where a sheet lies in its workbook's archive."""

from typing import Any


def archive_path(sheet: Any) -> str:
    """Reading row by row, openpyxl tells nothing of a sheet's layout, so that is read from the sheet's own XML."""
    return str(sheet._worksheet_path)
