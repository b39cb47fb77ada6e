"""The diagnosis and procedure codes in cells: code_in(), and the comorbidity that they add up to."""

import re
from functools import lru_cache

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.data.columns.column import Column
from benchkit.study.code_ranges import CodeRange, plain_code
from benchkit.study.comorbidity import Request, bits_by_start, conditions

# Before one or two digits, a comma or a space stands for the dot: 428,0 and C18 7.
_WHOLE_CODE = r"[^\W\d_]|\d{3}|\d\d\.\d"
_BETWEEN_ITEMS = re.compile(rf"[;|\n~^\\&¦]|[,/+:#_!@$*](?=\s*[(\['\"]*(?:{_WHOLE_CODE}))|,\s")
_BETWEEN_WORDS = re.compile(rf"\s+(?=[(\['\"]*(?:{_WHOLE_CODE}))|(?<=\d)[:=-]\s*(?=[^\W\d_]{{2}})")
_UNMISTAKABLE = re.compile(r"[(\[]\w[\w.]*\d[\w.]*[)\]]\W*|(?:[A-Z]\d\w|\d{3})\.\d\w*\W*")
_NUMBER = re.compile(r"\W*(\d+)([.,]\d*)?\W*")
_SHAPES = {"icd9": re.compile(r"\d{3,5}|V\d{2,4}|E\d{3,4}"), "icd10": re.compile(r"[A-Z]\d[\dA-Z]{1,6}")}
_OTHER = {"icd9": "icd10", "icd10": "icd9"}
_ENOUGH_FOR_A_ZERO = 500  # distinct ICD-9 codes, among which some infection starts with 0


def code_in(columns: list[Column], ranges: list[CodeRange]) -> Array:
    """1 if any column has such a code, and NaN only if all of them are blank. A cell may list several codes."""
    found, distinct = np.full(len(columns[0].lines), np.nan), [column.distinct() for column in columns]
    stem = _usual_stem([level for _, levels in distinct for level in levels])
    for column, (index, levels) in zip(columns, distinct, strict=True):
        cells = codes_in_cells(levels, stem, with_words=any(one.is_a_word for one in ranges))
        matches = [any(one.holds(code) for code in cell for one in ranges) for cell in cells]
        found = np.fmax(found, np.array([*matches, np.nan], dtype=float)[index])
        for code, one in ((code, one) for cell in cells for code in cell for one in ranges if one.may_hold(code)):
            column.source.tell(
                f"'{code[:3]}' in '{column.name}' has a letter where {one.first}-{one.last} has digits, and is not "
                "taken to be in that range. If it belongs there, list it as well."
            )
    return found


def codes_in_cells(cells: list[str], stem: int, *, with_words: bool = False) -> list[tuple[str, ...]]:
    """Without dots. Numbers get the leading zeros that bring them to `stem` digits before the dot."""
    return [_restored_codes(cell, stem, with_words) for cell in cells]


@lru_cache(maxsize=200_000)
def _codes(cell: str, with_words: bool) -> tuple[str, ...]:
    """From the first word with no digit on, an item is a description, in which B12 is a vitamin."""
    found: list[str] = []
    for item in _BETWEEN_ITEMS.split(cell):
        words, in_description = _BETWEEN_WORDS.split(item.strip()), False
        for word in filter(plain_code, words):
            if re.search(r"\d", word):
                is_a_code = not in_description or bool(_UNMISTAKABLE.fullmatch(word))
            else:
                is_a_code = with_words and (len(words) == 1 or (not in_description and not found))
                in_description = True
            found += [word] if is_a_code else []
    return tuple(found)


def _usual_stem(cells: list[str]) -> int:
    """The digits before the dot of codes that are numbers: 3 for ICD-9's diagnoses, and 2 for its procedures."""
    numbers = [match for cell in cells for code in _codes(cell, False) if (match := _NUMBER.fullmatch(code))]
    longest = max((len(match[1]) for match in numbers if len(match[1]) <= 3), default=0)
    return longest if any(match[2] for match in numbers) else 0


@lru_cache(maxsize=200_000)
def _restored_codes(cell: str, stem: int, with_words: bool) -> tuple[str, ...]:
    return tuple(_restored(code, stem) for code in _codes(cell, with_words))


def _restored(code: str, stem: int) -> str:
    number = _NUMBER.fullmatch(code)
    return plain_code(number[1].zfill(stem) + (number[2] or "") if number else code)


def condition_bits(columns: list[Column], request: Request) -> Array:
    found, seen = np.zeros(len(columns[0].lines), dtype=np.uint32), set[str]()
    for column in columns:
        index, levels = column.distinct()
        cells = codes_in_cells(levels, stem=3 if request.coding == "icd9" else 0)
        bits = [_bits(cell, request.score, request.coding) for cell in cells]
        found |= np.array([*bits, 0], dtype=np.uint32)[index]
        seen.update(*cells)
    _tell_of_other_codes(columns[0], seen, request)
    return found


@lru_cache(maxsize=200_000)
def _bits(codes: tuple[str, ...], score: str, coding: str) -> int:
    """A code that can only be of the other coding is read as that, since files change over from one to the other."""
    found = 0
    for code in codes:
        is_of_the_other = not _SHAPES[coding].fullmatch(code) and _SHAPES[_OTHER[coding]].fullmatch(code)
        by_start = bits_by_start(score, _OTHER[coding] if is_of_the_other else coding)
        for length in (3, 4, 5):
            found |= by_start.get(code[:length], 0)
    return found


def _tell_of_other_codes(first: Column, codes: set[str], request: Request) -> None:
    place, coding = f"in the diagnoses of {request.score}(), from '{first.name}' on,", request.coding
    others = {code for code in codes if not _SHAPES[coding].fullmatch(code)}
    if mixed := sorted(filter(_SHAPES[_OTHER[coding]].fullmatch, others)):
        first.source.tell(
            f"{place} {len(mixed):,} different codes, such as '{mixed[0]}', are read as '{_OTHER[coding]}'."
        )
    if strange := sorted(others - set(mixed)):
        first.source.tell(
            f"{place} {len(strange):,} of {len(codes):,} different codes are of no coding, such as '{strange[0]}', and "
            "count for no condition."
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
