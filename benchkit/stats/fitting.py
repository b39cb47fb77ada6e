"""The fitters, for arrays. Each calls the function that the analysis of a study calls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchkit.computing.arrays import Array, Groups, once_each
from benchkit.computing.threads import reproducibly
from benchkit.conventions.names import DAYS_PER_YEAR
from benchkit.conventions.options import DoublyRobustOptions, NetSurvivalOptions, RelativeMethod
from benchkit.errors import InputError
from benchkit.stats import inputs
from benchkit.stats.design.design import Design, build_design, is_missing
from benchkit.stats.effects import pool
from benchkit.stats.fitters.families import BINOMIAL, Family, Poisson
from benchkit.stats.fitters.fits import RandomFit
from benchkit.stats.fitters.glm import fit_glm
from benchkit.stats.fitters.random_intercept import fit_random_intercept
from benchkit.stats.inputs import Adjusters
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.binary import BinaryModel
from benchkit.stats.outcomes.measurement import MeasurementModel
from benchkit.stats.sample import Sample
from benchkit.stats.survival.frailty import fit_frailty
from benchkit.stats.survival.life_table import LifeTable, Population, sex_key
from benchkit.stats.survival.relative_survival import MatchedFollowUp, as_quantity
from benchkit.stats.survival.risk_sets import RiskSets


@dataclass(frozen=True)
class Regression:
    """A model with an effect for each unit.

    Attributes
    ----------
    slopes
        A row for each column of the model: its `estimate` and `se`, for one unit of the adjuster. A category is set
        against the commonest one.
    effects
        A row for each unit: its `estimate` and `se` on the model's scale, from the average unit.
    variance
        That of the random effects or frailties; NaN for fixed effects.

    Examples
    --------
    >>> benchkit.stats.firth([0, 1, 0, 0] * 5, [1, 1, 2, 2] * 5).effects.shape
    (2, 2)
    """

    slopes: pd.DataFrame
    effects: pd.DataFrame
    variance: float


@reproducibly()
def firth(
    outcome: ArrayLike,
    unit: ArrayLike,
    adjusters: Adjusters = None,
    *,
    terms: Sequence[str] | None = None,
    exposure: ArrayLike | None = None,
) -> Regression:
    """Fit a fixed effect for each unit with Firth's penalty, which keeps it finite in a unit with no events.

    Parameters
    ----------
    outcome
        0 or 1 for a logistic model; with `exposure`, a count for a Poisson one.
    unit
        Each patient's unit.
    adjusters
        As in `compare_units`, but with no gaps.
    terms
        As in `compare_units`.
    exposure
        Each row's time or population at risk.

    Returns
    -------
    Regression

    Examples
    --------
    >>> benchkit.stats.firth([0, 1, 0, 0] * 5, [1, 1, 2, 2] * 5).effects["estimate"].round(2).tolist()
    [1.52, -1.52]
    """
    y, family = _events(outcome, exposure)
    design, groups, labels = _design(outcome, unit, adjusters, terms)
    design, equally = design.within(groups), np.full(groups.size, 1 / groups.size)
    fit = fit_glm(y, design.matrix, groups, family=family, firth=True)
    effects = _table(
        fit.intercepts - fit.intercepts.mean(), np.sqrt(fit.covariance.variance(1.0, 1.0, equally)), labels
    )
    return Regression(_slopes(design, fit.slopes, fit.covariance.slopes), effects, np.nan)


@reproducibly()
def random_intercept(
    outcome: ArrayLike,
    unit: ArrayLike,
    adjusters: Adjusters = None,
    *,
    terms: Sequence[str] | None = None,
    exposure: ArrayLike | None = None,
) -> Regression:
    """Fit a normal random intercept by Laplace's approximation, as lme4's `glmer` does.

    Parameters
    ----------
    outcome
        0 or 1 for a logistic model; with `exposure`, a count for a Poisson one.
    unit
        Each patient's unit.
    adjusters
        As in `compare_units`, but with no gaps.
    terms
        As in `compare_units`.
    exposure
        Each row's time or population at risk.

    Returns
    -------
    Regression

    Examples
    --------
    >>> benchkit.stats.random_intercept([0, 1, 1, 0] * 5, [1, 1, 2, 2] * 5).variance
    0.0
    """
    y, family = _events(outcome, exposure)
    design, groups, labels = _design(outcome, unit, adjusters, terms)
    return _of_random_effects(fit_random_intercept(y, design.matrix, groups, family=family), design, labels)


@reproducibly()
def frailty(
    time: ArrayLike,
    event: ArrayLike,
    unit: ArrayLike,
    adjusters: Adjusters = None,
    *,
    terms: Sequence[str] | None = None,
) -> Regression:
    """Fit a Cox model with a gamma frailty for each unit. Its effects are the log frailties.

    Parameters
    ----------
    time
        Each patient's follow-up.
    event
        1 if it ended in the event, and 0 if it was censored.
    unit
        Each patient's unit.
    adjusters
        As in `compare_units`, but with no gaps.
    terms
        As in `compare_units`.

    Returns
    -------
    Regression

    Examples
    --------
    >>> benchkit.stats.frailty(range(1, 21), [1, 0, 0, 1] * 5, [1, 1, 2, 2] * 5).variance
    0.0
    """
    inputs.require_aligned(time, event)
    died = inputs.whole_numbers("event", event, 1)
    design, groups, labels = _design(event, unit, adjusters, terms)
    sets = RiskSets(inputs.numbers("time", time, len(died), least=0), died == 1)
    return _of_random_effects(fit_frailty(sets, design.matrix, groups).random, design, labels)


@reproducibly()
def doubly_robust(
    outcome: ArrayLike,
    unit: ArrayLike,
    adjusters: Adjusters = None,
    *,
    kind: Literal["binary", "continuous"] = "binary",
    terms: Sequence[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate each unit's result if it had treated all patients, from an outcome model and propensity weights.

    Parameters
    ----------
    outcome
        0 or 1, or a measurement.
    unit
        Each patient's unit.
    adjusters
        As in `compare_units`, but with no gaps.
    kind
        'binary' or 'continuous'.
    terms
        As in `compare_units`.
    **options
        An indicator's keys `propensity_penalty`, `weight_trim`, `dr_form` and `dr_firth`.

    Returns
    -------
    DataFrame
        A row for each unit: `estimate`, `se`, the 95% interval from `lower` to `upper`, and `poor_overlap`.

    Examples
    --------
    >>> benchkit.stats.doubly_robust([0, 1, 1, 0] * 5, [1, 1, 2, 2] * 5)["estimate"].round(3).tolist()
    [0.5, 0.5]
    """
    settings = inputs.options_of(DoublyRobustOptions, options)
    model = MeasurementModel(options=settings) if kind == "continuous" else BinaryModel(settings)
    y = inputs.numbers("outcome", outcome) if kind == "continuous" else inputs.whole_numbers("outcome", outcome, 1)
    design, groups, labels = _design(outcome, unit, adjusters, terms)
    fitted = model.doubly_robust(Sample(Outcome(y), design, Groups.single(len(y)), ["all patients"]), groups)
    result = pool([fitted], groups.counts, "carried", model.ranges)["population_averaged"]
    return pd.DataFrame(result._asdict() | {"poor_overlap": fitted.overlap["poor"]}, index=labels)


