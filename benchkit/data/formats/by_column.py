"""Delimited rows that have been checked, cut into columns by Arrow as they are asked for."""

import csv
import io
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchkit.computing import threads
from benchkit.data.columns.cells import SAMPLE_ROWS, Unread, encoded
from benchkit.data.formats.grid import Row
from benchkit.data.formats.records import Records

_BLOCK_BYTES = 2**22
_FEW = 0.2  # so small a share of the columns takes less memory than keeping the text for their sake
_ONE_BY_ONE = 3  # whoever asks for more unforeseen columns than this will want them all


def _in_arrows_memory(pieces: list[bytes | memoryview]) -> pa.Buffer:
    """Its threads let go of a buffer late. If that is Python's, and Python is ending, they abort the process."""
    buffer = pa.allocate_buffer(sum(map(len, pieces)))
    with pa.FixedSizeBufferWriter(buffer) as writer:
        for piece in pieces:
            writer.write(piece)
    return buffer


class ColumnStore:
    def __init__(self, rows: Iterable[Row | range], records: Records, width: int) -> None:
        """Plain lines stay as they are. Any other row is written anew, with every cell in quotes."""
        self._separator = records.separator if records.arrow_reads_it else ","
        self._names = [str(position) for position in range(width)]
        self._block_bytes, self._passes = _BLOCK_BYTES, 0
        self._waiting: dict[int, pa.DictionaryArray] = {}
        self._unread = set(range(width))
        pieces: list[bytes | memoryview] = []
        lines: list[range] = []
        for row in rows:
            if isinstance(row, range):
                pieces.append(records.content(row))
                lines.append(row)
            else:
                pieces.append(self._written(row[1]))
                lines.append(range(row[0], row[0] + 1))
                self._block_bytes = max(self._block_bytes, 2 * len(pieces[-1]))
        self._content = _in_arrows_memory(pieces)
        self.lines = np.fromiter(chain.from_iterable(lines), np.int64)

    def _written(self, cells: list[str]) -> bytes:
        text = io.StringIO()
        csv.writer(text, delimiter=self._separator, quoting=csv.QUOTE_ALL, lineterminator="\n").writerow(cells)
        return text.getvalue().encode()

    def column(self, position: int) -> Unread:
        return Unread(lambda: self._first_rows.column(position), lambda: self._hand_over(position))

    def read(self, positions: Sequence[int]) -> None:
        """These columns, in one pass."""
        if len(self._unread - set(positions)) <= _FEW * len(self._names):
            positions = sorted(self._unread)
        if not positions:
            return
        table = pyarrow.csv.read_csv(pa.BufferReader(self._content), **self._options(positions))
        columns = threads.in_threads(encoded, table.columns, light=len(table) < SAMPLE_ROWS)
        self._waiting |= dict(zip(positions, columns, strict=True))
        del table
        pa.default_memory_pool().release_unused()
        self._unread -= set(positions)
        self._passes += 1
        if not self._unread:
            _ = self._first_rows
            self._content = pa.allocate_buffer(0)

    def _hand_over(self, position: int) -> pa.DictionaryArray:
        if position in self._unread:
            self.read([position] if self._passes <= _ONE_BY_ONE else sorted(self._unread))
        return self._waiting.pop(position)

    @cached_property
    def _first_rows(self) -> pa.Table:
        batches: list[pa.RecordBatch] = []
        options = self._options(range(len(self._names)))
        with pyarrow.csv.open_csv(pa.BufferReader(self._content), **options) as reader:
            for batch in reader:
                batches.append(batch)
                if sum(map(len, batches)) >= SAMPLE_ROWS:
                    break
        return pa.Table.from_batches(batches)

    def _options(self, positions: Sequence[int]) -> dict[str, Any]:
        """Arrow only cuts. What a cell means is decided in one place, for every format."""
        names = [self._names[position] for position in positions]
        return {
            "read_options": pyarrow.csv.ReadOptions(
                column_names=self._names, block_size=self._block_bytes, use_threads=threads.allowed() > 1
            ),
            "parse_options": pyarrow.csv.ParseOptions(delimiter=self._separator, newlines_in_values=True),
            "convert_options": pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        }
