"""The command that writes for the public: publish."""

import sys
from functools import partial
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
    restore: Annotated[list[str] | None, typer.Option(help="Undo a --withdraw. Repeat for more.", metavar="ID")] = None,
    allow_reply: Annotated[
        list[str] | None,
        typer.Option(help="Publish this unit's reply on a small count. Repeat for more.", metavar="ID"),
    ] = None,
    as_in_study: Annotated[
        bool, typer.Option("--as-in-study", help="Forget an earlier --indicator, --level and --language.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Allow what would be public for the first time.")] = False,
    provisional: Annotated[bool, typer.Option("--provisional", help="Allow provisional results.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would become public.")] = False,
    template: Template = None,
    register: common.RegisterFile = None,
    jobs: common.Jobs = None,
) -> None:
    """Write the public site, with open data and the national report. Its choices hold until they are undone."""
    chosen = common.given(indicators=indicator or None, levels=level or None, languages=language or None, jobs=jobs)
    chosen |= common.given(withdrawn=withdraw, restored=restore, allow_replies=allow_reply)
    chosen |= common.given(as_in_study=as_in_study, template=template)
    publish_it = partial(benchkit.publish_site, results, out, register=register, provisional=provisional, **chosen)
    announce = partial(print, flush=True)
    if asks := sys.stdin.isatty() and not (yes or dry_run):
        is_new = publish_it(dry_run=True, announce=announce).attrs["new"]
        yes = bool(is_new) and typer.confirm("Some of this is public for the first time. Write the site?", abort=True)
    with progress_bar("Site") as progress:
        index = publish_it(yes=yes, dry_run=dry_run, announce=None if asks else announce, progress=progress)
    common.tell("Warning", index.attrs["warnings"])
    print("Nothing was written." if dry_run else f"Wrote {plural(len(index), 'file')}: {Path(out) / 'index.html'}")
