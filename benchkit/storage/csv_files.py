"""CSV that people open in a spreadsheet, which would run text such as =1+1 as a formula."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import pandas as pd

Cell = TypeVar("Cell")

# Apostrophes in front are passed over, so that adding one more can always be undone.
_FORMULA = re.compile(r"'*(?![+-]\d+(\.\d+)?$)(\s*[=+@-]|[\t\r])")


def inert(cell: Cell) -> Cell | str:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def exact_text(cell: object) -> object:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def _changed(frame: "pd.DataFrame", change: Callable[[object], object]) -> "pd.DataFrame":
    for name in frame.select_dtypes([object, "string"]):
        changes = {cell: new for cell in frame[name].drop_duplicates().dropna() if (new := change(cell)) != cell}
        if changes:
            frame = frame.assign(**{name: frame[name].replace(changes)})
    return frame


def csv_bytes(frame: "pd.DataFrame", encoding: str = "utf-8") -> bytes:
    """The same bytes on every system."""
    frame = _changed(frame, inert).rename(columns=inert)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("float64"), object))  # Python spells them sooner than NumPy
    return str(frame.to_csv(index=False, lineterminator="\n")).encode(encoding)


def spreadsheet_csv(frame: "pd.DataFrame") -> bytes:
    """With the mark by which Excel reads its accents."""
    return csv_bytes(frame, "utf-8-sig")


def as_written(frame: "pd.DataFrame") -> "pd.DataFrame":
    """A table that was read back from `csv_bytes`, with its text exactly as it was."""
    return _changed(frame, exact_text)
