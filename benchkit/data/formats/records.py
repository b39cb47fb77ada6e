"""The records of delimited text, and which of its lines need no closer look."""

import csv
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchkit.computing.arrays import Array, blocks
from benchkit.computing.threads import in_threads
from benchkit.data.columns import spellings
from benchkit.data.columns.source import Source
from benchkit.data.formats.grid import TOTAL_STARTS, Header, Row, has_text
from benchkit.errors import InputError

SPACES = " "  # as a separator: any number of them
_MOST_REPEATS = 1000  # of one group, in Arrow's regular expressions
_HEADER_WORDS = 50


class Records:
    """Reads on from where it last stopped. Lines count from 1."""

    def __init__(self, text: str, separator: str, source: Source) -> None:
        self.separator, self.source = separator, source
        self._content = text.encode() if text.endswith("\n") else f"{text}\n".encode()
        letters = np.frombuffer(self._content, np.uint8)
        ends = (np.flatnonzero(letters[part] == ord("\n")) + part.start + 1 for part in blocks(len(letters), 1))
        self._bounds = np.concatenate([[0], *ends])
        self._read, self._ended, self._previous_width = 0, False, 0

    @property
    def arrow_reads_it(self) -> bool:
        return self.separator.isascii() and self.separator not in f'{SPACES}"\r\n'

    def content(self, lines: range) -> memoryview:
        return memoryview(self._content)[self._bounds[lines.start - 1] : self._bounds[lines.stop - 1]]

    def rows(self) -> Iterator[Row]:
        """Those that are not blank."""
        return filter(has_text, self.every_row())

    def every_row(self) -> Iterator[Row]:
        reader = csv.reader(self._lines(), delimiter=self.separator, skipinitialspace=True)
        while self._read < len(self._bounds) - 1:
            line = self._read + 1
            try:
                cells = next(reader)
            except csv.Error as error:
                raise self._fault(line, f"{error}. Look for a quote that is never closed.") from None
            if self._ended or (self._read > line and self._swallows_rows(cells, line)):
                raise self._fault(line, "a quote opens here and is not closed on this row. Remove it.")
            self._previous_width = len(cells) or self._previous_width
            yield line, cells

    def rows_and_plain_lines(self, header: Header) -> Iterator[Row | range]:
        """The same as `rows`, but a stretch of plain lines comes as their numbers, unread."""
        plain, rows = self._plain(header), self.every_row()
        others = np.append(np.flatnonzero(~plain), len(plain))
        while self._read < len(plain):
            if plain[self._read]:
                first, self._read = self._read + 1, int(others[others.searchsorted(self._read)])
                self._previous_width = header.width
                yield range(first, self._read + 1)
            elif has_text(row := next(rows)):
                yield row

    def _lines(self) -> Iterator[str]:
        while self._read < len(self._bounds) - 1:
            self._read += 1
            line = str(self.content(range(self._read, self._read + 1)), "utf-8")
            yield line.strip() + "\n" if self.separator == SPACES else line
        self._ended = True

    def _fault(self, line: int, what: str) -> InputError:
        return InputError(f"{self.source.name}, row {line}: {what}")

    def _swallows_rows(self, cells: list[str], line: int) -> bool:
        """A stray quote takes in the rows up to the next quote. A note on several lines only looks like that."""
        width = self._previous_width
        for position, cell in enumerate(cells):
            later = [text.split(self.separator) for text in cell.split("\n")[1:] if text]
            if not later or len(later[0]) < (width if len(later) > 1 else max(2, position + 1)):
                continue
            if len(cells) != width:
                return width > 1
            figures = [i for i, own in enumerate(cells[: len(later[0])]) if _is_figure(own)]
            if figures and all(_is_figure(later[0][i]) or not later[0][i] for i in figures):
                return True
            if not figures:
                self.source.tell(
                    f"row {line} has a quoted value of several lines. If those are rows, remove the quotes."
                )
        return False

    def _plain(self, header: Header) -> Array:
        """The lines that are one whole row of data beyond doubt, and that Arrow and `csv` cut into the same cells."""
        count = len(self._bounds) - 1
        if not self.arrow_reads_it:
            return np.zeros(count, dtype=bool)
        buffers = [None, pa.py_buffer(self._bounds), pa.py_buffer(self._content)]
        lines = pa.Array.from_buffers(pa.large_binary(), count, buffers)
        whole, doubtful = _patterns(self.separator, header)
        has_bare_cells = header.named == header.width and self._content.find(b'"', self._bounds[self._read]) < 0

        def is_plain(part: slice) -> Array:
            is_whole = self._widths(part) == header.width if has_bare_cells else _matches(lines[part], whole)
            return is_whole & ~_matches(lines[part], doubtful)

        parts = in_threads(is_plain, blocks(count, 16))
        return np.concatenate(parts) & (np.diff(self._bounds) < csv.field_size_limit())

    def _widths(self, lines: slice) -> Array:
        """Of lines with no quotes, counted from 0. That is several times quicker than a pattern."""
        letters = np.frombuffer(self.content(range(lines.start + 1, lines.stop + 1)), np.uint8)
        ends = self._bounds[lines.start + 1 : lines.stop + 1] - self._bounds[lines.start]
        return np.diff(np.flatnonzero(letters == ord(self.separator)).searchsorted(ends), prepend=0) + 1


def _patterns(separator: str, header: Header) -> tuple[str, str]:
    """What a whole row looks like, and what might be a blank, a note, a total or the header again."""
    mark = f"\\x{ord(separator):02x}"
    cell = f'(?:[^{mark}"]*|"(?:[^"]|"")*")'
    whole = cell + _repeated(mark + cell, header.named - 1) + _repeated(f'{mark}(?:"")?', header.width - header.named)
    no_word = f"(?:[^A-Za-z0-9]|{mark})*"
    words = re.findall("[A-Za-z0-9]+", " ".join(header.cells).replace(separator, " "))
    doubtful = (
        f"{no_word}$",
        f"{cell}{mark}{no_word}$",
        f"{no_word}(?i:{TOTAL_STARTS})",
        no_word + no_word.join(words[:_HEADER_WORDS]) + ("" if len(words) > _HEADER_WORDS else f"{no_word}$"),
    )
    return f"^{whole}\\n$", f"^(?:{'|'.join(doubtful)})"


def _repeated(pattern: str, times: int) -> str:
    thousands, rest = divmod(times, _MOST_REPEATS)
    return "".join(f"(?:{pattern}){{{count}}}" for count in (*[_MOST_REPEATS] * thousands, rest))


def _matches(lines: pa.Array, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(lines, pattern).to_numpy(zero_copy_only=False))


def _is_figure(cell: str) -> bool:
    return any(spellings.read_number(cell, mark) is not None for mark in ".,") or bool(spellings.date_readings(cell))
