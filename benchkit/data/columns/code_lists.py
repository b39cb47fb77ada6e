"""The diagnosis and procedure codes in cells, and code_in()."""

import re
from functools import lru_cache

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.data.columns.column import Column
from benchkit.study.code_ranges import CodeRange, plain_code

# Before one or two digits, a comma or a space stands for the dot: 428,0 and C18 7.
_WHOLE_CODE = r"[^\W\d_]|\d{3}|\d\d\.\d"
_BETWEEN_ITEMS = re.compile(rf"[;|\n]|[,/+](?=\s*[(\['\"]*(?:{_WHOLE_CODE}))|,\s")
_BETWEEN_WORDS = re.compile(rf"\s+(?=[(\['\"]*(?:{_WHOLE_CODE}))|(?<=\d)[:=-]\s*(?=[^\W\d_]{{2}})")
_UNMISTAKABLE = re.compile(r"[(\[]\w[\w.]*\d[\w.]*[)\]]\W*|(?:[A-Z]\d\w|\d{3})\.\d\w*\W*")
_NUMBER = re.compile(r"\W*(\d+)([.,]\d*)?\W*")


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


def codes_in_cells(cells: list[str], stem: int, *, with_words: bool = False) -> list[list[str]]:
    """Without dots. Numbers get the leading zeros that bring them to `stem` digits before the dot."""
    return [[_restored(code, stem) for code in _codes(cell, with_words)] for cell in cells]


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
def _restored(code: str, stem: int) -> str:
    number = _NUMBER.fullmatch(code)
    return plain_code(number[1].zfill(stem) + (number[2] or "") if number else code)
