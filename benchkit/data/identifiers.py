"""Telling a column of ids from one of characteristics."""

import re

from benchkit.data.columns.column import Codes

ID_NAME = re.compile(r"((patient|pat|person|subject|case|record)[ .]?)?(id|nr|no|number)|mrn|ssn|pid")
PATIENT_ID_NAME = re.compile(r"pat|person|subject|mrn|ssn|pid")


def looks_like_id(codes: Codes) -> bool:
    return len(codes.levels) > max(3, 0.8 * len(codes.index))
