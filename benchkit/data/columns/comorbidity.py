"""Comorbidity from columns of diagnoses. Each distinct cell is looked up once, and a row's conditions are bits."""

import re
from functools import lru_cache

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.data.columns.code_lists import codes_in_cells
from benchkit.data.columns.column import Column
from benchkit.study.comorbidity import Request, bits_by_start, conditions

_SHAPES = {"icd9": re.compile(r"\d{3,5}|V\d{2,4}|E\d{3,4}"), "icd10": re.compile(r"[A-Z]\d[\dA-Z]{1,6}")}
_OTHER = {"icd9": "icd10", "icd10": "icd9"}
_ENOUGH_FOR_A_ZERO = 500  # distinct ICD-9 codes, among which some infection starts with 0


def condition_bits(columns: list[Column], request: Request) -> Array:
    found, seen = np.zeros(len(columns[0].lines), dtype=np.uint32), set[str]()
    for column in columns:
        index, levels = column.distinct()
        cells = codes_in_cells(levels, stem=3 if request.coding == "icd9" else 0)
        bits = [_bits(tuple(cell), request.score, request.coding) for cell in cells]
        found |= np.array([*bits, 0], dtype=np.uint32)[index]
        seen.update(code for cell in cells for code in cell)
    _tell_of_other_codes(columns[0], seen, request)
    return found


@lru_cache(maxsize=200_000)
def _bits(codes: tuple[str, ...], score: str, coding: str) -> int:
    by_start, found = bits_by_start(score, coding), 0
    for start in (code[:length] for code in codes for length in (3, 4, 5)):
        found |= by_start.get(start, 0)
    return found


def _tell_of_other_codes(first: Column, codes: set[str], request: Request) -> None:
    place, coding = f"in the diagnoses of {request.score}(), from '{first.name}' on,", request.coding
    if strange := sorted(code for code in codes if not _SHAPES[coding].fullmatch(code)):
        other = _OTHER[coding]
        cure = f" They look like '{other}'." if all(map(_SHAPES[other].fullmatch, strange)) else ""
        first.source.tell(
            f"{place} {len(strange):,} of {len(codes):,} different codes are not of '{coding}', such as "
            f"'{strange[0]}', and count for no condition.{cure}"
        )
    if coding == "icd9" and len(codes) >= _ENOUGH_FOR_A_ZERO and not any(re.match(r"0\d{3}", code) for code in codes):
        first.source.tell(
            f"{place} no code has a leading zero. If a spreadsheet took them off, 0389 reads as 389: export as text."
        )


def from_bits(bits: Array, request: Request) -> tuple[Array, str]:
    """The score or the one condition, and its kind. A milder form does not count beside the graver."""
    all_conditions = conditions(request.score)
    bit = {name: np.uint32(1 << position) for position, name in enumerate(all_conditions)}

    def has(name: str) -> Array:
        graver = bit.get(all_conditions[name].get("milder_than", ""), np.uint32(0))
        return (bits & (bit[name] | graver)) == bit[name]

    if request.wanted in all_conditions:
        return has(request.wanted), "flag"
    total = np.zeros(len(bits), dtype=np.int16)
    for name, condition in all_conditions.items():
        total += has(name) * np.int16(condition["weights"][request.wanted])
    return total, "number"
