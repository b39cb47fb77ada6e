"""How far a command has come: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from benchkit.computing import steps

_ROWS_PER_LINE = 100_000
_SECONDS_PER_LINE = 20


@contextmanager
def rows_counted() -> Iterator[None]:
    """While a query is read. Its total is not known beforehand."""
    from benchkit.data.columns.source import rows_read

    def say(rows: int) -> None:
        if rows % _ROWS_PER_LINE == 0:
            print(f"Read {rows:,} rows…", file=sys.stderr)

    token = rows_read.set(say)
    try:
        yield
    finally:
        rows_read.reset(token)


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console, last_line = Console(stderr=True), time.monotonic()

    def log(line: str) -> None:
        nonlocal last_line
        if not console.is_terminal and time.monotonic() - last_line >= _SECONDS_PER_LINE:
            print(f"{what}: {line}…", file=sys.stderr, flush=True)
            last_line = time.monotonic()

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total, visible=True)
        left = bar.tasks[0].time_remaining
        bar.update(task, description=f"about {timedelta(seconds=round(left))} left" if left else "")
        if done < total:
            log(f"{done:,} of {total:,}")

    def begin(step: str) -> None:
        bar.update(task, description=step)
        log(step)

    # The clock runs also while one long step gives the bar nothing to show.
    columns = (
        what,
        BarColumn(20),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, refresh_per_second=4) as bar, steps.told_to(begin):
        task = bar.add_task("", total=None, visible=console.is_terminal)
        yield advance
