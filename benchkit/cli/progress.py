"""How far a command has come: a bar in a terminal, and a line now and then in a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta

from benchkit.computing import steps

_ROWS_PER_LINE = 100_000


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
def progress_bar(what: str, *, seconds_per_line: float = 20) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total, count=f"{done:,}/{total:,}", visible=True)
        left = bar.tasks[0].time_remaining
        bar.update(task, description=f"about {timedelta(seconds=round(left))} left" if left else "")

    def line() -> str:
        state = bar.tasks[0]
        parts = what, state.fields["count"], str(timedelta(seconds=round(state.elapsed or 0))), state.description
        return " ".join(filter(None, parts))

    count, step = (TextColumn(text, markup=False) for text in ("{task.fields[count]}", "{task.description}"))
    console = Console(stderr=True)
    # The clock runs also while one long step gives the bar nothing to show.
    with Progress(what, BarColumn(20), count, TimeElapsedColumn(), step, console=console, refresh_per_second=4) as bar:
        task = bar.add_task("", total=None, count="", visible=console.is_terminal)
        logging = nullcontext() if console.is_terminal else _now_and_then(line, seconds_per_line)
        with logging, steps.told_to(lambda name: bar.update(task, description=name)):
            yield advance


@contextmanager
def _now_and_then(line: Callable[[], str], seconds: float) -> Iterator[None]:
    def keep_printing() -> None:
        while not ended.wait(seconds):
            print(f"{line()}…", file=sys.stderr, flush=True)

    ended, printer = threading.Event(), threading.Thread(target=keep_printing, daemon=True)
    printer.start()
    try:
        yield
    finally:
        ended.set()
        printer.join()
