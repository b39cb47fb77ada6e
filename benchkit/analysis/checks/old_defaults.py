"""Where a default in [data] or [analysis] of an older study format matters for the data at hand."""

from collections.abc import Iterator

from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Codes
from benchkit.data.patients import Patients
from benchkit.errors import listing
from benchkit.kinds.shared import OR_UPGRADE


def old_defaults_that_matter(patients: Patients, cohort: Cohort) -> Iterator[str]:
    """A key that the study sets itself is a choice. But `init` used to write missing = "auto" into every draft."""
    study = patients.study
    if study.format != 1 or not len(cohort.rows):
        return
    gaps = [one.variable for one in cohort.recordings if isinstance(cohort.covariates.get(one.variable), Codes)]
    if gaps and study.analysis.missing == "auto":
        yield (
            f'In format 1 a blank in {listing(gaps)} is a category "unknown", which can reward a hospital for blanks. '
            f'Set missing = "impute" in [analysis], {OR_UPGRADE}'
        )
    if "min_completeness" not in study.analysis.model_fields_set and _very_incomplete(patients, cohort):
        yield (
            "In format 1 a hospital gets a verdict however little it recorded, and some recorded under half as much "
            f"as all. Set min_completeness = 0.5 in [analysis], {OR_UPGRADE}"
        )


def blank_codes_matter(patients: Patients) -> Iterator[str]:
    """Once every expression has been worked out."""
    study, rows = patients.study, patients.table.source.blank_code_rows
    if rows and study.format < 3 and "blank_codes" not in study.data.model_fields_set:
        yield (
            f"In format {study.format} code_in() is missing where all its columns are blank ({rows:,} rows), so "
            f'patients with no diagnosis are left out or imputed. Set blank_codes = "no" in [data], {OR_UPGRADE}'
        )


def _very_incomplete(patients: Patients, cohort: Cohort) -> bool:
    tallies = (recording.by_unit(patients.center) for recording in cohort.recordings)
    smallest = patients.study.analysis.min_center_size
    return any((tally.too_low(0.5) & (tally.patients >= smallest)).any() for tally in tallies)
