"""An indicator's `standard`: whether its level is fitted again, and how the nation stands against it."""

from contextlib import suppress

import numpy as np

from benchkit.conventions.names import is_subgroup
from benchkit.data.cohort import Cohort
from benchkit.data.columns.bad_cells import trying
from benchkit.data.patients import Patients
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.errors import NotEstimable
from benchkit.kinds import kind_of
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.units import Units


def is_taken_as_given(patients: Patients, cohort: Cohort) -> bool:
    """Whether units are compared with the outside score itself, and not with each other."""
    settings = patients.study.analysis
    if cohort.outcome.standard is None or not len(cohort.rows):
        return False
    if not cohort.indicator.recalibrates() or settings.overdispersion == "shmi":
        return True
    if is_subgroup(cohort.indicator.id):  # whose patients may all have one score, though the others have not
        parent = patients.study.find(cohort.indicator.id.partition(":")[0])
        with trying():
            return is_taken_as_given(patients, kind_of(parent).cohort(patients))
    results = kind_of(cohort.indicator).model.standard_as_result(cohort.outcome)
    is_a_target = results is not None and np.allclose(results, results[0], rtol=1e-9, atol=0)
    return is_a_target or Units.of(patients.center, cohort.rows, settings.min_center_size, cohort.times).groups.size < 2


def add_national_standing(writer: ResultWriter, completed: CompletedCohort) -> None:
    """The position of all patients together against the score as it is, where that is not what units are judged by."""
    if completed.first.outcome.standard is None or completed.first.standard_is_given:
        return
    everyone = completed.first.everyone
    with suppress(NotEstimable):
        expectation = completed.with_standard_as_given().expectation(everyone)
        writer.statistics(against_standard=float(expectation.position(expectation.total(everyone), everyone)[0]))
