"""Telling a column of ids from one of characteristics."""

import re

from benchkit.computing.codes import Codes
from benchkit.data.columns.column import Column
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
