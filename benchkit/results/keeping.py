"""Keeping results that a study needs later."""

from pathlib import Path

from benchkit.conventions.names import quoted
from benchkit.errors import InputError
from benchkit.results.bundle import read_bundle
from benchkit.storage import earlier, files
from benchkit.storage.bundles import bundle_folder
from benchkit.storage.earlier import Earlier
from benchkit.storage.output import RESULTS, Output
from benchkit.study.schema import Study


def keep(source: Path) -> Path:
    """Copy a bundle to `earlier` for good, and return the copy. One that is itself such a copy stays where it is."""
    results = bundle_folder(source)
    if (above := results.resolve().parent.parent).name == earlier.NAME:
        Earlier(above).hold_those_named([str(results.resolve())])
        return results
    read_bundle(results)  # a damaged one is no use next time
    return files.shortest(Earlier(results).keep_copy(Output(results, RESULTS).record, hold=True))


def require_room_for_results(study: Study, folder: Path) -> None:
    """Refuse, before a long analysis, a folder that is not for results or whose results the study itself reads."""
    Output(folder, RESULTS).require_room()
    for key, path in study.earlier_results.items():
        named = study.locate(path).resolve()
        if folder.resolve() in (named, named / "results", named.is_file() and named.parent) and folder.exists():
            copy = files.relative(keep(folder), study.locate("."))
            raise InputError(
                f"The new results would replace those that the study reads as its {key}. A copy of those is now kept: "
                f"write {key} = {quoted(copy)}."
            )
