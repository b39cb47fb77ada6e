"""Which patients are monitored, and what is expected of each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchkit.analysis.completed_cohort import CompletedCohort
from benchkit.analysis.risk_models.suitability import require_known
from benchkit.computing.arrays import Array, Groups
from benchkit.data import design
from benchkit.data.cohort import Cohort
from benchkit.data.columns.column import Codes
from benchkit.data.columns.dates import day_number
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.errors import InputError
from benchkit.estimation.frozen.model import FrozenModel
from benchkit.study.monitor import Monitor

_FEW_EVENTS = 50


@dataclass(frozen=True)
class Baseline:
    expected: Array  # for every patient of the cohort
    error: float  # the standard error of the model's level, in log odds or log rate


def read_days(monitor: Monitor, table: Table) -> Array:
    return np.floor(evaluate(monitor.formula, table).dates())


def check_monitor(monitor: Monitor, cohort: Cohort, table: Table, *, has_standard: bool) -> Iterator[str]:
    """`table` has the cohort's rows."""
    days, start = read_days(monitor, table), day_number(monitor.start)
    before, after = days < start, days >= start
    if undated := int(np.isnan(days).sum()):
        yield f"rows with no '{monitor.date}' are not monitored ({undated:,})."
    if not after.any():
        yield f"no patient has a '{monitor.date}' from {monitor.start} on, so there is nothing to monitor yet."
    if has_standard or not after.any():
        return
    if not before.any():
        raise InputError(
            f"No patient has a '{monitor.date}' before {monitor.start}, so there is nobody to fit the risk model on. "
            "Set a later start in monitor, or give standard, or [analysis] risk_models."
        )
    earlier = design.take(cohort.covariates, before)
    known = {name: values.levels for name, values in earlier.items() if isinstance(values, Codes)}
    cure = "Give it a known one in [derived], leave such rows out with `eligible`, or set a later start in monitor."
    model = f"the model of the patients before {monitor.start}"
    require_known(known, design.take(cohort.covariates, after), table.take(after), model, cure)
    if (events := cohort.outcome.value[before].sum()) < _FEW_EVENTS:
        yield f"the risk model for monitoring rests on only {events:,.0f} events. A later start would give it more."


def baseline_of(
    completed: CompletedCohort,
    cohort: Cohort,
    covariates: list[design.Covariates],
    before: Array,
    frozen: FrozenModel | None,
) -> Baseline:
    """From the frozen model or the external standard; otherwise from a fit to the patients who came `before`."""
    kind = completed.kind
    if completed.first.has_outside_standard:
        expected = completed.expectation(Groups.single(len(before))).expected
        return Baseline(expected, frozen.information**-0.5 if frozen else 0.0)
    rows, predictions, information = np.flatnonzero(before), [], []
    earlier = cohort.take(rows)
    for sample, copy in zip(completed.samples, covariates, strict=True):
        fitted = kind.expect(kind.sample(earlier, design.take(copy, rows)), Groups.single(len(rows)))
        predictions.append(kind.predict(fitted.models[0].frozen(), sample, copy).expected)
        information.append(fitted.weights.sum())
    return Baseline(np.mean(predictions, axis=0), float(np.mean(information)) ** -0.5)
