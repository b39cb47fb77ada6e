"""The command that brings a study file to the newest format."""

from typing import TYPE_CHECKING, Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.cli.progress import progress_bar
from benchkit.errors import InputError, plural

if TYPE_CHECKING:
    from benchkit.api.results import Results
    from benchkit.study.schema import Study


def upgrade(
    study: common.Study,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
    jobs: common.Jobs = None,
) -> None:
    """Rewrite a study in the newest format, and say which verdicts change."""
    from benchkit.storage import files
    from benchkit.study.formats import FORMAT
    from benchkit.study.upgrade import upgraded

    if benchkit.load_study(study).format == FORMAT:
        print(f"{study} already has format {FORMAT}.")
        return
    change = upgraded(study)
    for line in change.changed_settings():
        print(line)
    then = "Run `benchkit analyze` again."
    try:
        _tell_verdicts(_analysed(change.before, jobs), _analysed(change.after, jobs))
    except InputError as error:
        common.tell("Warning", [f"The verdicts could not be compared. {error}"])
        then = "Mend that first. `benchkit compare` then lists what differs from your last results."
    if dry_run:
        print(f"{study} is unchanged.")
    else:
        files.write_whole(study, change.content)
        print(f"{study} now has format {FORMAT}. {then}")


def _analysed(study: "Study", jobs: int | None) -> "Results":
    with progress_bar(f"Format {study.format}") as progress:
        results = benchkit.analyze(study, jobs=jobs, progress=progress)
    common.tell("Warning", results.failures)
    return results


def _tell_verdicts(before: "Results", after: "Results") -> None:
    from benchkit.results.changes import changed_verdicts

    changes = changed_verdicts(before, after)
    print(f"{plural(len(changes), 'verdict')} would change:" if len(changes) else "No verdict would change.")
    for row in changes.itertuples():
        print(f"  {row.indicator}, {row.unit}: {row.before} -> {row.after}. {row.reason}".rstrip())
