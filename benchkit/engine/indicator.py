"""The whole analysis of one indicator."""

from functools import partial

import numpy as np

from benchkit.computing import steps
from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.computing.execution import Executor
from benchkit.computing.threads import WORTH_THREADS, meanwhile
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import ALL, NOT_ASSESSED, quoted
from benchkit.data.cohort import Fate
from benchkit.data.columns.dates import day_number
from benchkit.engine.bench import Bench
from benchkit.engine.center_effects import add_center_effects
from benchkit.engine.center_traits import add_traits
from benchkit.engine.completed_cohort import CompletedCohort, add_national_standing
from benchkit.engine.confounding import add_instrumental
from benchkit.engine.diagnostics import add_diagnostics
from benchkit.engine.equity import add_equity
from benchkit.engine.indicator_data import IndicatorData
from benchkit.engine.level import NOBODY, LevelAnalysis
from benchkit.engine.missing.coding import add_coding_flags
from benchkit.engine.missing.data_flags import DataFlags
from benchkit.engine.monitoring.baseline import baseline_of
from benchkit.engine.monitoring.charts import Monitored
from benchkit.engine.nesting import add_parts
from benchkit.engine.peer_groups import add_peer_comparisons
from benchkit.engine.risk_models.freezing import add_model, freeze
from benchkit.engine.risk_models.suitability import add_drift, frozen_error_warnings
from benchkit.engine.trends import add_trend
from benchkit.errors import BenchkitError, NotEstimable, listing
from benchkit.kinds.result_writer import PatientsParts, ResultWriter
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
    alarms = writer.frame("verdicts").reindex(columns=["level", "unit", "verdict"])
    for level, codes in data.levels.items():
        alarmed = list(alarms.loc[(alarms["level"] == level) & (alarms["verdict"] == "alarm"), "unit"])
        DataFlags.of(data.cohort, codes, data.settings).add_to(writer.about(level=level), alarmed)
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
    bench, sides = (
        Bench(data, data.cohort, completed, covariates, data.rereadings),
        np.zeros(len(data.levels[CENTER].levels)),
    )
    add_trend(writer.about(level="all"), bench, completed.first.everyone, [ALL], None)
    if not data.verdicts_only:
        _whole_population(bench, writer.about(level="all"))
    for level in data.levels:
        own = bench.for_level(level)
        comparison = own and _analyse_level(own, level, sides, writer.about(level=level), executor)
        if level == CENTER and comparison:
            sides[bench.hospitals.own.codes] = comparison.side[comparison.groups.codes]
            if data.centers.peer_group:
                add_peer_comparisons(writer.about(level=level), bench, comparison, data.centers.peer_group)
        if level == CENTER and data.is_resampled:
            expected = comparison.expectation.expected if comparison else completed.observed
            writer.parts[data.cohort.indicator.id] = PatientsParts(data.cohort.rows, completed.observed, expected)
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
    if (
        monitor is None
        or data.days is None
        or not data.is_monitored
        or not (data.days >= day_number(monitor.start)).any()
    ):
        return
    steps.begin(f"{cohort.indicator.id}: monitoring")
    centers = Units.of(data.levels["center"], cohort.rows, data.settings.min_center_size, cohort.frequencies).groups
    if monitor.against == "baseline":
        completed = completed.with_standard_as_given()
    baseline = baseline_of(completed, cohort, covariates, data.days < day_number(monitor.start), data.frozen, centers)
    is_ordinary, events_are_bad = data.settings.compare_with == "ordinary", completed.better_total == "lower"
    allows_spread = completed.allows_spread and not data.standard_is_given
    monitored = Monitored(
        monitor,
        kind.model.event_law(),
        events_are_bad,
        data.days,
        completed.observed,
        baseline,
        is_ordinary,
        allows_spread,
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
        is_above = data.hierarchy[level].is_area
        searched = Codes(data.levels[CENTER].index[cohort.rows], data.levels[CENTER].levels) if is_above else units
        monitored.add_to(writer.about(level=level), units, searched, large & complete, executor)


def _analyse_level(
    bench: Bench, level: str, sides: Array, writer: ResultWriter, executor: Executor
) -> Comparison | None:
    """`sides` are those of the hospitals' flags."""
    data, completed, units, indicator = bench.data, bench.completed, bench.units(level), bench.completed.indicator
    analysis = LevelAnalysis(completed, units, data.settings, writer, bench.data_flags(level))
    steps.begin(f"{indicator.id}: verdicts by {level}")
    comparison, effects = analysis.compare(bench.judge, partial(bench.challenges, level, sides)), writer.apart()
    if data.verdicts_only:
        if comparison:
            analysis.add_verdicts(comparison)
            analysis.add_the_small(comparison)
        add_trend(writer, bench, units.own, units.own_names, comparison)
        return comparison
    details = writer.apart()

    def all_but_the_effects() -> None:
        if comparison:
            analysis.judge(comparison)
        _describe_units(bench, level, comparison, details)
        if comparison and level == CENTER:
            _about_the_model(bench, comparison, details)

    # A bootstrap pickles for its workers what the other thread would be adding to.
    one_by_one = len(bench.cohort.rows) < WORTH_THREADS or bool(indicator.bootstrap_replicates())
    with meanwhile(all_but_the_effects, light=one_by_one) as finished:
        if comparison or completed.first.has_outside_standard:
            add_center_effects(effects, completed, units, comparison, data.settings, executor)
        finished()
    writer.absorb(effects)
    writer.absorb(details)
    return comparison


def _describe_units(bench: Bench, level: str, comparison: Comparison | None, writer: ResultWriter) -> None:
    completed, units = bench.completed, bench.units(level)
    add_trend(writer, bench, units.own, units.own_names, comparison)
    completed.kind.describe_units(writer, completed.first, units.own, units.own_names)
    if comparison:
        completed.kind.describe_expected(writer, comparison.expectation, units.own, units.own_names)
    for (inner, above), divided in bench.data.divided.items():
        if inner == level and not completed.indicator.is_subgroup:
            add_parts(writer.about(within_level=above), bench.judge, comparison, units, bench.codes(above), divided)


def _about_the_model(bench: Bench, comparison: Comparison, writer: ResultWriter) -> None:
    """Add what is worked out once, from the comparison of the hospitals."""
    data, completed, of_all = bench.data, bench.completed, writer.about(level="all")
    add_diagnostics(of_all, completed, comparison.expectation, bench.hospitals.own)
    _add_risk_model(data, completed, comparison, of_all)
    if data.centers.traits:
        with writer.attempt(N_("second round")):
            add_traits(writer, comparison, bench.hospitals, data.centers.traits)
    completed.kind.describe_expected(of_all, comparison.expectation, completed.first.everyone, [ALL])
    for name in data.equity:
        with writer.attempt(N_("gaps between groups of patients")):
            add_equity(
                writer, completed, data.cohort, bench.covariates, bench.hospitals, name, data.equity, data.settings
            )
    if data.instruments:
        with writer.attempt(N_("instrumental-variable estimate")):
            add_instrumental(writer, completed, bench.hospitals, data.instruments)
    if completed.indicator.is_subgroup:
        return
    if not data.settings.challenges_flags:
        of_all.note(*(term.note for term in bench.missed))
    elif entries := listing(quoted(term.entry) for term in bench.missed):
        writer.warn(f"its model misses a pattern, so each flag had to hold with that too. Add {entries} to `adjust`.")
    if data.frozen and data.settings.frozen_error:
        for warning in frozen_error_warnings(data.frozen, comparison):
            writer.add("warnings", message=f"Indicator '{completed.indicator.id}': {warning}")


def _whole_population(bench: Bench, writer: ResultWriter) -> None:
    data, completed = bench.data, bench.completed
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
    if sample.outcome.risk_band is not None:
        writer.note(N_("Follow-up depends on the patient's risk, so survival is estimated within bands of risk."))
    if cohort.clusters is not None and not data.names_its_clusters:
        writer.note(N_("Rows of one patient are alike, so the limits are wider to match."))
    kind.describe_population(writer, sample)
    add_national_standing(writer, completed)


def _add_risk_model(
    data: IndicatorData, completed: CompletedCohort, comparison: Comparison, writer: ResultWriter
) -> None:
    expectation = comparison.expectation
    if data.frozen:
        add_model(writer, data.frozen, data.cohort.covariates, data.cohort.frequencies)
        add_drift(writer, data.frozen, completed, comparison)
    elif expectation.models and completed.first.outcome.standard is None:  # which no stored model could hold
        model = freeze(completed, expectation, data.cohort.covariates, comparison.groups)
        add_model(writer, model, data.cohort.covariates, data.cohort.frequencies)
