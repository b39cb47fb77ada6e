"""Options and output that several commands share."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
Bundle = Annotated[Path, typer.Argument(metavar="RESULTS", help="The folder that `benchkit analyze` wrote.")]
Folder = Annotated[Path, typer.Option(help="The folder to write.", metavar="DIR")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Local processes. [default: all cores]", metavar="N")]
Scheduler = Annotated[str | None, typer.Option(help="Run on this Dask cluster.", metavar="ADDRESS")]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
Encoding = Annotated[str | None, typer.Option(help="Such as utf-8 or cp1250.")]
Separator = Annotated[str | None, typer.Option(help="The character between cells.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark: . or ,")]
HeaderRow = Annotated[int | None, typer.Option(help="The row with the column names.")]
RegisterFile = Annotated[
    Path | None, typer.Option("--register", help="The outlier register. [default: beside the results]", metavar="FILE")
]

_MOST_LINES = 12
_ROWS_PER_LINE = 100_000


def date_option(explanation: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], help=explanation, metavar="DATE")


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def tell(label: str, messages: Sequence[str], rest: str = "") -> None:
    """On standard error. With `rest`, a long list is cut short and says where the others are."""
    shown = messages[:_MOST_LINES] if rest else messages
    for message in shown:
        print(f"{label}: {message}", file=sys.stderr)
    if len(shown) < len(messages):
        print(f"... and {len(messages) - len(shown):,} more in {rest}", file=sys.stderr)


def finish(failures: Sequence[str], rest: str = "") -> None:
    if failures:
        tell("Failed", failures, rest)
        raise typer.Exit(1)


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
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    # The clock runs also while one long step gives the bar nothing to show.
    columns = (what, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), "left", TimeRemainingColumn(compact=True))
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(what, total=None, visible=bar.console.is_terminal)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=True)
