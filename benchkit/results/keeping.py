"""Keeping a copy of results that the next analysis would replace."""

import itertools
import json
import shutil
from pathlib import Path

from benchkit.conventions.names import MANIFEST
from benchkit.results.bundle import read_bundle
from benchkit.storage import files

_EARLIER = "earlier"


def kept_copy(results: Path) -> Path | None:
    """Of the bundle in this folder, if there is one."""
    copies = sorted(results.parent.glob(f"{_EARLIER}/*/{results.name}/{MANIFEST}"))
    own = (results / MANIFEST).read_bytes()
    return next((copy.parent for copy in copies if copy.read_bytes() == own), None)


def keep(source: Path) -> Path:
    """The copy, in earlier/DATE beside the bundle. One that is itself such a copy stays where it is."""
    results = files.bundle_folder(source)
    if results.resolve().parent.parent.name == _EARLIER:
        return results
    if copy := kept_copy(results):
        return copy
    read_bundle(results)  # a damaged one is no use next time
    day = json.loads((results / MANIFEST).read_bytes()).get("date", "undated")
    places = (results.parent / _EARLIER / f"{day}{f'-{number}' if number > 1 else ''}" for number in itertools.count(1))
    copy = next(place for place in places if not (place / results.name).exists()) / results.name
    shutil.rmtree(staging := files.partial_of(copy), ignore_errors=True)
    shutil.copytree(results, staging)
    staging.rename(copy)
    return copy
