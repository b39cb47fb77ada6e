"""From rows of text cells to a table: finding the header, and setting aside what is not data."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median_low
from typing import TypeVar

import numpy as np
import pyarrow as pa

from benchkit.computing.arrays import Array
from benchkit.conventions.names import column_key
from benchkit.data.columns import spellings
from benchkit.data.columns.cells import Unread
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, require_size, text_column
from benchkit.errors import InputError

Row = tuple[int, list[str]]  # the line number and the cells
Rows = TypeVar("Rows", bound=Row | range)

HEAD = 60
_CHUNK = 20_000
_TOTAL = re.compile(r"(grand |sub)?(total|totaal|totals|sum|summe|gesamt)\s*:?", re.I)
TOTAL_STARTS = "grand |subtot|tota|sum|gesamt"


@dataclass(frozen=True)
class Header:
    line: int
    cells: list[str]
    above: list[list[str]]  # the rows before it
    in_use: int = 0  # the columns that most rows fill, with a name or not

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def named(self) -> int:
        """The columns up to the last that has a name, or that most rows fill."""
        return max(self.in_use, max(i for i, name in enumerate(self.cells) if name.strip()) + 1)

    def headings(self) -> list[str]:
        """For each column, what stands over its name. One heading reaches up to the next."""
        over = [*(self.above[-1] if self.above else []), *[""] * self.width][: self.width]
        headings = [over[0].strip()]
        for heading in over[1:]:
            headings.append(heading.strip() or headings[-1])
        return headings


def table_from_rows(rows: Iterable[Row], source: Source, expected: Sequence[str]) -> Table:
    """`expected` are column names that help to recognise the header."""
    filled = filter(has_text, rows)
    header, first_rows = find_header(filled, source, expected)
    body = data_rows(itertools.chain(first_rows, filled), header, source)
    chunks: list[list[pa.Array]] = [[] for _ in header.cells]
    lines: list[int] = []
    while chunk := list(itertools.islice(body, _CHUNK)):
        lines += [number for number, _ in chunk]
        require_size(len(lines), header.width, source.name)
        for store, cells in zip(chunks, zip(*(cells for _, cells in chunk), strict=True), strict=True):
            store.append(pa.array(cells, pa.large_string()))
    return table_under(
        header, [pa.chunked_array(store, pa.large_string()) for store in chunks], np.array(lines), source
    )


def table_under(header: Header, texts: Sequence[pa.ChunkedArray | Unread], lines: Array, source: Source) -> Table:
    """Without the columns that have no name."""
    if not len(lines):
        raise InputError(f"{source.name} has a header (row {header.line}) but no rows of data.")
    named = [position for position, name in enumerate(header.cells) if name.strip()]
    columns = [text_column(" ".join(header.cells[i].split()), texts[i], source, lines) for i in named]
    title, headings = " ".join(map(" ".join, header.above)), header.headings()
    return Table(source, columns, lines, title=title, headings=tuple(headings[i] for i in named))


def find_header(rows: Iterator[Row], source: Source, expected: Sequence[str]) -> tuple[Header, list[Row]]:
    """With the rows after it that had to be read."""
    head = list(itertools.islice(rows, HEAD + (source.options.header_row or 0)))
    if not head:
        raise InputError(f"{source.name} is empty.")
    position = _header_position(head, source, expected)
    header = Header(*head[position], above=[cells for _, cells in head[:position]])
    in_use = median_low([len("\0".join(cells).rstrip("\0 ").split("\0")) for _, cells in head[position + 1 :]] or [0])
    if header.named < in_use <= header.width:
        source.tell(f"column {in_use} has no name, and is not read.")
        header = replace(header, in_use=in_use)
    if position and not source.options.header_row:
        source.tell(f"row {header.line} is taken as the header, and what stands above it is skipped.")
    require_size(0, header.width, source.name)
    return header, head[position + 1 :]


def has_text(row: Row) -> bool:
    return bool("".join(row[1]).strip())


def header_matches(cells: list[str], expected: Sequence[str]) -> int:
    return len({column_key(cell) for cell in cells} & {column_key(name) for name in expected})


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _header_position(head: list[Row], source: Source, expected: Sequence[str]) -> int:
    if wanted := source.options.header_row:
        for position, (line, _) in enumerate(head):
            if line == wanted:
                return position
        raise InputError(f"{source.name}: header_row is {wanted}, but that row is empty or past the end.")
    matches = [header_matches(cells, expected) for _, cells in head]
    if max(matches) >= 2:
        return matches.index(max(matches))
    widest = max(_filled(cells) for _, cells in head)

    def could_be_header(cells: list[str]) -> bool:
        # pandas and R write a column of row numbers that has no name.
        names = _filled(cells) + (not cells[0].strip() and _filled(cells) > 1)
        return names > 0.7 * widest

    first = next(i for i, (_, cells) in enumerate(head) if could_be_header(cells))
    above = head[first - 1][1] if first else []
    lacks_one_name = 2 <= _filled(above) == widest - 1 and _has_figures(head[first][1]) and not _has_figures(above)
    return first - lacks_one_name


def _has_figures(cells: list[str]) -> bool:
    """Apart from years, which may be the names of columns."""
    return any(re.fullmatch(r"(?!(19|20)\d\d$)[-+]?\d[\d.,:/ -]*", cell.strip()) for cell in cells)


def data_rows(rows: Iterable[Rows], header: Header, source: Source) -> Iterator[Rows | Row]:
    """Rows as wide as the header. Repeated headers, and notes or totals below the data, are set aside.

    A range stands for lines that are known to be whole rows, and none of those things.
    """
    width, named = header.width, header.named
    held: list[Row] = []  # rows that are data only if more data follows
    previous, short, beside = 0, False, False
    for row in rows:
        if isinstance(row, range):
            yield from held
            yield row
            held, previous = [], row[-1]
            continue
        line, cells = row
        if cells == header.cells:
            source.tell(f"row {line} repeats the header and is skipped.")
            continue
        if len(cells) > named and "".join(cells[named:]).strip() and not source.separator:
            if not beside:  # in a workbook, no separator can have pushed the cells along
                source.tell(f"row {line} is the first with a cell beside the last named column. Those are not read.")
            beside = True
        elif len(cells) > named and "".join(cells[named:]).strip():
            raise InputError(
                f"{source.name}, row {line}: {len(cells)} cells, but the header names {named} columns. "
                "Put quotes around values that contain the separator, or set separator and header_row."
            )
        first = cells[0].strip()
        apart = bool(held) or line > previous + 1 or len(cells) == 1
        note = named > 1 and apart and _is_remark(first) and not "".join(cells[1:]).strip()
        total = first[:1] in "TtSsGg" and _TOTAL.fullmatch(first) and (apart or _filled(cells) < named)
        previous = line
        if len(cells) != width:
            if len(cells) < named and not (note or total or short):
                short = True
                source.tell(f"row {line} is the first with fewer cells than the header; the rest are read as missing.")
            cells = [*cells, *[""] * (width - len(cells))][:width]
        if note or total:
            held.append((line, cells))
            continue
        if held:
            yield from held
            held = []
        yield line, cells
    for line, _cells in held:
        source.tell(f"row {line} is taken as a note or total below the data, and is skipped.")


def _is_remark(cell: str) -> bool:
    """Words, or marks such as a line of dashes."""
    if any(character.isalpha() for character in cell):
        return spellings.read_number(cell, ".") is None
    return not any(character.isdigit() for character in cell)
