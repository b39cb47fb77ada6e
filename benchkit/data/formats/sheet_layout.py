"""What a person sees in a sheet and its cells alone do not say: merged cells, and formulas without a result."""

import datetime
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from benchkit.data.columns import spellings
from benchkit.data.columns.source import Origin
from benchkit.data.formats.grid import HEAD, Row

Sheets = dict[str, Callable[[], Iterator[Row]]]
FROM_1904 = Origin(datetime.date(1904, 1, 1), "Excel dates of the 1904 system")
UNCALCULATED = "=(formula)"
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
_ANY_FORMULA = re.compile(rb"f(?<=[<:]f)[ />]")  # a search for a rare letter is far quicker
_FORMULA = re.compile(
    rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[\w:]+>)(?:<(?:\w+:)?v>([^<]*))?'
)


class Merged(NamedTuple):
    """Rows count from 1 and columns from 0; both ends are included."""

    top: int
    bottom: int
    left: int
    right: int


def merged_in(xml: bytes) -> list[Merged]:
    ranges = _MERGED.findall(xml)
    return [
        Merged(int(top), int(bottom), column_number(left), column_number(right)) for left, top, right, bottom in ranges
    ]


def uncalculated_in(xml: bytes, recalculates_on_opening: bool) -> dict[int, list[int]]:
    """The columns, by row. Programs that write formulas without working them out leave no value, or a zero in all."""
    formulas = _FORMULA.findall(xml) if _ANY_FORMULA.search(xml) else []
    all_zero = recalculates_on_opening and all(value == b"0" for *_, value in formulas)
    found = defaultdict(list)
    for column, row, attributes, value in formulas:
        if all_zero or not (value or b't="str"' in attributes):
            found[int(row)].append(column_number(column))
    return dict(found)


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def as_seen(rows: Iterator[Row], merged: list[Merged], uncalculated: dict[int, list[int]]) -> Iterator[Row]:
    rows = _filled_down(rows, merged, uncalculated) if merged or uncalculated else rows
    head = list(itertools.islice(rows, HEAD))
    _join_header_rows(dict(head), merged)
    return itertools.chain(head, rows)


def _filled_down(rows: Iterator[Row], merged: list[Merged], uncalculated: dict[int, list[int]]) -> Iterator[Row]:
    """A cell that is merged over several rows holds for each of them."""
    starting = defaultdict(list)
    for area in merged:
        starting[area.top].append(area)
    running: dict[int, tuple[int, str]] = {}  # by column: the last row and the text
    for line, cells in rows:
        running = {column: held for column, held in running.items() if line <= held[0]}
        filled = {column: text for column, (_, text) in running.items() if any(cells)}
        filled |= dict.fromkeys(uncalculated.get(line, []), UNCALCULATED)
        cells += [""] * (max(filled, default=-1) + 1 - len(cells))
        for column, text in filled.items():
            cells[column] = text
        running |= {area.left: (area.bottom, cells[area.left]) for area in starting[line] if area.left < len(cells)}
        yield line, cells


def _join_header_rows(head: dict[int, list[str]], merged: list[Merged]) -> None:
    """Of a header in two rows, keep the lower names. One that occurs twice gets the heading above it as well."""
    first_data = next((line for line, cells in head.items() if _has_figures(cells)), 0)
    tall = [area for area in merged if area.top < area.bottom < first_data]
    if not tall:
        return
    top, bottom = max((area.top, area.bottom) for area in tall)
    wide = [area for area in merged if top <= area.top == area.bottom < bottom and area.left < area.right]
    names = head[bottom]
    repeated = Counter(names)
    for area in wide:
        for column in range(area.left, min(area.right + 1, len(names))):
            if repeated[names[column]] > 1:
                names[column] = f"{head[area.top][area.left]} {names[column]}"
    for line in range(top, bottom) if wide else []:
        head[line].clear()


def _has_figures(cells: list[str]) -> bool:
    figures = (spellings.read_number(cell, ".") is not None or spellings.date_readings(cell) for cell in cells)
    return sum(map(bool, cells)) > 1 and any(figures)
