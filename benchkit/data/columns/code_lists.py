"""Prefixes and ranges of diagnosis and procedure codes, for code_in()."""

import re

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.data.columns.column import Column
from benchkit.study.code_ranges import CodeRange, plain_code

_BETWEEN_CODES = re.compile(r"[;|]|,\s*(?=\D)|\s+(?=[^\W\d_])")


def code_in(columns: list[Column], ranges: list[CodeRange]) -> Array:
    """1 if any column has such a code, and NaN only if all of them are blank. A cell may list several codes."""
    found = []
    for codes in (column.codes() for column in columns):
        listed = ([plain_code(code) for code in _BETWEEN_CODES.split(level)] for level in codes.levels)
        matches = [any(one.holds(code) for code in cell for one in ranges) for cell in listed]
        found.append(np.array([*matches, np.nan], dtype=float)[codes.index])
    return np.fmax.reduce(found)
