"""The whole analysis of one indicator."""

from dataclasses import replace

import numpy as np

from benchkit.analysis import over_time, second_round
from benchkit.analysis.completion import complete
from benchkit.analysis.confounding import add_instrumental
from benchkit.analysis.diagnostics import add_diagnostics
from benchkit.analysis.findings import Findings
from benchkit.analysis.job import Job
from benchkit.analysis.level import NOBODY, Level
from benchkit.analysis.relative import FollowUp
from benchkit.analysis.subject import Subject
from benchkit.analysis.survival import short_strata
from benchkit.analysis.verdicts.comparison import Comparison
from benchkit.analysis.verdicts.data_flags import DataFlags
from benchkit.analysis.verdicts.misfit import misfits
from benchkit.arrays import Array, Groups
from benchkit.data.cohort import Fate, Units
from benchkit.data.columns.column import Codes
from benchkit.data.design import is_missing
from benchkit.data.outcome import Outcome
from benchkit.errors import BenchkitError, NotEstimable
from benchkit.execution import Executor
from benchkit.names import ALL, NOT_ASSESSED, is_subgroup
from benchkit.study.indicators import Measured, RelativeSurvival


def analyse_indicator(job: Job, executor: Executor | None = None) -> Findings:
    """Never raises for a fault of this indicator: that is recorded, and its units are not assessed."""
    findings = Findings({"indicator": job.cohort.indicator.id})
    try:
        _analyse(job, findings, executor or Executor(1))
    except (BenchkitError, ArithmeticError, ValueError) as error:
        findings = unassessed(job.cohort.indicator.id, job.levels, error, job.cohort.rows)
    _add_cohorts(findings, job)
    for level, codes in job.levels.items():
        DataFlags.of(job.cohort, codes, job.settings).add_to(findings.about(level=level))
    return findings


def unassessed(indicator_id: str, levels: dict[str, Codes], error: Exception, rows: Array) -> Findings:
    findings, reason = Findings({"indicator": indicator_id}), str(error)
    if not isinstance(error, BenchkitError):
        reason = f"The calculation failed ({type(error).__name__}: {error})."
    findings.about(level="all").note(reason, severity="note" if isinstance(error, NotEstimable) else "failure")
    for level, codes in levels.items():
        n = np.bincount(codes.index[rows] + 1, minlength=len(codes.levels) + 1)[1:]
        findings.add("verdicts", level=level, unit=codes.levels, n=n, verdict=NOT_ASSESSED)
        findings.add("assessments", level=level, unit=codes.levels, reason=reason)
    return findings


def _add_cohorts(findings: Findings, job: Job) -> None:
    fate = job.cohort.fate
    for level, codes in ({"all": Codes.single(len(fate), ALL)} | job.levels).items():
        cells = np.bincount((codes.index + 1) * len(Fate) + fate, minlength=(len(codes.levels) + 1) * len(Fate))
        counts = cells.reshape(-1, len(Fate))[1:]
        findings.add("cohorts", level=level, unit=codes.levels, **{why.name.lower(): counts[:, why] for why in Fate})


def _analyse(job: Job, findings: Findings, executor: Executor) -> None:
    cohort, settings = job.cohort, job.settings
    if not len(cohort.rows):
        raise NotEstimable(NOBODY)
    centers = Units.of(job.levels["center"], cohort.rows, settings.min_center_size)
    samples = complete(cohort, centers.groups, settings, executor)
    if drawn := job.drawn_outcomes:
        copies = range(max(len(drawn), len(samples)))
        samples = [replace(samples[i % len(samples)], outcome=Outcome(drawn[i % len(drawn)])) for i in copies]
    subject = Subject.of(cohort.indicator, samples, centers.groups)
    _whole_population(job, subject, findings.about(level="all"))
    for name, codes in job.levels.items():
        rows = np.flatnonzero(codes.index[cohort.rows] >= 0)
        if not len(rows):
            continue
        units = Units.of(codes, cohort.rows[rows], settings.min_center_size)
        data_flags = DataFlags.of(cohort.take(rows) if len(rows) < len(cohort.rows) else cohort, codes, settings)
        level = Level(name, subject.take(rows), units, settings, findings.about(level=name), data_flags)
        comparison = level.compare()
        if comparison or subject.first.outcome.standard is not None:
            level.fit_models(executor)
        _by_time(job, level.subject, rows, level.findings, units.own, units.own_names, comparison)
        if name == "center" and comparison:
            add_diagnostics(findings.about(level="all"), subject, comparison.expectation)
            _about_centers(job, level, comparison)
            if not is_subgroup(cohort.indicator.id):
                period = job.period.index[cohort.rows] if job.period else None
                findings.about(level="all").note(*misfits(comparison, period))


def _whole_population(job: Job, subject: Subject, findings: Findings) -> None:
    indicator, sample = subject.indicator, subject.first
    everyone = Groups.single(len(sample))
    for method, quantities in subject.unadjusted(everyone).items():
        findings.estimates(method, quantities, [ALL], len(sample))
    power = subject.scale.power if subject.scale else np.nan
    findings.add(
        "overall", summary=subject.summary, result=subject.overall[subject.summary], n=len(sample), power=power
    )
    _by_time(job, subject, np.arange(len(sample)), findings, everyone, [ALL], None)
    gaps = {name: int(is_missing(job.cohort.covariates[name]).sum()) for name in job.cohort.incomplete()}
    if gaps:
        counts = ", ".join(f"{name} ({count:,})" for name, count in gaps.items())
        findings.note(f"Missing values are imputed {job.settings.imputations} times: {counts}.")
    if len(job.drawn_outcomes) > 1:
        findings.note("Survival is imputed for patients who were not followed to the horizon, so counts are averages.")
    if isinstance(indicator, RelativeSurvival):
        findings.note(*FollowUp.of_sample(indicator, sample).notices())
        if job.stage:
            stages = Groups(job.stage.index)
            over_time.add_curves(findings, subject, stages, [ALL] * stages.size, job.stage.levels)
    elif sample.strata.size > 1:
        findings.note(*short_strata(sample))
        over_time.add_curves(findings, subject, sample.strata, [ALL] * sample.strata.size, sample.strata_names)


def _by_time(
    job: Job,
    subject: Subject,
    rows: Array,
    findings: Findings,
    groups: Groups,
    names: list[str],
    comparison: Comparison | None,
) -> None:
    if job.period:
        period = Codes(job.period.index[job.cohort.rows[rows]], job.period.levels)
        over_time.add_trend(findings, subject, groups, names, period, comparison)
    if subject.first.outcome.time is not None:
        over_time.add_curves(findings, subject, groups, names)
        over_time.add_follow_up(findings, subject, groups, names)
    if isinstance(subject.indicator, RelativeSurvival) and findings.keys["level"] != "center":
        with findings.attempt("period survival"):
            over_time.add_period_survival(findings, subject, groups, names, job.stage and job.stage.take(rows))


def _about_centers(job: Job, level: Level, comparison: Comparison) -> None:
    findings, indicator = level.findings, level.subject.indicator
    if job.centers.traits:
        with findings.attempt("second round"):
            second_round.add_traits(findings, comparison, level.units, job.centers.traits)
    if job.centers.peer_group:
        second_round.add_peer_verdicts(findings, comparison, level.units, job.centers.peer_group)
    if isinstance(indicator, Measured) and indicator.instrument:
        with findings.attempt("instrumental-variable estimate"):
            add_instrumental(findings, indicator, level.subject.samples, level.units, job.instruments)
