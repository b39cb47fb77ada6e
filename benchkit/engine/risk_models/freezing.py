"""Freezing the case-mix models, and their file in a bundle."""

import json
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from benchkit.computing.arrays import Array, Groups, in_digits
from benchkit.computing.codes import Codes
from benchkit.computing.repeated import unlike_the_median
from benchkit.conventions.names import RISK_MODELS
from benchkit.engine.completed_cohort import CompletedCohort
from benchkit.errors import InputError, require_format
from benchkit.kinds.result_writer import ResultWriter
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.polynomial import Part, shifted, weighted_sum
from benchkit.stats.expectations.expectation import Expectation
from benchkit.stats.frozen import FrozenModel, Predictor, Uncertainty
from benchkit.storage.bundles import bundle_folder

FORMAT = 3  # 2 adds `uncertainty` and `first_stage`, and 3 adds `cuts`


def freeze(
    completed: CompletedCohort, expectation: Expectation, covariates: Covariates, centers: Groups
) -> FrozenModel:
    return FrozenModel(
        kind=completed.indicator.kind,
        settings=completed.indicator.model_settings(),
        categories={name: values.levels for name, values in covariates.items() if isinstance(values, Codes)},
        scale=completed.model.model_scale(),
        n=int(centers.counts.sum()),
        information=float((expectation.weights * centers.frequencies).sum()),
        fits=[model.frozen() for model in expectation.models],
        uncertainty=_uncertainty(expectation, centers),
    )


def _uncertainty(expectation: Expectation, centers: Groups) -> Uncertainty:
    """That of the first imputation's fit. About their weighted means, the slopes are independent of the level."""
    model, kept = expectation.models[0], True if expectation.kept is None else expectation.kept
    weights = model.weights * kept * centers.frequencies
    means = weights @ model.design.matrix / weights.sum()
    columns = [Predictor.of(shifted(one, -mean)) for one, mean in zip(model.design.formulas, means, strict=True)]
    design_effect = np.average(expectation.design_effect(centers), weights=centers.once.sum(weights))
    covariance = block_diag(1 / weights.sum(), model.slope_covariance) * expectation.unit_variance * design_effect
    return Uncertainty(columns=columns, covariance=in_digits(covariance, 7).tolist())


def add_model(writer: ResultWriter, model: FrozenModel, covariates: Covariates, frequencies: Array) -> None:
    """The table has the mean over the imputations, and of each baseline only its end."""
    writer.models[writer.keys["indicator"]] = model
    causes = {"event": [fit.main for fit in model.fits], "competing": [f.competing for f in model.fits if f.competing]}
    causes["first_stage"] = [fit.first_stage for fit in model.fits if fit.first_stage]
    cuts = np.mean([fit.cuts for fit in model.fits], axis=0)
    writer.add("risk_models", part="cuts", term=[f"≥ {rank + 1}" for rank in range(len(cuts))], coefficient=cuts)
    support = _Support(covariates, frequencies)
    for cause, predictors in causes.items():
        mean = weighted_sum((1 / len(predictors), one.polynomial) for one in predictors)
        terms = sorted(mean, key=len)
        columns = {"term": [*map(_term_name, terms)], "coefficient": [mean[term] for term in terms]}
        writer.add("risk_models", part=cause, **columns, patients=[support.of(term) for term in terms])
        ends = _baseline_ends(predictors)
        writer.add("risk_models", part=f"{cause}_baseline", term=list(ends), coefficient=list(ends.values()))


class _Support:
    """Counts the patients on whom a term rests."""

    def __init__(self, covariates: Covariates, frequencies: Array) -> None:
        self._covariates, self._frequencies = covariates, frequencies
        self._cells = cache(self._count_cells)

    def of(self, term: tuple[Part, ...]) -> float:
        parts = [part for part in term if part.column in self._covariates]
        if not parts:
            return np.nan
        cell = tuple(part.category or "" for part in parts)
        return float(self._cells(tuple(part.column for part in parts)).get(cell, 0))

    def _count_cells(self, columns: tuple[str, ...]) -> dict[tuple[str | None, ...], float]:
        """A number counts as the category "" wherever it is not its median, which is 0 for a rare condition."""
        sides = [
            one if isinstance(one, Codes) else Codes(unlike_the_median(one, self._frequencies) - 1, [""])
            for one in map(self._covariates.__getitem__, columns)
        ]
        shape = [len(side.levels) + 1 for side in sides]  # the first place is for the rows that do not count
        counts = np.bincount(np.ravel_multi_index([side.index + 1 for side in sides], shape), self._frequencies)
        cells = product(*([None, *side.levels] for side in sides))
        return {cell: count for cell, count in zip(cells, counts, strict=False) if count}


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


def as_stored(models: dict[str, FrozenModel]) -> dict[str, Any]:
    """`models` are by indicator."""
    return {"format": FORMAT, "models": {name: one.model_dump(exclude_defaults=True) for name, one in models.items()}}


def read_models(source: Path) -> dict[str, FrozenModel]:
    path = bundle_folder(source) / RISK_MODELS
    if not path.is_file():
        raise InputError(
            f"'{source}' holds no risk models: it comes from an earlier benchkit. Run `benchkit analyze` on its study "
            "again."
        )
    try:
        stored = json.loads(path.read_bytes())
        require_format(stored["format"], FORMAT, f"'{path}'")
        return {name: FrozenModel.model_validate(one) for name, one in stored["models"].items()}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"'{path}' is damaged. Copy the bundle again, or run `benchkit analyze` again.") from None