@reproducibly()
def net_survival(
    days: ArrayLike,
    died: ArrayLike,
    life_table: LifeTable,
    *,
    age: ArrayLike,
    sex: ArrayLike,
    diagnosed: ArrayLike,
    at: ArrayLike,
    method: RelativeMethod = "pohar_perme",
) -> pd.DataFrame:
    """Estimate survival net of the general population's mortality.

    Parameters
    ----------
    days
        Each patient's follow-up.
    died
        1 if it ended in death, and otherwise 0.
    life_table
        From `benchkit.read_life_table`, with no keys beside sex.
    age
        In years at diagnosis, taken as exact.
    sex
        As the life table has it, or a usual word such as 'F'.
    diagnosed
        The dates of diagnosis.
    at
        The days after diagnosis for which to give it.
    method
        'pohar_perme', 'ederer1', 'ederer2' or 'hakulinen'.

    Returns
    -------
    DataFrame
        A row for each day in `at`: `estimate`, `se`, and the 95% interval from `lower` to `upper`.

    Examples
    --------
    >>> table = benchkit.read_life_table(benchkit.synthetic_life_table())
    >>> patients = {"age": [70] * 4, "sex": ["F"] * 4, "diagnosed": ["2007-01-01"] * 4}
    >>> benchkit.stats.net_survival([100, 400, 500, 600], [1, 0, 0, 0], table, **patients, at=[365]).shape
    (1, 4)
    """
    inputs.require_aligned(days, died, age, sex, diagnosed)
    dead, marks = inputs.whole_numbers("died", died, 1), inputs.numbers("at", at, least=1).astype(int)
    strata = {stratum: position for position, stratum in enumerate(life_table.strata)}
    stratum = np.array([strata.get((sex_key(str(code)),), -1) for code in np.asarray(sex)])
    if (stratum < 0).any():
        raise InputError(f"The life table has no rates for the sex '{np.asarray(sex)[stratum.argmin()]}' alone.")
    day = (pd.to_datetime(np.asarray(diagnosed)) - pd.Timestamp(0)).days
    years, start = inputs.numbers("age", age, len(dead), least=0), inputs.numbers("diagnosed", day, len(dead))
    options = inputs.options_of(NetSurvivalOptions, {"time_unit": "days", "horizon": marks.max(), "methods": [method]})
    population = Population(life_table, stratum, years * DAYS_PER_YEAR, start)
    follow_up = MatchedFollowUp.of(options, population, inputs.numbers("days", days, len(dead), least=0), dead)
    curve = as_quantity(follow_up.cohort(Groups.single(len(dead)), method, marks))
    return pd.DataFrame({name: values[0] for name, values in curve._asdict().items()}, pd.Index(marks, name="days"))


