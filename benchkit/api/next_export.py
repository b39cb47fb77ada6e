"""A study's next export, beside its last."""

from pathlib import Path

from benchkit.api.results import Results, load_results
from benchkit.data.assembly.study_table import input_fingerprint, read_files
from benchkit.data.export_profile import Profile, profile_of
from benchkit.data.formats.reader import TableSource
from benchkit.errors import InputError
from benchkit.results.export_changes import ExportChanges, export_changes
from benchkit.study.file import StudySource, load_study
from benchkit.study.schema import Study


def compare_export(
    study: StudySource, data: TableSource, previous: str | Path | Results | None = None
) -> ExportChanges:
    """What differs between a study's last export and a new one: columns, codes, hospitals and volumes.

    Parameters
    ----------
    study
        The path of a TOML file, or a mapping with the same keys.
    data
        The new export: a DataFrame or a file.
    previous
        The last results, which remember what their export was like. Without them, the study's own file is read.

    Returns
    -------
    ExportChanges
        Print it. `subjects` has its sentences, and `lost_hospitals` what each that is gone may now be called.

    Examples
    --------
    >>> patients = benchkit.synthetic_registry().replace("Elm Hospital", "Elm Health Centre")
    >>> benchkit.compare_export(benchkit.example_study(), patients, benchkit.example_results()).lost_hospitals
    {'Elm Hospital': 'Elm Health Centre'}
    """
    study = load_study(study)
    old = last_export(study, load_results(previous) if previous is not None else None)
    return export_changes(study, old, profile_of(study, read_files(study, data)))


def last_export(study: Study, results: Results | None) -> Profile:
    """Results of formats 1 and 2 remember only their hospitals, so their file is read if it is still there."""
    if results is not None and "export" in results.manifest:
        profile: Profile = results.manifest["export"]
        return profile
    if results is None or _still_has_the_file(study, results):
        return profile_of(study, read_files(study))
    centers = results.tables["units"][results.tables["units"]["level"] == "center"]
    hospitals = dict(zip(centers["unit"], centers["n"].tolist(), strict=True))
    return Profile(rows=results.manifest["rows_in_file"], columns=[], used={}, hospitals=hospitals)


def _still_has_the_file(study: Study, results: Results) -> bool:
    try:
        return bool(input_fingerprint(study) == results.manifest["input_sha256"])
    except (InputError, OSError):
        return False
