"""Results by calendar period, and by time since diagnosis."""

from typing import Any

import numpy as np

from benchkit.analysis.effects import Quantity
from benchkit.analysis.findings import Findings
from benchkit.analysis.kaplan_meier import event_free
from benchkit.analysis.relative import PERIOD_METHODS, FollowUp, as_quantity
from benchkit.analysis.subject import Subject
from benchkit.analysis.verdicts.comparison import Comparison
from benchkit.analysis.verdicts.withheld import followed_too_briefly
from benchkit.arrays import Array, Groups
from benchkit.data.columns.column import Codes
from benchkit.data.life_tables.population import year_of
from benchkit.names import NOT_ASSESSED
from benchkit.study.indicators import DAYS_PER_UNIT, DAYS_PER_YEAR, RelativeSurvival

# A fixed grid, not the event times, so that the bundle holds no patient's follow-up.
_CURVE_POINTS = 21


def _crossed(groups: Groups, names: list[str], codes: Codes) -> tuple[Groups, Array, Array]:
    """The combinations that occur, with the unit and the code of each. The code of a missing value is None."""
    width = len(codes.levels) + 1
    present, cells = np.unique(groups.codes * width + codes.index % width, return_inverse=True)
    labels = np.array([*codes.levels, None], dtype=object)
    return Groups(cells), np.array(names, dtype=object)[present // width], labels[present % width]


def add_trend(
    findings: Findings, subject: Subject, groups: Groups, names: list[str], period: Codes, comparison: Comparison | None
) -> None:
    """Each period is tested on its own against the case-mix model of all periods, levelled to that period."""
    cells, unit, label = _crossed(groups, names, period)
    result = subject.result(cells)
    columns = {"unit": unit, "period": label, "n": cells.counts, "observed": cells.sum(subject.observed)}
    columns |= {"result": result.estimate, "lower": result.lower, "upper": result.upper}
    columns["verdict"] = np.full(cells.size, NOT_ASSESSED)
    if comparison:
        expectation = comparison.expectation
        if subject.first.outcome.standard is None:
            expectation = expectation.within(Groups(period.index + 1))
        fit = (cells.counts >= comparison.settings.min_center_size) & ~followed_too_briefly(subject.first, cells)
        by_period = comparison.of_parts(cells, expectation, fit)
        columns |= expectation.totals(cells) | {"verdict": by_period.verdict}
    dated = np.array([name is not None for name in label])
    findings.add("trends", **{name: values[dated] for name, values in columns.items()})


def add_curves(
    findings: Findings, subject: Subject, groups: Groups, names: list[str], stratum: list[str] | str = ""
) -> None:
    indicator, sample = subject.indicator, subject.first
    times = np.linspace(0, sample.horizon, _CURVE_POINTS)[1:]
    curves: dict[str, Quantity] = {}
    if isinstance(indicator, RelativeSurvival):
        unit = DAYS_PER_UNIT[indicator.time_unit]
        if indicator.estimator == "actuarial":
            times = np.arange(1, round(indicator.horizon_days / DAYS_PER_YEAR) + 1) * DAYS_PER_YEAR / unit
        days = np.floor(times * unit + 1e-6).astype(int)
        for method in indicator.methods:
            curves[method] = as_quantity(FollowUp.of_sample(indicator, sample).cohort(groups, method, days))
    else:
        curves["crude"] = event_free(sample.outcome, groups, times)
    for name, curve in curves.items():
        keys = {"unit": names, "stratum": np.broadcast_to(stratum, groups.size)}
        _add_long(findings, "curves", curve, keys, method=name, time=np.tile(times, groups.size))


def _add_long(findings: Findings, table: str, quantity: Quantity, keys: dict[str, Any], **more: Any) -> None:
    width = quantity.estimate.shape[1]
    repeated = {name: np.repeat(values, width) for name, values in keys.items()}
    findings.add(table, **repeated, **more, **{name: part.ravel() for name, part in quantity._asdict().items()})


def add_follow_up(findings: Findings, subject: Subject, groups: Groups, names: list[str]) -> None:
    sample = subject.first
    known = ~sample.outcome.lost_before(sample.horizon)
    mean_time = groups.mean(np.minimum(sample.time, sample.horizon))
    findings.add("follow_up", unit=names, n=groups.counts, mean_time=mean_time, complete=groups.mean(known * 1.0))


def add_period_survival(
    findings: Findings, subject: Subject, groups: Groups, names: list[str], stage: Codes | None
) -> None:
    """The three period estimates beside the cohort one, for all stages together and for each."""
    options = subject.indicator
    assert isinstance(options, RelativeSurvival)
    annual = options.model_copy(update={"estimator": "actuarial", "age_standard": None})
    follow_up = FollowUp.of_sample(annual, subject.first)
    years = max(1, round(options.horizon_days / DAYS_PER_YEAR))
    latest = int(year_of(follow_up.population.diagnosed.max()))
    window = options.period_years or (latest, latest)
    for codes in (Codes.single(len(groups.codes), "all stages"), *([stage] if stage else [])):
        cells, unit, label = _crossed(groups, names, codes)
        tables = {method: follow_up.period(cells, method, years, window) for method in PERIOD_METHODS}
        tables["cohort"] = follow_up.cohort(cells, "ederer2", np.arange(1, years + 1) * DAYS_PER_YEAR)
        for method, table in tables.items():
            more = {"method": method, "first_year": window[0], "last_year": window[1]}
            keys = {"unit": unit, "stage": label, "n": cells.counts}
            _add_long(
                findings,
                "period_survival",
                as_quantity(table),
                keys,
                years=np.tile(np.arange(1, years + 1), cells.size),
                **more,
            )
