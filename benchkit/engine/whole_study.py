"""The analysis of a whole study."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchkit.computing.execution import Executor, Progress
from benchkit.computing.threads import WORTH_THREADS, meanwhile, reproducibly
from benchkit.data.languages import unit_languages
from benchkit.data.patients import Patients
from benchkit.data.periods import with_gaps
from benchkit.engine import descriptives
from benchkit.engine.checks.inspection import inspect
from benchkit.engine.composites import add_composites
from benchkit.engine.control_charts import add_control_charts
from benchkit.engine.fitting import Fitting
from benchkit.engine.indicator_data import CenterFacts
from benchkit.engine.indices.from_patients import add_indices
from benchkit.engine.kept_fits import KeptFits
from benchkit.engine.nesting import add_nesting
from benchkit.engine.scores.grading import add_scores
from benchkit.errors import raise_all
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_


@reproducibly()
def analyse_study(
    patients: Patients,
    executor: Executor,
    progress: Progress | None = None,
    *,
    verdicts_only: bool = False,
    kept: KeptFits | None = None,
) -> ResultWriter:
    """Raises InputError, listing every fault, before anything is fitted.

    `verdicts_only` leaves out what only reports show, such as intervals and diagnostics. It is for simulations.
    """
    study, inspection = patients.study, inspect(patients)
    raise_all(inspection.messages("error"))
    writer, facts, kept = ResultWriter(), CenterFacts.of(patients.in_every_unit), kept or KeptFits()
    fitting, with_history, patients = Fitting(facts, inspection, executor, kept, progress), patients, patients.current
    writer.add("warnings", message=np.array(inspection.messages("warning"), dtype=object))
    for name, columns in inspection.unavailable.items():
        writer.add("unavailable", indicator=name, lacks=", ".join(columns))
    indicators = [indicator for indicator in study.all_indicators() if indicator.id not in inspection.unavailable]
    descriptives.add_units(writer, patients, facts)
    descriptives.add_ascertainment(writer, patients)
    add_nesting(writer, patients.in_every_unit)
    writer.add("languages", **dict(unit_languages(patients.in_every_unit).items()))
    case_mix = partial(descriptives.add_case_mix, writer, patients, indicators)
    with meanwhile(case_mix, light=len(patients.table) < WORTH_THREADS) as case_mix_added:
        fits, keys = fitting.of(
            patients, indicators, verdicts_only=verdicts_only, is_monitored=patients is with_history
        )
        case_mix_added()
    writer.absorb(fits)
    if patients is not with_history:
        history, keys_of_history = fitting.of(with_history, indicators, verdicts_only=True)
        _add_history(writer, history, patients)
        keys = {name: key and key + keys_of_history.get(name, "") for name, key in keys.items()}
    if indicators and not verdicts_only:
        add_composites(writer, indicators)
        add_control_charts(writer, patients)
    if indicators and study.score and not verdicts_only:
        writer.absorb(_scores(writer, patients, fitting, keys))
    if study.indices and study.indices.indicator not in inspection.unavailable:
        about = writer.about(indicator=study.indices.indicator, level="all")
        with about.attempt(N_("indices")):
            add_indices(about, patients.credited(study.find(study.indices.indicator)), study.indices, executor, kept)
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


def _scores(results: ResultWriter, patients: Patients, fitting: Fitting, keys: dict[str, str]) -> ResultWriter:
    """`keys` are those of the indicators' fits."""
    study = patients.study

    def add(writer: ResultWriter) -> None:
        # Grades are resampled from patients' rows, and fits that were kept have none.
        recalled = [
            study.find(name) for name in study.graded_indicators() if name in keys and name not in results.parts
        ]
        results.parts.update(replace(fitting, kept=KeptFits()).of(patients, recalled, verdicts_only=True)[0].parts)
        add_scores(writer, results, patients)

    read = [keys.get(one.indicator, "") for figures in study.score_figures().values() for one in figures]
    rules = [(one.id, one.value, one.grades, one.better) for one in study.score]
    key = fitting.kept.key_of(read, rules, study.analysis, patients.levels, patients.clusters)
    return fitting.kept.once(key if all(read) else "", add)
