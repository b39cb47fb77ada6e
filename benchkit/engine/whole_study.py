"""The analysis of a whole study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchkit.computing.arrays import once_each
from benchkit.computing.execution import Executor, Progress
from benchkit.computing.threads import WORTH_THREADS, meanwhile
from benchkit.data.languages import unit_languages
from benchkit.data.patients import Patients
from benchkit.data.periods import with_gaps
from benchkit.engine import descriptives
from benchkit.engine.checks.inspection import Inspection, inspect
from benchkit.engine.composites import add_composites
from benchkit.engine.control_charts import add_control_charts
from benchkit.engine.indicator import analyse_indicator, unassessed
from benchkit.engine.indicator_data import CenterFacts, IndicatorData
from benchkit.engine.indices.from_patients import add_indices
from benchkit.engine.nesting import add_nesting, divided_units
from benchkit.engine.scores.grading import add_scores
from benchkit.errors import FitError, NotEstimable, raise_all
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.study.indicators import BaseIndicator

_SIDE_BY_SIDE_FROM = 8  # indicators; with fewer, the workers go to each one's bootstrap and imputations
_SIDE_BY_SIDE_UP_TO = 200_000  # patients; with more, memory matters more than time


def analyse_study(
    patients: Patients, executor: Executor, progress: Progress | None = None, *, verdicts_only: bool = False
) -> ResultWriter:
    """Raises InputError, listing every fault, before anything is fitted.

    `verdicts_only` leaves out what only reports show, such as intervals and diagnostics. It is for simulations.
    """
    study, inspection = patients.study, inspect(patients)
    raise_all(inspection.messages("error"))
    writer, facts = ResultWriter(), CenterFacts.of(patients.in_every_unit)
    with_history, patients = patients, patients.current
    graded = {one.indicator for score in study.score if score.grades for one in study.score_figures()[score.id]}
    writer.add("warnings", message=np.array(inspection.messages("warning"), dtype=object))
    for name, columns in inspection.unavailable.items():
        writer.add("unavailable", indicator=name, lacks=", ".join(columns))
    indicators = [indicator for indicator in study.all_indicators() if indicator.id not in inspection.unavailable]
    descriptives.add_units(writer, patients, facts)
    descriptives.add_ascertainment(writer, patients)
    add_nesting(writer, patients.in_every_unit)
    writer.add("languages", **dict(unit_languages(patients.in_every_unit).items()))
    case_mix, later = partial(descriptives.add_case_mix, writer, patients, indicators), writer.apart()
    with meanwhile(case_mix, light=len(patients.table) < WORTH_THREADS) as case_mix_added:
        jobs = _jobs(patients, indicators, facts, inspection, later, executor)
        jobs = (replace(job, verdicts_only=verdicts_only, is_monitored=patients is with_history) for job in jobs)
        jobs = (replace(job, is_resampled=job.cohort.indicator.id in graded) for job in jobs)
        parts = _analysed(jobs, len(indicators), len(patients.table), executor, progress)
        case_mix_added()
    for part in (later, *parts):
        writer.absorb(part)
    if patients is not with_history:
        jobs = _jobs(with_history, indicators, facts, inspection, writer.apart(), executor)
        jobs = (replace(job, verdicts_only=True) for job in jobs)
        for part in _analysed(jobs, len(indicators), len(patients.table), executor, progress):
            _add_history(writer, part, patients)
    if indicators and not verdicts_only:
        add_composites(writer, indicators)
        add_control_charts(writer, patients)
        add_scores(writer, patients)
    if study.indices and study.indices.indicator not in inspection.unavailable:
        about = writer.about(indicator=study.indices.indicator, level="all")
        with about.attempt(N_("indices")):
            add_indices(about, patients.credited(study.find(study.indices.indicator)), study.indices, executor)
    return writer


def _add_history(writer: ResultWriter, history: ResultWriter, patients: Patients) -> None:
    """From an analysis of all periods: its monitoring, and the results of those before the current ones."""
    assert patients.period and patients.study.data.current
    current = with_gaps(patients.period.levels, patients.study.data)[-patients.study.data.current :]
    for name in ("monitoring", "monitors", "signals"):
        writer.blocks[name] += history.blocks[name]
    for name in ("trends", "peer_trends"):
        if len(rows := history.frame(name)):
            writer.blocks[name].insert(0, dict(rows[~rows["period"].isin(current)].items()))
    if len(notes := history.frame("notes")):
        writer.add("notes", **dict(notes[notes["severity"] == "failure"].items()))


def _analysed(
    jobs: Iterator[IndicatorData], count: int, rows: int, executor: Executor, progress: Progress | None
) -> list[ResultWriter]:
    def on_done(done: int) -> None:
        if progress:
            progress(done, count)

    if count >= _SIDE_BY_SIDE_FROM and rows <= _SIDE_BY_SIDE_UP_TO:
        return executor.map(analyse_indicator, jobs, on_done=on_done)
    return Executor(1).map(partial(analyse_indicator, executor=executor), jobs, on_done=on_done)


def _jobs(
    patients: Patients,
    indicators: list[BaseIndicator],
    facts: CenterFacts,
    inspection: Inspection,
    writer: ResultWriter,
    executor: Executor,
) -> Iterator[IndicatorData]:
    divided = divided_units(patients.in_every_unit)
    for indicator in indicators:
        own = patients.credited(indicator)
        try:
            data = executor.here(
                IndicatorData.of,
                own,
                indicator,
                facts,
                inspection.frozen.get(indicator.id),
                inspection.possible_patients,
            )
        except (FitError, NotEstimable) as error:
            writer.absorb(unassessed(indicator.id, patients.levels, error, np.empty(0, dtype=int), once_each(0)))
            continue
        if len(data.cohort.rows):
            descriptives.add_cross_tables(writer.about(indicator=indicator.id), own, indicator, data.cohort.rows)
        yield replace(data, divided=divided)
