"""A button that uploads a file of any size. ipywidgets' own sends one message, which servers drop past 10 MiB."""

import atexit
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib.resources import files as resources
from pathlib import Path, PureWindowsPath
from typing import Any

import anywidget
from traitlets import Unicode

from benchkit.conventions import limits
from benchkit.errors import InputError
from benchkit.storage import files

_ABANDONED_SECONDS = 300


class _Abandoned(Exception):
    pass


class _Arriving:
    """A file on its way in. It has its name only once it is whole."""

    def __init__(self, name: str, size: int) -> None:
        if size > limits.FILE_BYTES:
            raise InputError(
                f"It has {_in_words(size)}, and the limit is {_in_words(limits.FILE_BYTES)}. Leave out the columns "
                "that the study does not use, or save it as Parquet."
            )
        if size > (free := shutil.disk_usage(Path()).free):
            raise InputError(f"It has {_in_words(size)}, and the server has room for {_in_words(free)}.")
        self.path, self.size, self._open = _free_path(name), size, ExitStack()
        self._file = self._open.enter_context(files.whole_file(self.path))

    def add(self, offset: int, piece: bytes) -> bool:
        """Whether it is now whole."""
        if offset != self._file.tell() or offset + len(piece) > self.size:
            raise InputError("A piece of it was lost on the way. Upload it again.")
        self._file.write(piece)
        if is_whole := self._file.tell() == self.size:
            self._open.close()
        return is_whole

    def abandon(self) -> None:
        with suppress(_Abandoned, OSError), self._open:
            raise _Abandoned


class Upload(anywidget.AnyWidget):
    """The browser sends a piece, and waits for the answer. `arrived` is called with the path of each whole file."""

    _esm = resources("benchkit.widgets.workbench.forms").joinpath("upload.js").read_text(encoding="utf-8")
    accept, label = Unicode().tag(sync=True), Unicode().tag(sync=True)

    def __init__(self, endings: Sequence[str], arrived: Callable[[Path], None], label: str = "Upload") -> None:
        super().__init__(accept=",".join(endings), label=label)
        self._arrived = arrived
        self._arriving: _Arriving | None = None
        self.on_msg(self._answer)

    def _answer(self, _widget: object, message: dict[str, Any], pieces: list[bytes]) -> None:
        try:
            whole = self._take(message, pieces)
        except (InputError, OSError) as error:
            self._abandon()
            self.send({"turn": message["turn"], "refused": str(error)})
            return
        self.send({"turn": message["turn"], "name": whole and whole.name})
        if whole:
            self._arrived(whole)

    def _take(self, message: dict[str, Any], pieces: list[bytes]) -> Path | None:
        if message["step"] != "piece":
            self._abandon()
            if message["step"] == "start":
                self._arriving = _Arriving(message["name"], message["size"])
                atexit.register(self._abandon)
            return None
        if self._arriving is None:
            raise InputError("It was interrupted. Upload it again.")
        if not self._arriving.add(message["offset"], b"".join(pieces)):
            return None
        path, self._arriving = self._arriving.path, None
        return path

    def _abandon(self) -> None:
        atexit.unregister(self._abandon)
        if self._arriving:
            self._arriving.abandon()
        self._arriving = None


def _free_path(name: str) -> Path:
    """In the working folder, and never that of another file, nor of one that is arriving in another tab."""

    def is_taken(path: Path) -> bool:
        partial = files.partial_of(path)
        return path.exists() or (partial.exists() and time.time() - partial.stat().st_mtime < _ABANDONED_SECONDS)

    wanted = path = Path(PureWindowsPath(name).name.lstrip(".") or "upload")
    number = 1
    while is_taken(path):
        number += 1
        path = wanted.with_stem(f"{wanted.stem}-{number}")
    return path


def _in_words(size: int) -> str:
    return f"{size / 2**30:.3g} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"
