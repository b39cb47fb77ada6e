"""From rows of text cells to a table: finding the header, and setting aside what is not data."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from benchkit.data.columns import spellings
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, require_size, text_column
from benchkit.errors import InputError
from benchkit.names import column_key

Row = tuple[int, list[str]]  # the line number and the cells

HEAD = 60
_CHUNK = 20_000
_TOTAL = re.compile(r"(grand |sub)?(total|totaal|totals|sum|summe|gesamt)\s*:?", re.I)


def table_from_rows(rows: Iterable[Row], source: Source, expected: Sequence[str]) -> Table:
    """`expected` are column names that help to recognise the header."""
    filled = (row for row in rows if "".join(row[1]).strip())
    head = list(itertools.islice(filled, HEAD + (source.options.header_row or 0)))
    if not head:
        raise InputError(f"{source.name} is empty.")
    position = _header_position(head, source, expected)
    line, header = head[position]
    if position and not source.options.header_row:
        source.tell(f"row {line} is taken as the header, and what stands above it is skipped.")
    body = _data_rows(itertools.chain(head[position + 1 :], filled), header, source)
    chunks: list[list[pa.Array]] = [[] for _ in header]
    lines: list[int] = []
    while chunk := list(itertools.islice(body, _CHUNK)):
        lines += [number for number, _ in chunk]
        require_size(len(lines), len(header), source.name)
        for store, cells in zip(chunks, zip(*(cells for _, cells in chunk), strict=True), strict=True):
            store.append(pa.array(cells, pa.large_string()))
    if not lines:
        raise InputError(f"{source.name} has a header (row {line}) but no rows of data.")
    numbers = np.array(lines)
    columns = [
        text_column(" ".join(name.split()), pa.concat_arrays(store), source, numbers)
        for name, store in zip(header, chunks, strict=True)
        if name.strip()
    ]
    title = " ".join(" ".join(cells) for _, cells in head[:position])
    above = [*(head[position - 1][1] if position else []), *[""] * len(header)]
    headings = [above[0].strip()]
    for heading in above[1:]:
        headings.append(heading.strip() or headings[-1])  # one reaches up to the next
    named = tuple(heading for heading, name in zip(headings, header, strict=False) if name.strip())
    return Table(source, columns, numbers, title=title, headings=named)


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

    return next(i for i, (_, cells) in enumerate(head) if could_be_header(cells))


def _data_rows(rows: Iterable[Row], header: list[str], source: Source) -> Iterator[Row]:
    """Rows as wide as the header. Repeated headers, and notes or totals below the data, are set aside."""
    width = len(header)
    require_size(0, width, source.name)
    named = max(i for i, name in enumerate(header) if name.strip()) + 1
    held: list[Row] = []  # rows that are data only if more data follows
    previous, short = 0, False
    for line, cells in rows:
        if cells == header:
            source.tell(f"row {line} repeats the header and is skipped.")
            continue
        if len(cells) > named and "".join(cells[named:]).strip():
            raise InputError(
                f"{source.name}, row {line}: {len(cells)} cells, but the header names {named} columns. "
                "Put quotes around values that contain the separator, or set separator and header_row."
            )
        first = cells[0].strip()
        apart = bool(held) or line > previous + 1 or len(cells) == 1
        note = named > 1 and apart and _is_sentence(first) and not "".join(cells[1:]).strip()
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
    for line, cells in held:
        source.tell(f"row {line} ('{cells[0][:40]}') is taken as a note or total below the data, and is skipped.")


def _is_sentence(cell: str) -> bool:
    return spellings.read_number(cell, ".") is None and any(character.isalpha() for character in cell)
