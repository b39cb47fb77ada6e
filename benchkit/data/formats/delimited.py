"""CSV and its relatives, in any usual encoding and separator."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median_low

import numpy as np

from benchkit.conventions.names import column_key
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, require_size
from benchkit.data.formats.by_column import ColumnStore
from benchkit.data.formats.grid import HEAD, Header, data_rows, find_header, header_matches, table_under
from benchkit.data.formats.records import SPACES, Records
from benchkit.errors import InputError
from benchkit.storage import decoding

_SEPARATORS = "\t;,|"


def read_delimited(path: Path, source: Source, expected: Sequence[str]) -> Table:
    """Every row is checked, but only the `expected` columns are read at once. Any other is when it is asked for."""
    _require_fits(path, source)
    header, store = _checked(records_of(path, source, expected), source, expected)
    require_size(len(store.lines), header.width, source.name)
    table = table_under(header, [store.column(position) for position in range(header.width)], store.lines, source)
    keys = set(map(column_key, expected or header.cells))
    store.read([position for position, name in enumerate(header.cells) if column_key(name) in keys])
    return table


def records_of(path: Path, source: Source, expected: Sequence[str]) -> Records:
    text, encoding = decoding.read_text(path, source.options.encoding, "Save it as UTF-8, or set `encoding`")
    if encoding == decoding.GUESSED and not source.options.encoding:
        source.encoding_is_guessed = True
        source.tell("it is not UTF-8 and is read as Windows-1252. If names look wrong, set `encoding`.")
    declared = re.match(r'"?sep=(.)"?[^\n]*\n', text[:200], re.I)
    if declared:
        text = text[declared.end() - 1 :]
    source.separator = source.options.separator or (declared[1] if declared else _separator(text, source, expected))
    return Records(text, source.separator, source)


def _checked(records: Records, source: Source, expected: Sequence[str]) -> tuple[Header, ColumnStore]:
    header, first_rows = find_header(records.rows(), source, expected)
    rows = itertools.chain(first_rows, records.rows_and_plain_lines(header))
    return header, ColumnStore(data_rows(rows, header, source), records, header.width)


def _require_fits(path: Path, source: Source) -> None:
    """From the bytes alone, before any memory is spent."""
    with path.open("rb") as file:
        head = re.sub(rb'"[^"]*"', b"", file.read(2**20)).splitlines()[:HEAD]
        file.seek(0)
        lines = sum(map(_line_ends, iter(partial(file.read, 2**20), b"")))
    separators = (source.options.separator or _SEPARATORS).encode()
    width = 1 + max(median_low([line.count(mark) for line in head] or [0]) for mark in separators)
    require_size(lines - HEAD, width, source.name)


def _line_ends(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))) or block.count(b"\r")


def _separator(text: str, source: Source, expected: Sequence[str]) -> str:
    """The separator that finds the expected names, or else cuts the most rows into equally many cells."""

    if re.match(r"[^\t\n]*,[^\t\n]*\\[^\t\n]*\t", text):  # Eurostat packs a comma-separated list into its first cell
        return "\t"

    def score(separator: str) -> tuple[int, float, int]:
        rows = (cells for _, cells in Records(text[:200_000], separator, Source(source.name)).every_row() if cells)
        head: list[list[str]] = []
        with suppress(InputError):  # the wrong separator, or a fault that the real reading will report
            head.extend(itertools.islice(rows, HEAD))
        widths = Counter(len(cells) for cells in head if len(cells) > 1)
        if not widths:
            return 0, 0, 0
        width, count = widths.most_common(1)[0]
        return max(header_matches(cells, expected) for cells in head), count / len(head), width

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    spaces = score(SPACES)
    return SPACES if scores[best][0] < 2 and scores[best][1] < 0.5 and spaces[1] > 0.8 else best
