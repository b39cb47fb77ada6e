"""Telling whether saved results are what analysing a study would give now."""

import hashlib
import json
import secrets
from contextlib import suppress
from pathlib import Path

from benchkit.api.analysis import versions
from benchkit.api.results import Results, load_results
from benchkit.data.formats.reader import fingerprint
from benchkit.engine.kept_fits import KeptFits
from benchkit.errors import InputError
from benchkit.storage import files
from benchkit.storage.bundles import bundle_folder
from benchkit.storage.record import code_fingerprint
from benchkit.study.registry import BUILT_IN
from benchkit.study.schema import Study

_RECORD, _FITS = ".benchkit-analysis.json", ".benchkit-fits"


class LastAnalysis:
    """Of a run's folder. The record lies beside the bundle, and names both what went in and what came out."""

    def __init__(self, study: Study, results: Path) -> None:
        self._results, self._record = results, results.with_name(_RECORD)
        self._inputs = fingerprint_of_inputs(study)  # taken first, in case a file changes while it is analysed
        self.fits = KeptFits(results.with_name(_FITS), _code())

    def if_unchanged(self) -> Results | None:
        try:
            same = json.loads(self._record.read_bytes()) == self._now()
            return load_results(self._results) if same else None
        except (OSError, ValueError, InputError):
            return None

    def remember(self) -> None:
        files.write_whole(self._record, json.dumps(self._now()).encode())
        self.fits.save()

    def _now(self) -> dict[str, str]:
        return {"inputs": self._inputs, "results": _content(self._results)}


def fingerprint_of_inputs(study: Study) -> str:
    # Only running a query, or another package's code, would tell.
    if study.data.has_queries or any(one.kind not in BUILT_IN for one in study.indicator):
        return secrets.token_hex()
    named = [
        *(path for indicator in study.indicator for path in indicator.files()),
        *filter(None, (study.analysis.risk_models, study.report.previous, study.report.preview, study.report.logo)),
        *([study.data.ascertainment.path] if study.data.ascertainment else []),
        *([study.report.map.path] if study.report.map else []),
        *study.report.reference_docs.values(),
    ]
    contents = [_content(study.locate(path)) for path in dict.fromkeys(named)]
    with suppress(OSError):
        contents += [fingerprint(study.locate(path)) for path in study.data.files]
    parts = [study.model_dump(mode="json"), contents, _code()]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _code() -> str:
    return json.dumps([versions(), code_fingerprint()])


def _content(path: Path) -> str:
    """Of a file or a bundle. What cannot be read has none, and the analysis will say why."""
    digest = hashlib.sha256()
    try:
        paths = sorted(bundle_folder(path).iterdir()) if path.is_dir() else [path]
        for part in (part for part in paths if part == path or part.match("[!.]*.csv") or part.match("[!.]*.json")):
            with part.open("rb") as file:
                digest.update(part.name.encode() + hashlib.file_digest(file, "sha256").digest())
    except (OSError, InputError):
        return ""
    return digest.hexdigest()
