"""Freezing Cox models of one cause or two, and scoring patients with them."""

import numpy as np

from benchkit.errors import InputError
from benchkit.stats.design.columns import Covariates
from benchkit.stats.fitters.averaging import IncidenceSurface
from benchkit.stats.frozen import Baseline, Fit, Prediction, Predictor
from benchkit.stats.sample import Sample
from benchkit.stats.survival.cox import CoxFit
from benchkit.stats.survival.hazards import Cause


def freeze_cox(sample: Sample, causes: list[Cause], fits: list[CoxFit]) -> Fit:
    predictors = []
    for (sets, design, *_), fit in zip(causes, fits, strict=True):
        baselines = {}
        for name, span in zip(sample.strata_names, sets.spans, strict=True):
            times, steps = sets.times[span], fit.steps[span]
            used = np.isfinite(times) & (times <= sample.horizon)
            baselines[name] = Baseline(times=times[used].tolist(), hazard=steps[used].cumsum().tolist())
        predictors.append(Predictor.of(design.predictor(fit.slopes), baselines))
    return Fit(main=predictors[0], competing=predictors[1] if len(predictors) > 1 else None)


def predict_cox(fit: Fit, sample: Sample, covariates: Covariates) -> Prediction:
    linear = fit.main.linear(covariates, len(sample))
    competing = fit.competing.linear(covariates, len(sample)) if fit.competing else linear
    risk, followed = np.exp(np.minimum(linear, 300)), np.minimum(sample.time, sample.horizon)
    entered = np.where(sample.outcome.entered > 0, sample.outcome.entered, -1)
    expected, chance = np.empty((2, len(sample)))
    for name, rows in zip(sample.strata_names, sample.strata.members(), strict=True):
        if name not in fit.main.baselines:
            raise InputError(
                f"The frozen model has no patients with {name}. Leave them out with `eligible`, or set refit = true "
                "for this indicator."
            )
        baseline = fit.main.baselines[name]
        expected[rows] = (baseline.at(followed[rows]) - baseline.at(entered[rows])) * risk[rows]
        if fit.competing:
            both = baseline, fit.competing.baselines[name]
            times = np.union1d(both[0].times, both[1].times)
            first, second = (np.diff(one.at(times), prepend=0) for one in both)
            surface, no_shift = IncidenceSurface(first, second, linear[rows], competing[rows], 0.0), np.zeros(len(rows))
            chance[rows] = np.clip(surface.each(no_shift, no_shift), 0, 1)
        else:
            chance[rows] = -np.expm1(-baseline.at(sample.horizon) * risk[rows])
    return Prediction(linear, expected, 1 - chance, chance)
