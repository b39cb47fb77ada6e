"""Codes such as 99, -1 or 'unknown' that stand for 'not known'."""

import re

import numpy as np

from benchkit.computing.arrays import Array

NOT_KNOWN = re.compile(
    r"[tnm]?x|\?|unk(nown)?|missing|not (known|recorded|stated|available)|onbekend|inconnue?|unbekannt"
)
_HIGH = [9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 999.9, 8888, 9997, 9998, 9999, 99999, 999999]
_NEGATIVE = [-1, -2, -3, -7, -8, -9, -77, -88, *range(-99, -89), *range(-999, -989), -8888, *range(-9999, -9989)]
# The start of a name, and the least and most that a patient's value can be in any usual unit.
_BOUNDS = {
    r"(patient )?(age|leeftijd|alter|âge)( (in )?y\w*| at \w+)?$": (0, 122),
    r"bmi$|body mass index": (8, 150),
    r"(body )?(weight|height)( kg| cm)?$": (0, np.inf),
    r"los$|length of stay|stay( days)?$": (0, np.inf),
}
_MOST_NAMED = 8


def implausible(name: str, values: Array) -> list[float]:
    """Those that a column of this name cannot hold, and negative ones far below a column that has no others."""
    known = _known(values)
    key = " ".join(re.findall(r"[^\W_]+", name.casefold()))
    least, most = next((own for pattern, own in _BOUNDS.items() if re.match(pattern, key)), (-np.inf, np.inf))
    outside = (known < least) | (known > most)
    if len(known) and outside.mean() > 0.5:  # so it is in another unit, or centred
        return []
    if _negatives_lie_apart(known):
        outside |= known < 0
    distinct = np.unique(known[outside])
    return [] if len(distinct) > len(known) / 10 + _MOST_NAMED else list(distinct[:_MOST_NAMED])


def _known(values: Array) -> Array:
    return values if (finite := np.isfinite(values)).all() else values[finite]


def _negatives_lie_apart(known: Array) -> bool:
    first = known[:1000]
    near_zero = first[np.abs(first) <= 1.5]
    if (near_zero < 0).any() and (near_zero >= 0).any():  # which settles it without a look at the rest
        return False
    negative, rest = known[known < 0], known[known >= 0]
    return bool(len(rest) > len(negative) > 0 and rest.min() - negative.max() > max(3, np.ptp(rest)))


def sentinels(values: Array) -> list[float]:
    """The usual codes that occur, and lie well apart from all other values."""
    known = _known(values)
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
