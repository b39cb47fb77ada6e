"""From a study and its data to Results."""

import base64
import datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import pandas as pd

from benchkit.api.comparison import with_preview, with_previous
from benchkit.api.results import Results, load_results
from benchkit.computing import threads
from benchkit.computing.execution import Executor, Progress
from benchkit.conventions.warnings import in_order_of_gravity
from benchkit.data.assembly.study_table import read_with_fingerprint, study_rows
from benchkit.data.cut_off import as_text, cut_off
from benchkit.data.export_profile import profile_of
from benchkit.data.formats.reader import TableSource
from benchkit.data.patients import Patients
from benchkit.data.periods import with_gaps
from benchkit.engine.kept_fits import KeptFits
from benchkit.engine.risk_models.freezing import as_stored
from benchkit.engine.whole_study import analyse_study
from benchkit.errors import InputError
from benchkit.results.bundle import FORMAT
from benchkit.results.messages import with_messages_stored
from benchkit.storage.decoding import require_file
from benchkit.storage.office_files import read_reference
from benchkit.study.file import StudySource, load_study
from benchkit.study.schema import Study
from benchkit.tables.catalogue import TABLES
from benchkit.tables.frames import conformed
from benchkit.version import __version__

PACKAGES = ("numpy", "scipy", "pandas", "statsmodels", "lifelines")
_LOGO_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg"}


def analyze(
    study: StudySource,
    data: TableSource | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Fit every indicator of a study, and judge every unit.

    Parameters
    ----------
    study
        The path of a TOML file, or a mapping with the same keys.
    data
        A DataFrame or a file, in place of the study's [data] path.
    jobs
        The number of local processes; all cores by default.
    scheduler
        The address of a Dask cluster to use instead.
    progress
        Called with the number done and their total.

    Returns
    -------
    Results
        A fault in the study or the data raises InputError. A fit that fails is listed in its `failures`.

    Examples
    --------
    >>> study, patients = benchkit.example_study(), benchkit.synthetic_registry()
    >>> benchkit.analyze(study, patients, jobs=1).failures
    []
    """
    return analysed(load_study(study), data, jobs, scheduler, progress)


def verdicts_of(study: StudySource, data: pd.DataFrame) -> Results:
    """Give the verdicts, trends, challenges, data flags and signals of `analyze`, in half its time."""
    return analysed(load_study(study), data, 1, verdicts_only=True)


def analysed(
    study: Study,
    data: TableSource | None,
    jobs: int | None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    *,
    verdicts_only: bool = False,
    kept: KeptFits | None = None,
) -> Results:
    with Executor(jobs, scheduler) as executor, threads.at_most(jobs):
        file, fingerprint = read_with_fingerprint(study, data)
        patients = Patients.of(study, study_rows(study, file), file, may_group=True)
        return results_of(patients, fingerprint, executor, progress, verdicts_only=verdicts_only, kept=kept)


def results_of(
    patients: Patients,
    input_hash: str,
    executor: Executor,
    progress: Progress | None = None,
    *,
    verdicts_only: bool = False,
    kept: KeptFits | None = None,
) -> Results:
    study, logo, reference_docs = patients.study, _logo(patients.study), _reference_docs(patients.study)
    previous = load_results(study.locate(study.report.previous)) if study.report.previous else None
    writer = analyse_study(patients, executor, progress, verdicts_only=verdicts_only, kept=kept)
    tables = {name: conformed(name, writer.frame(name)) for name in TABLES}
    tables = with_messages_stored(tables)
    tables["notes"] = tables["notes"].drop_duplicates(ignore_index=True)
    warnings = list(writer.frame("warnings").get("message", pd.Series()))
    warnings += [f"Indicator '{row.indicator}' ({row.level}): {row.message}" for row in tables["notes"].itertuples()]
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "study": study.model_dump(mode="json"),
        "date": (study.report.date or datetime.date.today()).isoformat(),
        "cut_off": as_text(cut_off(patients)),
        "input_sha256": input_hash,
        "rows_in_file": len(patients.file),
        "export": profile_of(study, patients.file),
        "periods": with_gaps(patients.period.levels, study.data) if patients.period else [],
        "versions": {"benchkit": __version__} | versions(),
        "seed": study.analysis.seed,
        "warnings": in_order_of_gravity(warnings),
        "logo": logo,
        **({"map": patients.map.stored} if patients.map else {}),
        **({"reference_docs": reference_docs} if reference_docs else {}),
    }
    results = Results(manifest, tables, as_stored(writer.models))
    if study.report.preview:
        results = with_preview(results, load_results(study.locate(study.report.preview)))
    return with_previous(results, previous) if previous else results


@cache
def versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}


def _reference_docs(study: Study) -> dict[str, str]:
    """By format, in base 64."""
    found = (read_reference(study.locate(path), name) for name, path in study.report.reference_docs.items())
    return {name: base64.b64encode(content).decode() for name, content in found}


def _logo(study: Study) -> str:
    """As a data address, since reports need only the bundle."""
    if not study.report.logo:
        return ""
    path = study.locate(study.report.logo)
    require_file(path, "logo", 2**20)
    content = path.read_bytes()
    kind = next((kind for magic, kind in _LOGO_TYPES.items() if content.startswith(magic)), None)
    if kind is None and b"<svg" not in content[:2000]:
        raise InputError(f"The logo '{path}' must be a PNG, JPEG or SVG file.")
    return f"data:{kind or 'image/svg+xml'};base64,{base64.b64encode(content).decode()}"
