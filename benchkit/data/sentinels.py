"""Codes such as 99, -1 or 'unknown' that stand for 'not known'."""

import re

import numpy as np

from benchkit.computing.arrays import Array

NOT_KNOWN = re.compile(
    r"[tnm]?x|\?|unk(nown)?|missing|not (known|recorded|stated|available)|onbekend|inconnue?|unbekannt"
)
_HIGH = [9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 999.9, 8888, 9997, 9998, 9999, 99999, 999999]
_NEGATIVE = [-1, -2, -3, -7, -8, -9, -77, -88, -98, -99, -999, -9999]


def sentinels(values: Array) -> list[float]:
    """The usual codes that occur, and lie well apart from all other values."""
    known = values[np.isfinite(values)]
    if not len(known) or (known.max() not in _HIGH and known.min() not in _NEGATIVE):
        return []
    distinct = np.unique(known)
    found = []
    negative = distinct[distinct < 0]
    if len(negative) and np.isin(negative, _NEGATIVE).all() and len(distinct) > len(negative) + 1:
        rest = distinct[distinct >= 0]
        evenly_on = (
            rest[0] == 0 and (rest % 1 == 0).all() and len(negative) > 1 and np.ptp(negative) == len(negative) - 1
        )
        if not (evenly_on and negative[-1] == -1):  # a score such as -2 to 2
            found, distinct = list(negative), rest
    for cut in range(max(2, len(distinct) - 4), len(distinct)):
        if np.isin(distinct[cut:], _HIGH).all():
            below = distinct[:cut]
            if distinct[cut] - below[-1] >= max(3, np.ptp(below) / 2):
                return [*found, *distinct[cut:]]
    return found
