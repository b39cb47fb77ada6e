"""Options and output that several commands share."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from benchkit.conventions.warnings import once_for_each_cause

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
Bundle = Annotated[Path, typer.Argument(metavar="RESULTS", help="The folder that `benchkit analyze` wrote.")]
Folder = Annotated[Path, typer.Option(help="The folder to write.", metavar="DIR")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Local processes. [default: all cores]", metavar="N")]
Scheduler = Annotated[str | None, typer.Option(help="Run on this Dask cluster.", metavar="ADDRESS")]
Query = Annotated[str | None, typer.Option(help="One select, in place of a file.", metavar="SQL")]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
Encoding = Annotated[str | None, typer.Option(help="Such as utf-8 or cp1250.")]
Separator = Annotated[str | None, typer.Option(help="The character between cells.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark: . or ,")]
HeaderRow = Annotated[int | None, typer.Option(help="The row with the column names.")]
RegisterFile = Annotated[
    Path | None, typer.Option("--register", help="The outlier register. [default: beside the results]", metavar="FILE")
]

_MOST_LINES = 12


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


def warn(warnings: Sequence[str], where_all_are: str) -> None:
    """Every cause once, with the gravest first."""
    tell("Warning", causes := once_for_each_cause(warnings))
    if len(causes) < len(warnings):
        print(where_all_are, file=sys.stderr)


def finish(failures: Sequence[str], rest: str = "") -> None:
    if failures:
        tell("Failed", failures, rest)
        raise typer.Exit(1)
