"""Whether a frozen model can judge these patients."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from benchkit.computing.arrays import Array, divide
from benchkit.computing.codes import Codes
from benchkit.conventions.names import quoted
from benchkit.data.cohort import Cohort
from benchkit.data.columns.table import Table
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.errors import InputError, listing
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Number
from benchkit.stats.design.columns import Covariates
from benchkit.stats.expectations.ordinary import RoughEffects
from benchkit.stats.frozen import FrozenModel
from benchkit.stats.verdicts.comparison import Comparison
from benchkit.study.indicators import MODEL_KEYS

_REFIT = "set refit = true for this indicator"
_TELLING_ERROR = 0.1  # what it adds to the variance of a unit's total
_SIGNIFICANCE = 0.01
_TELLING_DRIFT = 0.05  # of the expected total


def require_suited(model: FrozenModel, cohort: Cohort, table: Table) -> None:
    """`table` has the cohort's rows."""
    settings = cohort.indicator.model_settings()
    for key in MODEL_KEYS:
        then, now = model.settings.get(key), settings.get(key)
        if key == "test" and cohort.indicator.scale().followed:  # a model of the hazard serves both tests
            then, now = then or now or "hazard", now or "hazard"
        if _in_any_order(then) != _in_any_order(now):
            raise InputError(
                f"The frozen model has {key} = {quoted(then)}, and the study {quoted(now)}. Restore it, or {_REFIT}."
            )
    cure = f"Give it a known one in [derived], leave such rows out with `eligible`, or {_REFIT}."
    require_known(model.categories, cohort.covariates, table, "the frozen model", cure)


def _in_any_order(setting: object) -> object:
    return sorted(setting) if isinstance(setting, list) else setting


def require_known(known: dict[str, list[str]], covariates: Covariates, table: Table, model: str, cure: str) -> None:
    for name, values in covariates.items():
        if isinstance(values, Codes) != (name in known):
            then, now = ("categories", "numbers") if name in known else ("numbers", "categories")
            raise InputError(f"'{name}' holds {now}, but held {then} for {model}. Check [data] categorical.")
        if isinstance(values, Codes) and (unseen := [one for one in values.levels if one not in known[name]]):
            rows = np.flatnonzero(np.isin(values.index, [values.levels.index(one) for one in unseen]))
            raise InputError(
                f"{table.source.place(table.lines[rows].min())}: '{name}' has a category that {model} has never "
                f"seen: {listing(map(repr, unseen))} ({len(rows):,} of its rows). It knows "
                f"{listing(map(repr, known[name]), 12)}. {cure}"
            )


def redefined(model: FrozenModel, cohort: Cohort) -> Iterator[str]:
    now = cohort.indicator.model_settings()
    for key in (key for key in now if key not in MODEL_KEYS and now[key] != model.settings.get(key)):
        yield (
            f"its frozen model was fitted with {key} = {quoted(model.settings.get(key))}, and the study has "
            f"{quoted(now[key])}. If they mean different things, {_REFIT}."
        )


def frozen_error_warnings(model: FrozenModel, comparison: Comparison) -> Iterator[str]:
    """Warn where a model was stored with no covariance, and its error is large enough to matter."""
    if model.uncertainty or not comparison.yardstick.tested.any():
        return
    added = divide(comparison.groups.counts, model.n)[comparison.yardstick.tested]
    if added.mean() >= _TELLING_ERROR or added.max() >= 3 * _TELLING_ERROR:
        yield (
            f"its frozen model rests on only {model.n:,} patients, and the test does not fully allow for its error, so "
            "flags are too many. An earlier benchkit stored it with no covariance: run `benchkit analyze` on its study "
            "again."
        )


def add_drift(writer: ResultWriter, model: FrozenModel, completed: CompletedCohort, comparison: Comparison) -> None:
    """Score tests of the level and the slope of the calibration, which allow for the error of the frozen fit."""
    expectation, units = completed.of_the_first(comparison.expectation), comparison.groups
    everyone, rows = completed.first.everyone, [np.ones(len(units.codes), dtype=bool)]
    if comparison.rules.compare_with == "ordinary":  # whose level the model has, so they must have drifted too
        rows.append(RoughEffects.of(expectation, units).ordinary_among(units.counts > 0).kept[units.codes])
    per_weight = expectation.chance_variance(everyone)[0] / everyone.sum(expectation.weights)[0]
    per_weight *= 1 + everyone.counts[0] / model.n
    assert completed.first.prediction
    linear = completed.first.prediction.linear

    def p_values(counted: Array) -> list[float]:
        weights, residuals = expectation.weights * counted, expectation.residuals_for_the_level * counted
        return [
            float(2 * ndtr(-abs(residuals @ along) / np.sqrt(per_weight * weights @ along**2 + 1e-12)))
            for along in (np.ones(len(weights)), linear - np.average(linear, weights=weights))
        ]

    level_p, slope_p = np.max([p_values(one * units.frequencies) for one in rows], axis=0)
    totals = comparison.expectation.totals(everyone)
    ratio = float(divide(totals["observed"][0], totals["expected"][0]))
    writer.statistics(frozen_ratio=ratio, frozen_level_p=level_p, frozen_slope_p=slope_p)
    if level_p < _SIGNIFICANCE and abs(ratio - 1) > _TELLING_DRIFT:
        writer.note(
            Message(
                "The calibration of the frozen model has drifted: all patients together have {ratio} times what it "
                "expects, so flags on one side are common. Consider a new fit.",
                ratio=Number(ratio, ".2f"),
            )
        )
    elif slope_p < _SIGNIFICANCE:
        writer.note(
            N_(
                "The calibration of the frozen model has drifted: it misjudges how much patients of high and low "
                "risk differ, which is unfair to units with an unusual case mix. Consider a new fit."
            )
        )
