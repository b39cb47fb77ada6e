"""CSV and its relatives, in any usual encoding and separator."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from benchkit import decoding
from benchkit.data.columns.cells import Source
from benchkit.data.columns.table import Table, require_size
from benchkit.data.formats.grid import HEAD, Row, header_matches, table_from_rows
from benchkit.errors import InputError

_SEPARATORS = "\t;,|"
_SPACES = " "


def read_delimited(path: Path, source: Source, expected: Sequence[str]) -> Table:
    text, encoding = decoding.read_text(path, source.options.encoding)
    if encoding == decoding.GUESSED and not source.options.encoding:
        source.tell("it is not UTF-8 and is read as Windows-1252. If names look wrong, set `encoding`.")
    require_size(text.count("\n") - HEAD, 1, source.name)
    declared = re.match(r'"?sep=(.)"?[^\n]*\n', text[:200], re.I)
    if declared:
        text = text[declared.end() - 1 :]
    source.separator = source.options.separator or (declared[1] if declared else _separator(text, source, expected))
    return table_from_rows(_rows(text, source.separator, source.name), source, expected)


def _lines(text: str) -> Iterator[str]:
    """Lines a megabyte at a time, since StringIO holds four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="\n")
        start = end


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = _lines(text)
    if separator == _SPACES:
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line or (cells and cells[-1].endswith("\n")):
                _require_closed_quote(cells, separator, name, line)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: {error}. Look for a quote that is never closed.") from None


def _require_closed_quote(cells: list[str], separator: str, name: str, line: int) -> None:
    """A stray quote swallows the rows after it, which shows as a cell that holds whole rows."""
    for cell in cells:
        later_lines = cell.strip("\n").split("\n")[1:]
        if later_lines and all(text.count(separator) >= max(1, len(cells) - 1) for text in later_lines[:3] if text):
            raise InputError(f"{name}, row {line}: a quote opens here and is not closed on this row. Remove it.")


def _separator(text: str, source: Source, expected: Sequence[str]) -> str:
    """The separator that finds the expected names, or else cuts the most rows into equally many cells."""

    if re.match(r"[^\t\n]*,[^\t\n]*\\[^\t\n]*\t", text):  # Eurostat packs a comma-separated list into its first cell
        return "\t"

    def score(separator: str) -> tuple[int, float, int]:
        rows = (cells for _, cells in _rows(text[:200_000], separator, source.name) if cells)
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
    spaces = score(_SPACES)
    return _SPACES if scores[best][0] < 2 and scores[best][1] < 0.5 and spaces[1] > 0.8 else best
