"""From a fitted case-mix model to plain data, and to the table that readers get."""

import numpy as np
from scipy.linalg import block_diag

from benchkit.analysis.completed_cohort import CompletedCohort
from benchkit.computing.arrays import Groups, in_digits
from benchkit.computing.repeated import weighted
from benchkit.data.columns.column import Codes
from benchkit.data.design import Covariates
from benchkit.data.polynomial import Part, shifted, weighted_sum
from benchkit.estimation.expectations.expectation import Expectation
from benchkit.estimation.frozen.model import FrozenModel, Predictor, Uncertainty
from benchkit.estimation.result_writer import ResultWriter


def freeze(
    completed: CompletedCohort, expectation: Expectation, covariates: Covariates, centers: Groups
) -> FrozenModel:
    return FrozenModel(
        kind=completed.indicator.kind,
        settings=completed.indicator.model_settings(),
        categories={name: values.levels for name, values in covariates.items() if isinstance(values, Codes)},
        scale=completed.kind.model_scale(),
        n=int(centers.counts.sum()),
        information=float(weighted(expectation.weights, centers.times).sum()),
        fits=[model.frozen() for model in expectation.models],
        uncertainty=_uncertainty(expectation, centers),
    )


def _uncertainty(expectation: Expectation, centers: Groups) -> Uncertainty:
    """That of the first imputation's fit. About their weighted means, the slopes are independent of the level."""
    model, kept = expectation.models[0], True if expectation.kept is None else expectation.kept
    weights = weighted(model.weights * kept, centers.times)
    means = weights @ model.design.matrix / weights.sum()
    columns = [Predictor.of(shifted(one, -mean)) for one, mean in zip(model.design.formulas, means, strict=True)]
    design_effect = np.average(expectation.design_effect(centers), weights=centers.once.sum(weights))
    covariance = block_diag(1 / weights.sum(), model.slope_covariance) * expectation.unit_variance * design_effect
    return Uncertainty(columns=columns, covariance=in_digits(covariance, 7).tolist())


def add_model(writer: ResultWriter, model: FrozenModel) -> None:
    """The table has the mean over the imputations, and of each baseline only its end."""
    writer.models[writer.keys["indicator"]] = model
    causes = {"event": [fit.main for fit in model.fits], "competing": [f.competing for f in model.fits if f.competing]}
    causes["first_stage"] = [fit.first_stage for fit in model.fits if fit.first_stage]
    for cause, predictors in causes.items():
        mean = weighted_sum((1 / len(predictors), one.polynomial) for one in predictors)
        terms = sorted(mean, key=len)
        writer.add("risk_models", part=cause, term=[*map(_term_name, terms)], coefficient=[mean[t] for t in terms])
        ends = _baseline_ends(predictors)
        writer.add("risk_models", part=f"{cause}_baseline", term=list(ends), coefficient=list(ends.values()))


def _baseline_ends(predictors: list[Predictor]) -> dict[str, float]:
    ends: dict[str, list[float]] = {}
    for predictor in predictors:
        for stratum, baseline in predictor.baselines.items():
            ends.setdefault(stratum, []).append(float(baseline.at(np.inf)))
    return {stratum: float(np.mean(values)) for stratum, values in ends.items()}


def _term_name(parts: tuple[Part, ...]) -> str:
    return " × ".join(map(_part_name, parts)) or "intercept"


def _part_name(part: Part) -> str:
    if part.category is not None:
        return f"{part.column} = {part.category}"
    return part.column if part.knot is None else f"max({part.column} − {part.knot:.7g}, 0)³"
