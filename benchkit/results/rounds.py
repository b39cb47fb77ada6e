"""Rounds of reporting: their names, and moving a study on to the next."""

import datetime
import itertools
import re
from collections.abc import Collection
from typing import Any

from benchkit.data.formats.reader import fingerprint
from benchkit.study.schema import Study

_OF_ONE_ROUND = ("provisional_until", "preview", "round")  # keys of [report]


def move_on(
    settings: dict[str, Any], study: Study, paths: list[str], previous: str | None, reference: str | None = None
) -> None:
    """Change the settings in place. `study` is what they were, and each path is as the study would have it."""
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
