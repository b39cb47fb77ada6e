"""Reading on past cells that would stop an analysis, and keeping them all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import NamedTuple

from benchkit.computing.arrays import Array
from benchkit.errors import InputError

# What the study must settle, and no hospital can.
_OF_THE_STUDY = re.compile(
    r"date_order = |but from when|decimal = |latest_year|coded 1/2|is a date, not|nor has any other row"
)


class BadCells(NamedTuple):
    column: str  # or an expression
    lines: Array
    reason: str


collected: ContextVar[list[BadCells] | None] = ContextVar("bad_cells", default=None)


@contextmanager
def collecting() -> Iterator[list[BadCells]]:
    """Within this, a cell that cannot be read is missing, and one that cannot be right stays as it is."""
    found: list[BadCells] = []
    token = collected.set(found)
    try:
        yield found
    finally:
        collected.reset(token)


@contextmanager
def trying() -> Iterator[None]:
    """For finding out whether a column can be read in some way. If it cannot, that is nobody's fault."""
    token = collected.set(None)
    try:
        with suppress(InputError):
            yield
    finally:
        collected.reset(token)


def is_kept(column: str, lines: Array, reason: str) -> bool:
    """If not, it is to be raised."""
    if (found := collected.get()) is None or _OF_THE_STUDY.search(reason):
        return False
    found.append(BadCells(column, lines, reason))
    return True
