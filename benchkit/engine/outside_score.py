"""An indicator's `standard`: whether its level is fitted again, and how the nation stands against it."""

from contextlib import suppress

from benchkit.conventions.names import IndicatorId
from benchkit.data.cohort import Cohort
from benchkit.data.columns.bad_cells import trying
from benchkit.data.patients import Patients
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.errors import NotEstimable
from benchkit.kinds import kind_of
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.units import Units
from benchkit.stats.verdicts.judging import stands_as_given


def is_taken_as_given(patients: Patients, cohort: Cohort) -> bool:
    """Whether units are compared with the outside score itself, and not with each other."""
    settings = patients.study.analysis
    if cohort.outcome.standard is None or not len(cohort.rows):
        return False
    if not cohort.indicator.recalibrates():
        return True
    if cohort.indicator.is_subgroup:  # whose patients may all have one score, though the others have not
        parent = patients.study.find(IndicatorId.of(cohort.indicator.id).main)
        with trying():
            return is_taken_as_given(patients, kind_of(parent).cohort(patients))
    units = Units.of(patients.center, cohort.rows, settings.min_center_size, cohort.frequencies)
    return stands_as_given(kind_of(cohort.indicator).model, cohort.outcome, units.groups, settings)


def add_national_standing(writer: ResultWriter, completed: CompletedCohort) -> None:
    """The position of all patients together against the score as it is, where that is not what units are judged by."""
    if completed.first.outcome.standard is None or completed.first.standard_is_given:
        return
    everyone = completed.first.everyone
    with suppress(NotEstimable):
        expectation = completed.with_standard_as_given().expectation(everyone)
        writer.statistics(against_standard=float(expectation.position(expectation.total(everyone), everyone)[0]))