def _events(outcome: ArrayLike, exposure: ArrayLike | None) -> tuple[Array, Family]:
    inputs.require_aligned(outcome, exposure)
    if exposure is None:
        return inputs.whole_numbers("outcome", outcome, 1), BINOMIAL
    events = inputs.whole_numbers("outcome", outcome, np.inf)
    return events, Poisson(inputs.exposures(exposure, len(events)))


def _design(
    outcome: ArrayLike, unit: ArrayLike, adjusters: Adjusters, terms: Sequence[str] | None
) -> tuple[Design, Groups, pd.Index]:
    inputs.require_aligned(outcome, unit, adjusters)
    rows = len(np.asarray(outcome))
    (codes, labels), (covariates, entries) = inputs.unit_codes(unit, rows), inputs.covariates_of(adjusters, terms, rows)
    for name in (name for name, values in covariates.items() if is_missing(values).any()):
        raise InputError(f"The adjuster '{name}' has gaps. Fill them, or use benchkit.profile, which imputes them.")
    return build_design(covariates, entries, once_each(rows)), Groups(codes.index), labels


def _of_random_effects(fit: RandomFit, design: Design, labels: pd.Index) -> Regression:
    of_slopes = fit.covariance[len(fit.covariance) - len(fit.slopes) :, len(fit.covariance) - len(fit.slopes) :]
    return Regression(
        _slopes(design, fit.slopes, of_slopes), _table(fit.effects, fit.effect_sd, labels), float(fit.variance)
    )


def _slopes(design: Design, slopes: Array, covariance: Array) -> pd.DataFrame:
    return _table(
        slopes / design.scale, np.sqrt(covariance.diagonal()) / design.scale, pd.Index(design.names, name="term")
    )


def _table(estimate: Array, se: Array, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"estimate": estimate, "se": se}, index=index)
