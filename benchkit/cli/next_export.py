"""The command that points a study at its next export."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

import benchkit
from benchkit.cli import common


def next_export(
    study: common.Study,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The new export.")],
    previous: Annotated[
        Path | None, typer.Option(help="The last results. [default: those in the study's output folder]", metavar="DIR")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what differs.")] = False,
) -> None:
    """Say what differs in a new export, keep the last results, and point the study at both."""
    from benchkit.conventions.names import MANIFEST
    from benchkit.results.keeping import keep
    from benchkit.storage import files
    from benchkit.study.editing import editable_text, with_settings
    from benchkit.study.schema import OF_ONE_ROUND

    loaded = benchkit.load_study(study)
    if (
        previous is None
        and loaded.publish.folder
        and (loaded.locate(loaded.publish.folder) / "results" / MANIFEST).is_file()
    ):
        previous = loaded.locate(loaded.publish.folder)
    print(benchkit.compare_export(loaded, data, previous))
    if dry_run:
        print(f"{study} is unchanged.")
        return
    text = editable_text(study)
    settings = tomllib.loads(text)
    settings["data"]["path"] = files.relative(data, study.parent)
    for key in OF_ONE_ROUND:
        settings.get("report", {}).pop(key, None)
    if previous:
        kept = keep(previous)
        settings.setdefault("report", {})["previous"] = files.relative(kept, study.parent)
        print(f"The last results are kept in {kept}, and the reports will say what has changed since.")
    else:
        common.tell("Warning", ["No last results were given, so [report] previous stays as it is. See --previous."])
    files.write_whole(study, with_settings(text, settings).encode())
    print(f"{study} now reads {data}. Mend anything that differs, then run: benchkit check {study}")
