"""Where a default of study format 1 matters for the data at hand."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import levene, skew

from benchkit.arrays import Groups
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Codes
from benchkit.data.outcome import CENSORED
from benchkit.data.patients import Patients
from benchkit.errors import listing
from benchkit.study.indicators import Continuous, Survival

_OR_UPGRADE = "or run `benchkit upgrade`."


def old_defaults_that_matter(patients: Patients, cohort: Cohort) -> Iterator[str]:
    """A key that the study sets itself is a choice. But `init` used to write missing = "auto" into every draft."""
    study, indicator = patients.study, cohort.indicator
    if study.format != 1 or not len(cohort.rows):
        return
    gaps = [one.variable for one in cohort.recordings if isinstance(cohort.covariates.get(one.variable), Codes)]
    if gaps and study.analysis.missing == "auto":
        yield (
            f'In format 1 a blank in {listing(gaps)} is a category "unknown", which can reward a hospital for blanks. '
            f'Set missing = "impute" in [analysis], {_OR_UPGRADE}'
        )
    if "min_completeness" not in study.analysis.model_fields_set and _very_incomplete(patients, cohort):
        yield (
            "In format 1 a hospital gets a verdict however little it recorded, and some recorded under half as much "
            f"as all. Set min_completeness = 0.5 in [analysis], {_OR_UPGRADE}"
        )
    if isinstance(indicator, Survival) and "follow_up" not in indicator.model_fields_set:
        late = (cohort.outcome.value != CENSORED) & (cohort.outcome.follow_up > indicator.horizon)
        if late.any():
            yield (
                f"In format 1 the models of '{indicator.id}' use {late.sum():,} events after its horizon, which can "
                f'hide or invent an early difference. Set follow_up = "horizon" there, {_OR_UPGRADE}'
            )
    plain_t = isinstance(indicator, Continuous) and "test" not in indicator.model_fields_set
    if plain_t and (trouble := _unsuited_to_t(patients, cohort)):
        yield (
            f"In format 1 '{indicator.id}' has a plain t test, but {trouble}, which gives false flags. "
            f'Set test = "robust" there, {_OR_UPGRADE}'
        )


def _very_incomplete(patients: Patients, cohort: Cohort) -> bool:
    tallies = (recording.by_unit(patients.center) for recording in cohort.recordings)
    smallest = patients.study.analysis.min_center_size
    return any((tally.too_low(0.5) & (tally.patients >= smallest)).any() for tally in tallies)


def _unsuited_to_t(patients: Patients, cohort: Cohort) -> str:
    values = cohort.outcome.value
    if np.ptp(values) == 0:
        return ""
    if abs(skew(values)) > max(0.5, 3 * np.sqrt(6 / len(values))):
        return "it is skewed"
    by_center = [values[rows] for rows in Groups(patients.center.index[cohort.rows]).members() if len(rows) >= 5]
    with np.errstate(all="ignore"):
        unequal = len(by_center) > 1 and levene(*by_center).pvalue < 0.01
    return "its spread differs between hospitals" if unequal else ""
