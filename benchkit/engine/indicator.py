"""The whole analysis of one indicator."""

import numpy as np

from benchkit.computing import steps
from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.computing.execution import Executor
from benchkit.computing.threads import WORTH_THREADS, meanwhile
from benchkit.conventions.names import ALL, NOT_ASSESSED
from benchkit.data.cohort import Fate
from benchkit.data.columns.dates import day_number
from benchkit.engine.center_effects import add_center_effects
from benchkit.engine.center_traits import add_traits
from benchkit.engine.completed_cohort import CompletedCohort, add_national_standing
from benchkit.engine.confounding import add_instrumental
from benchkit.engine.diagnostics import add_diagnostics
from benchkit.engine.indicator_data import IndicatorData
from benchkit.engine.level import NOBODY, LevelAnalysis
from benchkit.engine.missing.coding import add_coding_flags
from benchkit.engine.missing.data_flags import DataFlags
from benchkit.engine.monitoring.baseline import baseline_of
from benchkit.engine.monitoring.charts import Monitored
from benchkit.engine.nesting import add_parts
from benchkit.engine.peer_groups import add_peer_trends, add_peer_verdicts
from benchkit.engine.risk_models.freezing import add_model, freeze
from benchkit.engine.risk_models.suitability import add_drift, frozen_error_warnings
from benchkit.engine.trends import add_trend
from benchkit.engine.verdicts.misfit import misfits
from benchkit.engine.verdicts.recording import suspect_recording
from benchkit.errors import BenchkitError, NotEstimable
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Name, of_error
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import is_missing
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Comparison


def analyse_indicator(data: IndicatorData, executor: Executor | None = None) -> ResultWriter:
    """Never raises for a fault of this indicator: that is recorded, and its units are not assessed."""
    writer = ResultWriter({"indicator": data.cohort.indicator.id})
    try:
        _analyse(data, writer, executor or Executor(1))
    except (BenchkitError, ArithmeticError, ValueError) as error:
        writer = unassessed(data.cohort.indicator.id, data.levels, error, data.cohort.rows, data.cohort.frequencies)
    _add_cohorts(writer, data)
    for level, codes in data.levels.items():
        DataFlags.of(data.cohort, codes, data.settings).add_to(writer.about(level=level))
        if not data.cohort.indicator.is_subgroup:
            add_coding_flags(writer.about(level=level), data.cohort, codes, data.settings.min_center_size)
    return writer


def unassessed(
    indicator_id: str, levels: dict[str, Codes], error: Exception, rows: Array, frequencies: Array
) -> ResultWriter:
    writer, reason = ResultWriter({"indicator": indicator_id}), of_error(error)
    if not isinstance(error, BenchkitError):
        reason = Message("The calculation failed ({kind}: {error}).", kind=type(error).__name__, error=str(error))
    writer.about(level="all").note(reason, severity="note" if isinstance(error, NotEstimable) else "failure")
    for level, codes in levels.items():
        n = Groups(codes.index[rows] + 1, len(codes.levels) + 1, frequencies).counts[1:]
        writer.add("verdicts", level=level, unit=codes.levels, n=n, verdict=NOT_ASSESSED)
        writer.add("assessments", level=level, unit=codes.levels, reason=reason)
    return writer


def _add_cohorts(writer: ResultWriter, data: IndicatorData) -> None:
    fate = data.cohort.fate
    for level, codes in ({"all": Codes.single(len(fate), ALL)} | data.levels).items():
        cells = Groups(
            (codes.index + 1) * len(Fate) + fate, (len(codes.levels) + 1) * len(Fate), data.cohort.frequencies_of_all
        )
        counts = cells.counts.reshape(-1, len(Fate))[1:]
        columns = {why.name.lower(): counts[:, why] for why in Fate if why != Fate.ABSENT}
        writer.add("cohorts", level=level, unit=codes.levels, **columns)


def _analyse(data: IndicatorData, writer: ResultWriter, executor: Executor) -> None:
    if not len(data.cohort.rows):
        raise NotEstimable(NOBODY)
    completed, covariates = data.completed()
    _whole_population(data, completed, writer.about(level="all"))
    for level in data.levels:
        comparison = _analyse_level(data, completed, level, writer.about(level=level), executor)
        is_main = level == "center" and not data.cohort.indicator.is_subgroup
        if is_main and comparison and data.frozen and data.settings.frozen_error:
            for warning in frozen_error_warnings(data.frozen, comparison):
                writer.add("warnings", message=f"Indicator '{data.cohort.indicator.id}': {warning}")
    with writer.about(level="all").attempt(N_("monitoring")):
        _monitor(data, completed, covariates, writer, executor)


def _monitor(
    data: IndicatorData,
    completed: CompletedCohort,
    covariates: list[Covariates],
    writer: ResultWriter,
    executor: Executor,
) -> None:
    cohort, kind, monitor = data.cohort, completed.kind, data.cohort.indicator.monitoring()
    if monitor is None or data.days is None or not (data.days >= day_number(monitor.start)).any():
        return
    steps.begin(f"{cohort.indicator.id}: monitoring")
    centers = Units.of(data.levels["center"], cohort.rows, data.settings.min_center_size, cohort.frequencies).groups
    if monitor.against == "baseline":
        completed = completed.with_standard_as_given()
    baseline = baseline_of(completed, cohort, covariates, data.days < day_number(monitor.start), data.frozen, centers)
    is_ordinary, events_are_bad = data.settings.compare_with == "ordinary", completed.better_total == "lower"
    monitored = Monitored(
        monitor, kind.model.event_law(), events_are_bad, data.days, completed.observed, baseline, is_ordinary
    )
    if warning := monitored.national_warning():
        writer.add("warnings", message=f"Indicator '{cohort.indicator.id}': {warning}")
    for level, codes in data.levels.items():
        units = Codes(codes.index[cohort.rows], codes.levels)
        large = (
            Groups(units.index + 1, len(units.levels) + 1, cohort.frequencies).counts[1:]
            >= data.settings.min_center_size
        )
        complete = DataFlags.of(cohort, codes, data.settings).reasons_to_withhold() == ""
        monitored.add_to(writer.about(level=level), units, large & complete, executor)


