"""The command that points a study at its next export."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.errors import InputError, listing


def next_export(
    study: common.Study,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The new export.")],
    previous: Annotated[
        Path | None, typer.Option(help="The last results. [default: those in the study's output folder]", metavar="DIR")
    ] = None,
    add: Annotated[
        bool | None,
        typer.Option(
            "--add/--replace", help="Whether it joins the study's files. [default: it replaces a single file]"
        ),
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(help="The new counts for case ascertainment.", metavar="FILE", exists=True)
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what differs.")] = False,
) -> None:
    """Say what differs in a new export, keep the last results, and start a new round with both."""
    from benchkit.api.next_export import last_export
    from benchkit.conventions.names import MANIFEST
    from benchkit.data.assembly.study_table import read_files
    from benchkit.data.export_profile import profile_of
    from benchkit.results.export_changes import export_changes
    from benchkit.results.keeping import keep
    from benchkit.results.rounds import move_on
    from benchkit.storage import files
    from benchkit.study.editing import editable_text, with_settings

    loaded = benchkit.load_study(study)
    has_several = len(loaded.data.paths) > 1 or any(set(path) & set("*?") for path in loaded.data.paths)
    if has_several and add is None and not dry_run:
        raise InputError(
            f"The study reads several files: {listing(loaded.data.paths)}. Give --add to read '{data}' with them, or "
            "--replace to read it alone."
        )
    if reference and not loaded.data.ascertainment:
        raise InputError("--reference needs [data.ascertainment] in the study, which names its columns.")
    paths = list(dict.fromkeys([*(loaded.data.paths if add else []), files.relative(data, study.parent)]))
    if (
        previous is None
        and loaded.publish.folder
        and (loaded.locate(loaded.publish.folder) / "results" / MANIFEST).is_file()
    ):
        previous = loaded.locate(loaded.publish.folder)
    together = loaded.model_copy(update={"data": loaded.data.model_copy(update={"path": paths})})
    last = last_export(loaded, benchkit.load_results(previous) if previous else None)
    print(export_changes(loaded, last, profile_of(together, read_files(together))))
    if dry_run:
        print(f"{study} is unchanged.")
        return
    text = editable_text(study)
    settings = tomllib.loads(text)
    if kept := previous and keep(previous):
        print(f"The last results are kept in {kept}, and the reports will say what has changed since.")
    else:
        common.tell("Warning", ["No last results were given, so [report] previous stays as it is. See --previous."])
    last_results, counts = (files.relative(path, study.parent) if path else None for path in (kept, reference))
    move_on(settings, loaded, paths, last_results, counts)
    files.write_whole(study, with_settings(text, settings).encode())
    if loaded.data.ascertainment and not reference:
        print(
            f"The counts in {loaded.data.ascertainment.path} are the last round's, and are not used until they change."
        )
    print(f"{study} now reads {listing(paths, 20)}. Mend anything that differs, then run: benchkit check {study}")
