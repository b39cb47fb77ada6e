"""What a long analysis is busy with, for whoever shows its progress. Workers in other processes tell nobody."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_WATCHER: ContextVar[Callable[[str], None] | None] = ContextVar("steps", default=None)


@contextmanager
def told_to(watcher: Callable[[str], None]) -> Iterator[None]:
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def begin(step: str) -> None:
    if watcher := _WATCHER.get():
        watcher(step)
