"""Which patients are monitored, and what is expected of each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.computing.codes import Codes
from benchkit.data.cohort import Cohort
from benchkit.data.columns.dates import day_number
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.engine.risk_models.suitability import require_known
from benchkit.errors import InputError
from benchkit.stats.design import design
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.frozen import FrozenModel, Prediction
from benchkit.stats.samples import Samples
from benchkit.study.timing import Monitor

_FEW_EVENTS = 50
_MOSTLY = 0.5


@dataclass(frozen=True)
class Baseline:
    expectation: Expectation  # for every patient of the cohort
    error: float  # the standard error of the model's level, in log odds or log rate


def read_days(monitor: Monitor, table: Table) -> Array:
    return np.floor(evaluate(monitor.formula, table).dates())


def check_monitor(monitor: Monitor, cohort: Cohort, table: Table, *, has_standard: bool) -> Iterator[str]:
    """`table` has the cohort's rows."""
    days, start = read_days(monitor, table), day_number(monitor.start)
    before, after = days < start, days >= start
    if undated := int((np.isnan(days) * cohort.frequencies).sum()):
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
    earlier = design.take(cohort.covariates, np.flatnonzero(before))
    known = {name: values.levels for name, values in earlier.items() if isinstance(values, Codes)}
    cure = "Give it a known one in [derived], leave such rows out with `eligible`, or set a later start in monitor."
    model = f"the model of the patients before {monitor.start}"
    require_known(known, design.take(cohort.covariates, after), table.take(after), model, cure)
    monitored = Groups.single(len(days), cohort.frequencies).take(after)
    for name, values in earlier.items():
        later = cohort.covariates[name].take(np.flatnonzero(after))
        if isinstance(values, Codes) or isinstance(later, Codes) or np.isnan(values).all():
            continue
        if monitored.mean((later > np.nanmax(values)) | (later < np.nanmin(values)))[0] > _MOSTLY:
            yield (
                f"most monitored patients have a '{name}' that none before {monitor.start} had, so their risk is "
                "extrapolated, and signals may be false. Monitor a copy of the indicator that does not adjust for it."
            )
    if (events := (cohort.outcome.value * cohort.frequencies)[before].sum()) < _FEW_EVENTS:
        yield f"the risk model for monitoring rests on only {events:,.0f} events. A later start would give it more."


def baseline_of(
    completed: CompletedCohort,
    cohort: Cohort,
    covariates: list[design.Covariates],
    before: Array,
    frozen: FrozenModel | None,
    centers: Groups,
) -> Baseline:
    """From the frozen model or the external standard; otherwise from a fit to the patients who came `before`."""
    kind = completed.kind
    if completed.first.outcome.standard is not None and not completed.first.standard_is_given:
        expected = completed.expectation(centers).expected
        prediction = Prediction.alike(expected, expected)
        completed = replace(completed, samples=[replace(completed.first, prediction=prediction)])
    if completed.first.has_outside_standard:
        return Baseline(completed.expectation(centers), frozen.information**-0.5 if frozen else 0.0)
    rows = np.flatnonzero(before)
    earlier, units = cohort.take(rows), centers.take(rows).without_empty()
    hospitals = completed.first.hospitals and units
    samples = [replace(kind.sample(earlier, design.take(copy, rows)), hospitals=hospitals) for copy in covariates]
    fitted = Samples(completed.model, samples).expectation(units)
    scored = [
        replace(sample, prediction=kind.model.predict(model.frozen(), sample, copy))
        for model, sample, copy in zip(fitted.models, completed.samples, covariates, strict=True)
    ]
    kept = 1 if fitted.kept is None else fitted.kept
    information = np.mean([(model.weights * kept * earlier.frequencies).sum() for model in fitted.models])
    return Baseline(replace(completed, samples=scored).expectation(centers), float(information) ** -0.5)
