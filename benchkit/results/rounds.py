"""Rounds of reporting: their names, moving a study on to the next, and keeping the results that it needs later."""

import datetime
import itertools
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from benchkit.conventions.names import quoted
from benchkit.data.formats.reader import fingerprint
from benchkit.errors import InputError
from benchkit.results.bundle import read_bundle
from benchkit.storage import earlier, files
from benchkit.storage.bundles import bundle_folder
from benchkit.storage.earlier import Earlier
from benchkit.storage.output import RESULTS, Output
from benchkit.study.schema import Study

_OF_ONE_ROUND = ("provisional_until", "preview", "round")  # keys of [report]


def move_on(
    settings: dict[str, Any], study: Study, paths: list[str], previous: str | None, reference: str | None = None
) -> None:
    """Change the settings in place. `study` is what they were, and each path is as the study would have it."""
    if paths:
        settings["data"]["path"] = paths if len(paths) > 1 else paths[0]
    report = settings.setdefault("report", {})
    for key in _OF_ONE_ROUND:
        report.pop(key, None)
    if previous:
        report["previous"] = previous
    else:  # with which the results could not tell that they start a round
        report["round"] = new_round(datetime.date.today().isoformat(), _up_to(study.report.round or ""))
    if counts := study.data.ascertainment:
        own = settings["data"]["ascertainment"]
        own.pop("of_last_round", None)
        if reference:
            own["path"] = reference
        elif study.locate(counts.path).exists():
            own["of_last_round"] = fingerprint(study.locate(counts.path))[:12]


def new_round(usual: str, taken: Collection[str]) -> str:
    """The usual name; or "2024 (2)" for a second round in one period."""
    names = itertools.chain([usual], (f"{usual} ({number})" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


def _up_to(name: str) -> list[str]:
    """The rounds that a numbered name implies."""
    if not (numbered := re.fullmatch(r"(.*) \((\d{1,4})\)", name)):
        return [name]
    return [numbered[1], *(f"{numbered[1]} ({number})" for number in range(2, int(numbered[2]) + 1))]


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
