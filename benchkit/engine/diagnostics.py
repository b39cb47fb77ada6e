"""How good the case-mix model is: its coefficients and calibration, and what its kind has to add."""

from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Groups
from benchkit.computing.repeated import quantile_bands
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.message import Message, Name
from benchkit.stats.effects import rubin
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.expectations.levelling import levelled_within

_FEWEST_IN_A_BIN = 20


def add_diagnostics(
    writer: ResultWriter, completed: CompletedCohort, expectation: Expectation, centers: Groups
) -> None:
    sample, checked = completed.first, completed.of_the_first(expectation)
    if (constant := sample.design.dropped) and not completed.indicator.is_subgroup:
        writer.note(
            Message(
                "Left out of the adjustment, as constant or a copy of other covariates: {constant}.",
                constant=[Name(term.label) for term in constant],
            )
        )
    if expectation.tells_patients_apart:
        _add_coefficients(writer, expectation)
        _add_calibration(writer, checked)
    completed.kind.diagnose(writer, sample, checked, centers)


def _add_coefficients(writer: ResultWriter, expectation: Expectation) -> None:
    """Per unit of each covariate. Terms that some imputation codes differently are left out."""
    models = expectation.models
    places = [{name: position for position, name in enumerate(model.design.names)} for model in models]
    names = [name for name in places[0] if all(name in own for own in places)] if models else []
    if not names:
        return
    slopes, errors, scales = [], [], []
    for model, own in zip(models, places, strict=True):
        chosen = [own[name] for name in names]
        scales.append(model.design.scale[chosen])
        slopes.append(model.slopes[chosen] / scales[-1])
        errors.append(expectation.slope_errors(model)[chosen] / scales[-1])
    estimate, se, _ = rubin(slopes, errors)
    if (separated := expectation.separated(se * scales[0])).any():
        terms = [Name(name) for name, is_separated in zip(names, separated, strict=True) if is_separated]
        writer.note(
            Message(
                "In some category everyone, or nobody, has the outcome ({terms}); its risk is taken as observed.",
                terms=terms,
            )
        )
    writer.add(
        "coefficients", term=names, estimate=np.where(separated, np.nan, estimate), se=np.where(separated, np.nan, se)
    )


def _add_calibration(writer: ResultWriter, expectation: Expectation) -> None:
    """Observed and expected per patient, in up to ten bands of predicted result."""
    if expectation.kept is not None and not expectation.kept.all():  # the outliers are no fault of the model
        expectation = levelled_within(
            replace(expectation, kept=None), Groups.single(len(expectation.kept), expectation.frequencies)
        )
    predicted = expectation.predicted.round(10)
    bands = int(np.clip(expectation.frequencies.sum() // _FEWEST_IN_A_BIN, 1, 10))
    groups = Groups(
        quantile_bands(predicted, np.linspace(0, 1, bands + 1)[1:-1], expectation.frequencies),
        frequencies=expectation.frequencies,
    )
    means = {"observed": groups.mean(expectation.observed), "expected": groups.mean(expectation.expected)}
    writer.add("calibration", band=np.arange(1, groups.size + 1), n=groups.counts, **means)
