"""The rows that earlier jobs gave, each under a hash of all that its job was given. They hold no patient's row."""

import gzip
import json
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchkit.computing.digests import digest_of
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.message import Message, as_json, from_json
from benchkit.stats.frozen import FrozenModel
from benchkit.storage import files
from benchkit.storage.permissions import Readers, make_folder

_ENDING = ".json.gz"


@dataclass
class KeptFits:
    """With no folder nothing is kept. `code` stands for every program that a fit runs, so no format needs a version."""

    folder: Path | None = None
    code: str = ""
    recalls: bool = True
    _new: dict[str, bytes] = field(default_factory=dict)
    _used: set[str] = field(default_factory=set)

    def key_of(self, *inputs: object) -> str:
        return digest_of(self.code, *inputs) if self.folder else ""

    def recalled(self, key: str) -> ResultWriter | None:
        """A file that is damaged is as one that is not there."""
        if self.folder and key and self.recalls:
            with suppress(OSError, EOFError, ValueError, zlib.error):
                writer = _from_bytes((self.folder / f"{key}{_ENDING}").read_bytes())
                self._used.add(key)
                return writer
        return None

    def keep(self, key: str, writer: ResultWriter) -> None:
        if self.folder and key:
            self._new[key] = _as_bytes(writer)

    def once(self, key: str, work: Callable[[ResultWriter], None]) -> ResultWriter:
        if (writer := self.recalled(key)) is None:
            work(writer := ResultWriter())
            self.keep(key, writer)
        return writer

    def save(self) -> None:
        """Only those of this analysis stay. What cannot be written costs a fit next time, and nothing else."""
        if not self.folder or not (self._used or self._new):  # the results came from elsewhere
            return
        with suppress(OSError):
            make_folder(self.folder, Readers.TRUSTED)
            for path in self.folder.glob(f"{'[0-9a-f]' * 64}{_ENDING}"):
                if path.name.removesuffix(_ENDING) not in self._used:
                    path.unlink()
            for key, content in self._new.items():
                files.write_whole(self.folder / f"{key}{_ENDING}", content)


def _as_bytes(writer: ResultWriter) -> bytes:
    tables = {
        table: {name: [column.dtype.str, column.tolist()] for name, column in writer.columns(table).items()}
        for table in list(writer.blocks)
    }
    for columns in tables.values():
        for name, (kind, cells) in columns.items():
            if kind == "|O":
                columns[name] = [kind, [as_json(cell) if isinstance(cell, Message) else cell for cell in cells]]
    models = {name: model.model_dump() for name, model in writer.models.items()}
    return gzip.compress(json.dumps([tables, models], default=lambda number: number.item()).encode(), 1)


def _from_bytes(content: bytes) -> ResultWriter:
    (tables, models), writer = json.loads(gzip.decompress(content)), ResultWriter()
    for table, columns in tables.items():
        if columns:
            writer.blocks[table].append({name: _array(*column) for name, column in columns.items()})
    writer.models.update({name: FrozenModel.model_validate(model) for name, model in models.items()})
    return writer


def _array(kind: str, cells: list[Any]) -> np.ndarray:
    return np.array(list(map(from_json, cells)) if kind == "|O" else cells, dtype=kind)
