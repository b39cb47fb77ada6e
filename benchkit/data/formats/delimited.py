"""CSV and its relatives, in any usual encoding and separator."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median_low

from benchkit import decoding
from benchkit.data.columns import spellings
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, require_size
from benchkit.data.formats.grid import HEAD, Row, header_matches, table_from_rows
from benchkit.errors import InputError

_SEPARATORS = "\t;,|"
_SPACES = " "


def read_delimited(path: Path, source: Source, expected: Sequence[str]) -> Table:
    _require_fits(path, source)
    text, encoding = decoding.read_text(path, source.options.encoding)
    if encoding == decoding.GUESSED and not source.options.encoding:
        source.tell("it is not UTF-8 and is read as Windows-1252. If names look wrong, set `encoding`.")
    declared = re.match(r'"?sep=(.)"?[^\n]*\n', text[:200], re.I)
    if declared:
        text = text[declared.end() - 1 :]
    source.separator = source.options.separator or (declared[1] if declared else _separator(text, source, expected))
    return table_from_rows(_rows(text, source.separator, source), source, expected)


def _lines(text: str) -> Iterator[str]:
    """Lines a megabyte at a time, since StringIO holds four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="\n")
        start = end


def _require_fits(path: Path, source: Source) -> None:
    """From the bytes alone, before any memory is spent."""
    with path.open("rb") as file:
        head = re.sub(rb'"[^"]*"', b"", file.read(2**20)).splitlines()[:HEAD]
        file.seek(0)
        lines = sum(block.count(b"\n") or block.count(b"\r") for block in iter(partial(file.read, 2**24), b""))
    separators = (source.options.separator or _SEPARATORS).encode()
    width = 1 + max(median_low([line.count(mark) for line in head] or [0]) for mark in separators)
    require_size(lines - HEAD, width, source.name)


def _rows(text: str, separator: str, source: Source) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from (line.strip() + "\n" for line in _lines(text)) if separator == _SPACES else _lines(text)
        ended = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line, previous = 1, list[str]()
    try:
        for cells in reader:
            if ended or (reader.line_num > line and _swallows_rows(cells, previous, separator, source, line)):
                raise InputError(
                    f"{source.name}, row {line}: a quote opens here and is not closed on this row. Remove it."
                )
            yield line, cells
            line, previous = reader.line_num + 1, cells or previous
    except csv.Error as error:
        raise InputError(f"{source.name}, row {line}: {error}. Look for a quote that is never closed.") from None


def _swallows_rows(cells: list[str], previous: list[str], separator: str, source: Source, line: int) -> bool:
    """A stray quote takes in the rows after it, up to the next quote. A note on several lines only looks like that."""
    for position, cell in enumerate(cells):
        later = [text.split(separator) for text in cell.split("\n")[1:] if text]
        if not later or len(later[0]) < (len(previous) if len(later) > 1 else max(2, position + 1)):
            continue
        if len(cells) != len(previous):
            return len(previous) > 1
        figures = [i for i, own in enumerate(cells[: len(later[0])]) if _is_figure(own)]
        if figures and all(_is_figure(later[0][i]) or not later[0][i] for i in figures):
            return True
        if not figures:
            source.tell(f"row {line} has a quoted value of several lines. If those are rows, remove the quotes.")
    return False


def _is_figure(cell: str) -> bool:
    return any(spellings.read_number(cell, mark) is not None for mark in ".,") or bool(spellings.date_readings(cell))


def _separator(text: str, source: Source, expected: Sequence[str]) -> str:
    """The separator that finds the expected names, or else cuts the most rows into equally many cells."""

    if re.match(r"[^\t\n]*,[^\t\n]*\\[^\t\n]*\t", text):  # Eurostat packs a comma-separated list into its first cell
        return "\t"

    def score(separator: str) -> tuple[int, float, int]:
        rows = (cells for _, cells in _rows(text[:200_000], separator, Source(source.name)) if cells)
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
