"""What is expected of a measurement, for each of its tests."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.stats.design.matrix import Matrix
from benchkit.stats.expectations.case_mix import model_of_events, model_of_measurements
from benchkit.stats.expectations.measured import MeanExpectation, MeasuredExpectation, RobustExpectation
from benchkit.stats.expectations.percentile import (
    PercentileExpectation,
    StandardPercentileExpectation,
    cut_among,
    lies_above,
)
from benchkit.stats.expectations.risk_model import RiskModel
from benchkit.stats.fitters.linear import fit_linear
from benchkit.stats.frozen import Fit
from benchkit.stats.power_scale import PowerScale
from benchkit.stats.sample import Sample

_STEPS = (0.1, 0.5, 1, 2, 5, 10, 15, 20, 30, 50, 60, 100)  # to which people round
_CLEAR_EXCESS = 0.3  # in the share of a hospital's values that are multiples of one
_NO_VARIATION = N_("The outcome does not vary among similar patients of one unit, so chance cannot be judged.")


def expected_means(
    sample: Sample, groups: Groups, scale: PowerScale, test: str, *, is_steady: bool
) -> MeasuredExpectation:
    """On that scale, for the test "t", "mean" or "robust". If it `is_steady`, wild values are kept within bounds."""
    y, design = scale.forward(sample.y), sample.design
    standard = sample.prediction.expected if sample.prediction else sample.given_standard
    models: tuple[RiskModel, ...] = ()
    if standard is None:
        beyond = y - sample.offset()
        expected, model = model_of_measurements(beyond, design, sample)
        models, within = (model,), fit_linear(beyond, design.within(groups).matrix, groups)
        expected, residuals = expected + sample.offset(), beyond - within.fitted
    else:
        expected, within = standard, fit_linear(y - standard, np.empty((len(y), 0)), groups)
        residuals = y - standard - within.fitted
    sd = np.sqrt(within.residual_variance)
    if sd < 1e-9 * y.std():
        raise NotEstimable(_NO_VARIATION)
    shared: dict[str, Any] = {"observed": y, "expected": expected, "predicted": expected, "models": models}
    shared["frequencies"] = sample.frequencies
    shared |= {"sd": sd, "df": within.residual_df, "lowest": 0.0 if sample.y.min() >= 0 else -np.inf}
    if test == "t":
        return MeasuredExpectation(**shared)
    shared |= {"scale": scale, "variances": sd**2 * _relative_variances(residuals, design.matrix)}
    if test == "mean":
        shared["observed"] = sample.y
        return MeanExpectation(**shared, tamed=y)
    return RobustExpectation(**shared, values=scale.tamed(sample.y) if is_steady else None)


def _relative_variances(residuals: Array, x: Matrix) -> Array:
    """How much each kind of patient varies, from a regression of the residuals' size on the case mix."""
    size = np.abs(residuals)
    spread = np.maximum(fit_linear(size, x).fitted, size.mean() / 4)
    return spread**2 / np.mean(spread**2)


def expected_percentiles(sample: Sample, share: float, scale: PowerScale) -> PercentileExpectation:
    """A regression gives each patient's percentile. A logistic one of who lies above it mends what that misses."""
    y = scale.forward(sample.y)
    shared: dict[str, Any] = {"values": sample.y, "share": share, "scale": scale, "frequencies": sample.frequencies}
    if given := sample.prediction:
        above, chance = share_above(sample, scale, given.predicted), given.chance
        return PercentileExpectation(**shared, observed=above, expected=chance, predicted=chance, cut=given.predicted)
    if (standard := sample.given_standard) is not None:
        above = np.where(sample.y == standard, 1 - share, lies_above(sample.y - standard))  # a tie says nothing
        chance = np.full(len(y), 1 - share)
        return StandardPercentileExpectation(**shared, observed=above, expected=chance, predicted=chance, cut=standard)
    middle, location = model_of_measurements(y - sample.offset(), sample.design, sample)
    middle = middle + sample.offset()
    offset = cut_among(y - middle, share)
    above = share_above(sample, scale, middle + offset)
    if np.ptp(above) == 0 or np.std(y - middle) < 1e-9 * y.std():
        raise NotEstimable(_NO_VARIATION)
    chance, model = model_of_events(above, sample.design, sample)

    def frozen() -> Fit:
        return model.frozen().model_copy(update={"first_stage": location.frozen().plus({(): offset}).main})

    shared |= {"models": (replace(model, frozen=frozen),), "cut": middle + offset}
    return PercentileExpectation(**shared, observed=above, expected=chance, predicted=chance)


def share_above(sample: Sample, scale: PowerScale, cut: Array) -> Array:
    """Say who lies above their cut. A value that a hospital rounded more than others do is spread over its step."""
    above = lies_above(scale.forward(sample.y) - cut)
    if sample.hospitals is None or not (steps := _own_steps(sample.y, sample.hospitals)).any():
        return above
    usual, limit = _usual_step(sample.y[steps == 0]), scale.back(cut)
    # The others' values pass their cut in whole steps too, so it counts as lying between two of those.
    limit = (np.floor(limit / usual) + 0.5) * usual if usual else limit
    return np.where(steps > 0, np.clip(0.5 + divide(sample.y - limit, steps), 0, 1), above)


def _is_multiple(values: Array, step: float) -> Array:
    return np.abs(values / step - np.round(values / step)) < 1e-6


def _usual_step(values: Array) -> float:
    return next((step for step in _STEPS[::-1] if _is_multiple(values, step).mean() > 0.95), 0.0)


def _own_steps(values: Array, hospitals: Groups) -> Array:
    """Give the step to which each value was rounded, or 0 where its hospital rounds as the others do."""
    multiples = np.array([_is_multiple(values, step) & (values != 0) for step in _STEPS])
    shares = np.nan_to_num([divide(hospitals.sum(one), hospitals.sum(values != 0)) for one in multiples])
    usual = np.quantile(shares, 0.25, axis=1, keepdims=True)
    excess = shares - usual
    best, most = excess.argmax(axis=0), excess.max(axis=0)
    rounds = (most > _CLEAR_EXCESS) & (most * np.sqrt(hospitals.counts) > 2.5)
    is_rounded = rounds[hospitals.codes] & multiples[best[hospitals.codes], np.arange(len(values))]
    return np.where(is_rounded, np.array(_STEPS)[best][hospitals.codes], 0)
