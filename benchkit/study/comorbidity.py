"""Charlson's and Elixhauser's conditions: their codes, their weights, and what an expression asks of them."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from benchkit.errors import InputError, suggestion

SCORES = ("charlson", "elixhauser")
CODINGS = ("icd9", "icd10")


@cache
def conditions(score: str) -> dict[str, dict[str, Any]]:
    text = files("benchkit.study").joinpath("comorbidity_codes.toml").read_text(encoding="utf-8")
    found: dict[str, dict[str, Any]] = tomllib.loads(text)[score]
    return found


@cache
def bits_by_start(score: str, coding: str) -> dict[str, int]:
    """For the start of a code, the conditions that it stands for: one bit each, in their order."""
    found: dict[str, int] = {}
    for position, condition in enumerate(conditions(score).values()):
        for start in (start for entry in condition[coding].split() for start in _starts(entry)):
            found[start] = found.get(start, 0) | 1 << position
    return found


def _starts(entry: str) -> Iterator[str]:
    first, _, last = entry.partition("-")
    letter = re.sub(r"\d", "", first)
    for number in range(int(first.removeprefix(letter)), int((last or first).removeprefix(letter)) + 1):
        yield letter + str(number).zfill(len(first) - len(letter))


@dataclass(frozen=True)
class Request:
    score: str
    coding: str
    wanted: str  # the name of the weights, or of one condition
    look_back: float | None  # days

    @classmethod
    def of(cls, score: str, arguments: Sequence[object]) -> "Request":
        """From what follows the columns in charlson() or elixhauser()."""
        coding, *rest = arguments
        coding = re.sub(r"\W", "", str(coding).lower())
        if coding not in CODINGS:
            raise InputError(f"give the coding, 'icd9' or 'icd10', as in {score}([dx1, dx2], 'icd10')")
        weights = list(next(iter(conditions(score).values()))["weights"])
        wanted = str(rest.pop(0)) if rest and isinstance(rest[0], str) else weights[0]
        if wanted not in (known := [*weights, *conditions(score)]):
            hint = suggestion(wanted, known)
            raise InputError(f"{score}() has no weights or condition '{wanted}'.{hint} It has {', '.join(known)}")
        match rest:
            case []:
                return cls(score, coding, wanted, None)
            case [int(days) | float(days)] if days >= 0:
                return cls(score, coding, wanted, days)
        raise InputError(f"the days to look back come last, as in {score}([dx1, dx2], 'icd10', 365)")
