"""Telling a column of ids from one of characteristics."""

import re

import numpy as np

from benchkit.computing.codes import Codes
from benchkit.conventions.names import code_key
from benchkit.data.columns import stand_ins
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.column import Column
from benchkit.data.columns.gathered import with_blanks
from benchkit.errors import InputError

ID_NAME = re.compile(r"((patient|pat|person|subject|case|record)[ .]?)?(id|nr|no|number)|mrn|ssn|pid")
ADMISSION_ID_NAME = re.compile(r"(admission|encounter|operation|procedure|stay|visit)[ .]?(id|nr|no|number)")
ROUNDED = r"^\d(?:[.,]\d+)?[eE]\+\d\d$"
PATIENT_ID_NAME = re.compile(r"pat|person|subject|mrn|ssn|pid")


def require_whole_ids(column: Column) -> None:
    if rounded := column.first_matching(ROUNDED):
        raise InputError(
            f"{column.source.name}, column '{column.name}': ids such as '{rounded}' have lost their last digits in a "
            "spreadsheet, so different ones now look the same. Export the file again, with this column as text."
        )


def looks_like_id(codes: Codes) -> bool:
    return len(codes.levels) > max(3, 0.8 * len(codes.index))


def without_stand_ins(ids: Column) -> Column:
    """Rows with an id such as UNKNOWN or 9999999999 are not one patient's."""
    if not ids.source.may_have_stand_ins(ids.name) or ids.kind == "date":
        return ids
    possible = ids.written_as(stand_ins.MAY_BE_NO_ID)
    is_possible = (possible.index >= 0) & ~ids.missing()
    if not is_possible.any():
        return ids
    others, numbers = ids.take(np.flatnonzero(~is_possible)), np.empty(0)
    with trying():
        numbers = np.unique(others.numbers()) if ids.kind == "number" else numbers
    most_rows = np.bincount(others.identities() + 1, minlength=1)[1:].max(initial=0)
    rows, numbers = (
        np.bincount(possible.index[is_possible], minlength=len(possible.levels)),
        numbers[~np.isnan(numbers)],
    )
    found = [
        i
        for i, cell in enumerate(possible.levels)
        if rows[i] > 1 and stand_ins.is_no_id(cell, rows[i], numbers, most_rows)
    ]
    if not found:
        return ids
    ids.source.tell_of_stand_ins(ids.name, [possible.levels[i] for i in found])
    return with_blanks(ids, np.isin(possible.index, found))


def matching_key(code: str) -> str:
    """For finding a code in another file. A spreadsheet writes the id 007 as 7, or 7.0."""
    return re.sub(r"^0*(\d+?)(?:[.,]0+)?$", r"\1", code_key(code))