def _analyse_level(
    data: IndicatorData, everyone: CompletedCohort, level: str, writer: ResultWriter, executor: Executor
) -> Comparison | None:
    cohort, codes = data.cohort, data.levels[level]
    placed = np.flatnonzero(codes.index[cohort.rows] >= 0)
    if not len(placed):
        return None
    cohort, completed = cohort.take(placed) if len(placed) < len(cohort.rows) else cohort, everyone.take(placed)
    units = Units.of(codes, cohort.rows, data.settings.min_center_size, cohort.frequencies)
    analysis = LevelAnalysis(completed, units, data.settings, writer, DataFlags.of(cohort, codes, data.settings))
    steps.begin(f"{cohort.indicator.id}: verdicts by {level}")
    comparison, effects = analysis.compare(), writer.apart()
    period = data.period and Codes(data.period.index[cohort.rows], data.period.levels)
    # A bootstrap pickles for its workers what the other thread would be adding to.
    one_by_one = len(cohort.rows) < WORTH_THREADS or bool(cohort.indicator.bootstrap_replicates())
    with meanwhile(lambda: analysis.judge(comparison) if comparison else None, light=one_by_one) as judged:
        if comparison or completed.first.has_outside_standard:
            add_center_effects(effects, completed, units, comparison, data.settings, executor)
        is_main = level == "center" and not cohort.indicator.is_subgroup
        missed = list(misfits(comparison, completed, period)) if comparison and is_main else []
        judged()
    writer.absorb(effects)
    if period:
        add_trend(writer, completed, units.own, units.own_names, period, comparison)
    completed.kind.describe_units(writer, completed.first, units.own, units.own_names)
    for (inner, above), divided in data.divided.items():
        if inner == level and not cohort.indicator.is_subgroup:
            outer = Codes(data.levels[above].index[cohort.rows], data.levels[above].levels)
            add_parts(writer.about(within_level=above), completed, comparison, units, outer, divided)
    if level == "center" and comparison:
        add_diagnostics(writer.about(level="all"), completed, comparison.expectation, units.own)
        _add_risk_model(data, completed, comparison, writer.about(level="all"))
        _about_centers(data, completed, units, comparison, writer)
        if period and data.centers.peer_group:
            add_peer_trends(writer, completed, comparison, units, data.centers.peer_group, period)
        if is_main:
            writer.about(level="all").note(*missed)
            for warning in suspect_recording(comparison, completed.first, units.names, cohort.indicator.scale().form):
                writer.add("warnings", message=f"Indicator '{cohort.indicator.id}': {warning}")
    return comparison


def _whole_population(data: IndicatorData, completed: CompletedCohort, writer: ResultWriter) -> None:
    kind, sample, cohort = completed.kind, completed.first, data.cohort
    everyone = sample.everyone
    for method, quantities in completed.crude_overall.items():
        writer.estimates(method, quantities, [ALL], everyone.counts)
    writer.add(
        "overall",
        summary=kind.model.summary,
        result=completed.overall[kind.model.summary],
        n=everyone.counts,
        **kind.overall_columns(),
    )
    if data.period:
        add_trend(writer, completed, everyone, [ALL], Codes(data.period.index[cohort.rows], data.period.levels), None)
    kind.describe_units(writer, sample, everyone, [ALL])
    missing = {name: int(is_missing(cohort.covariates[name]).sum()) for name in cohort.incomplete}
    if gaps := [Message("{name} ({n})", name=Name(name), n=n) for name, n in missing.items()]:
        writer.note(
            Message(
                "Missing values are imputed {imputations} times: {gaps}.",
                imputations=data.settings.imputations,
                gaps=gaps,
            )
        )
    if len(data.drawn_outcomes) > 1:
        writer.note(
            N_("Survival is imputed for patients who were not followed to the horizon, so counts are averages.")
        )
    kind.describe_population(writer, sample)
    add_national_standing(writer, completed)


def _add_risk_model(
    data: IndicatorData, completed: CompletedCohort, comparison: Comparison, writer: ResultWriter
) -> None:
    expectation = comparison.expectation
    if data.frozen:
        add_model(writer, data.frozen, data.cohort.covariates, data.cohort.frequencies)
        add_drift(writer, data.frozen, completed, expectation)
    elif expectation.models and completed.first.outcome.standard is None:  # which no stored model could hold
        model = freeze(completed, expectation, data.cohort.covariates, comparison.groups)
        add_model(writer, model, data.cohort.covariates, data.cohort.frequencies)


def _about_centers(
    data: IndicatorData, completed: CompletedCohort, units: Units, comparison: Comparison, writer: ResultWriter
) -> None:
    if data.centers.traits:
        with writer.attempt(N_("second round")):
            add_traits(writer, comparison, units, data.centers.traits)
    if data.centers.peer_group:
        add_peer_verdicts(writer, comparison, units, data.centers.peer_group)
    if data.instruments:
        with writer.attempt(N_("instrumental-variable estimate")):
            add_instrumental(writer, completed, units, data.instruments)
