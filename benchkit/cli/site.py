"""The command that writes for the public: publish."""

from pathlib import Path
from typing import Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.cli.progress import progress_bar
from benchkit.cli.reports import Template
from benchkit.errors import plural


def publish(
    results: common.Bundle,
    out: common.Folder,
    indicator: Annotated[
        list[str] | None, typer.Option(help="Repeat for more. [default: the study's]", metavar="ID")
    ] = None,
    level: Annotated[
        list[str] | None, typer.Option(help="Repeat for more. [default: the study's]", metavar="KEY")
    ] = None,
    language: Annotated[
        list[str] | None, typer.Option(help="Repeat for more. [default: the study's]", metavar="CODE")
    ] = None,
    withdraw: Annotated[
        list[str] | None, typer.Option(help="Leave this unit out. Repeat for more.", metavar="ID")
    ] = None,
    provisional: Annotated[bool, typer.Option("--provisional", help="Allow provisional results.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would become public.")] = False,
    template: Template = None,
    register: common.RegisterFile = None,
    jobs: common.Jobs = None,
) -> None:
    """Write the public site, with open data and the national report."""
    chosen = common.given(indicators=indicator, levels=level, languages=language, withdrawn=withdraw, jobs=jobs)
    chosen |= common.given(template=template, register=register, provisional=provisional, dry_run=dry_run)
    with progress_bar("Site") as progress:
        index = benchkit.publish_site(
            results, out, announce=lambda text: print(text, flush=True), progress=progress, **chosen
        )
    common.tell("Warning", index.attrs["warnings"])
    print("Nothing was written." if dry_run else f"Wrote {plural(len(index), 'file')}: {Path(out) / 'index.html'}")
