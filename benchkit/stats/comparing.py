"""Comparing units from arrays, by the same steps as the analysis of a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchkit.computing.arrays import Array, Groups, once_each
from benchkit.computing.codes import Codes
from benchkit.computing.threads import reproducibly
from benchkit.conventions.names import NOT_ASSESSED
from benchkit.conventions.options import Rules
from benchkit.errors import InputError, listing, suggestion
from benchkit.stats import inputs
from benchkit.stats.challenges.misfit import missed_terms
from benchkit.stats.challenges.of_the_sample import challenges_of
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import take
from benchkit.stats.inputs import Adjusters
from benchkit.stats.outcome import Outcome
from benchkit.stats.outcomes.binary import BinaryModel
from benchkit.stats.outcomes.count import CountModel
from benchkit.stats.outcomes.measurement import MeasurementModel
from benchkit.stats.outcomes.model import Model
from benchkit.stats.outcomes.ordinal import OrdinalModel
from benchkit.stats.outcomes.survival import SurvivalModel
from benchkit.stats.randomness import canonical_order
from benchkit.stats.sample import Sample
from benchkit.stats.samples import Samples
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Question, tested_position
from benchkit.stats.verdicts.judging import Judge, reasons_not_to_judge, stands_as_given

_STREAM = "result"  # of random numbers: that of benchkit.profile's one indicator


@dataclass(frozen=True)
class UnitComparison:
    """What `compare_units` found.

    Attributes
    ----------
    units
        A row for each unit, by its label: `n`, the `observed` and `expected` totals, their `ratio` with the test's
        interval from `lower` to `upper`, `p_value` and `verdict`. For a measurement, `difference` takes the place of
        `ratio`.
    expected
        Shape (patients,), in the order given: the chance of the event, the expected count, or the expected value.

    Examples
    --------
    >>> benchkit.stats.compare_units([0, 1, 1, 0] * 5, [1, 1, 2, 2] * 5).expected.shape
    (20,)
    """

    units: pd.DataFrame
    expected: Array


@reproducibly()
def compare_units(
    outcome: ArrayLike,
    unit: ArrayLike,
    adjusters: Adjusters = None,
    *,
    kind: Literal["binary", "count", "continuous", "ordinal", "survival"] = "binary",
    better: Literal["lower", "higher", "neither"] | None = None,
    terms: Sequence[str] | None = None,
    standard: ArrayLike | None = None,
    recalibrate: bool = True,
    exposure: ArrayLike | None = None,
    time: ArrayLike | None = None,
    horizon: float | None = None,
    **rules: Any,
) -> UnitComparison:
    """Test each unit against what its case mix leads one to expect.

    Parameters
    ----------
    outcome
        For each patient 0 or 1, a count, a measurement, or the rank of a category from 0. For survival: 0 censored, 1
        the event, 2 a competing one.
    unit
        Each patient's hospital, in any type.
    adjusters
        A DataFrame, a mapping of columns, or an array of shape (patients, columns). Gaps are imputed.
    kind
        The type of outcome.
    better
        Which way the result is better. For survival that is staying free of the event, and the default is 'higher'.
    terms
        The model, as in a study's `adjust`, such as `["spline(age, 3)", "sex:stage"]`. By default every column.
    standard
        Each patient's expected result by an outside model, which is then an offset.
    recalibrate
        Whether the level of `standard` is fitted again, so that units are compared with each other.
    exposure
        For a count, each row's time or population at risk.
    time
        For survival, each patient's follow-up.
    horizon
        For survival, the time at which units are compared.
    **rules
        Keys of a study's [analysis], such as `alert_level`, `overdispersion` or `min_center_size`.

    Returns
    -------
    UnitComparison

    Examples
    --------
    >>> died, hospital = [0] * 90 + [1] * 10 + [0] * 60 + [1] * 40, [7] * 100 + [9] * 100
    >>> benchkit.stats.compare_units(died, hospital, better="lower").units["verdict"].to_dict()
    {7: 'excellent', 9: 'alarm'}
    """
    inputs.require_aligned(outcome, unit, adjusters, standard, exposure, time)
    if (better := better or ("higher" if kind == "survival" else "neither")) not in ("lower", "higher", "neither"):
        raise InputError(f"`better` is 'lower', 'higher' or 'neither', not {better!r}.")
    model, read = _model_and_outcome(kind, outcome, standard, exposure, time, horizon)
    codes, labels = inputs.unit_codes(unit, len(read.value))
    patients = FilledPatients.of(
        model, read, codes, adjusters, terms, inputs.options_of(Rules, rules), recalibrate=recalibrate
    )
    samples, units, settings = patients.samples, patients.units, patients.rules
    can_be_judged = reasons_not_to_judge(samples, units.groups, settings) == ""
    judge = Judge(samples, settings, better, units.groups)
    challenges = []
    if settings.challenges_flags and units.groups.size > 1:
        numbers = {name: values for name, values in patients.covariates.items() if not isinstance(values, Codes)}
        challenges = challenges_of(judge, units.groups, numbers, missed_terms(judge))
    comparison = judge.compare(Question(units.groups), can_be_judged, challenges)
    expectation, position = comparison.expectation, tested_position(comparison)
    figures = {"ratio" if expectation.neutral else "difference": position.estimate}
    figures |= {"lower": position.lower, "upper": position.upper, "p_value": comparison.p_value}
    table = pd.DataFrame(figures).where(pd.Series(comparison.assessed), axis=0).assign(verdict=comparison.verdict)
    table = table.set_axis(units.names).reindex(units.own_names).fillna({"verdict": NOT_ASSESSED})
    totals = pd.DataFrame({"n": units.own.counts, **expectation.totals(units.own)}, index=units.own_names)
    expected = np.empty(len(read.value))
    expected[patients.order] = expectation.expected_of_each()
    return UnitComparison(totals.join(table).set_axis(labels), expected)


@dataclass(frozen=True)
class FilledPatients:
    """A caller's patients with their gaps imputed. `order` has each one's position among those that were given."""

    samples: Samples
    units: Units
    rules: Rules
    order: Array
    covariates: Covariates  # as they were recorded

    @classmethod
    def of(
        cls,
        model: Model,
        outcome: Outcome,
        codes: Codes,
        adjusters: Adjusters,
        terms: Sequence[str] | None,
        rules: Rules,
        *,
        recalibrate: bool = True,
    ) -> "FilledPatients":
        covariates, entries = inputs.covariates_of(adjusters, terms, len(outcome.value))
        order = canonical_order([*covariates.values(), *outcome.arrays().values()], Groups(codes.index))
        covariates, outcome = take(covariates, order), outcome.take(order)
        units = Units.of(codes, order, rules.min_center_size, once_each(len(order)))
        copies = model.completed(covariates, outcome, units.groups, rules, _STREAM)
        drawn = [
            model.as_sample(Sample.of(outcome, covariates, filled, entries, units.own.frequencies)) for filled in copies
        ]
        samples = Samples(model, drawn).prepared(units.groups, rules)
        is_given = outcome.standard is not None and (
            not recalibrate or stands_as_given(model, outcome, units.groups, rules)
        )
        return cls(samples.with_standard_as_given() if is_given else samples, units, rules, order, covariates)


def _model_and_outcome(
    kind: str,
    outcome: ArrayLike,
    standard: ArrayLike | None,
    exposure: ArrayLike | None,
    time: ArrayLike | None,
    horizon: float | None,
) -> tuple[Model, Outcome]:
    largest = {"binary": 1, "count": np.inf, "continuous": None, "ordinal": 29, "survival": 2}
    if kind not in largest:
        raise InputError(f"`kind` is one of {listing(largest)}.{suggestion(str(kind), largest)}")
    if (exposure is not None and kind != "count") or any(
        (one is not None) != (kind == "survival") for one in (time, horizon)
    ):
        raise InputError("`exposure` goes with kind='count'; `time` and `horizon` both go with kind='survival'.")
    most = largest[kind]
    values = inputs.numbers("outcome", outcome) if most is None else inputs.whole_numbers("outcome", outcome, most)
    score = None if standard is None else inputs.numbers("standard", standard, len(values))
    if score is not None and kind != "continuous" and not (score.min() > 0 and (kind == "count" or score.max() < 1)):
        raise InputError("`standard` must lie above 0, and a chance also below 1. Clip a score that reaches them.")
    if kind == "ordinal":
        if score is not None:
            raise InputError("An ordered outcome takes no `standard`. Give the score among the adjusters.")
        return OrdinalModel(max(int(values.max()), 1) + 1), Outcome(values)
    if kind == "count":
        sizes = np.ones(len(values)) if exposure is None else inputs.exposures(exposure, len(values))
        return CountModel(has_exposure=exposure is not None), Outcome(values, standard=score, exposure=sizes)
    if time is not None and horizon is not None:
        model = SurvivalModel(horizon)
        return model, model.as_modelled(Outcome(values, inputs.numbers("time", time, len(values), least=0), score))
    return BinaryModel() if kind == "binary" else MeasurementModel(), Outcome(values, standard=score)
