"""After case mix: what the characteristics of centres explain."""

from typing import Any

import numpy as np

from benchkit.computing.arrays import Array, once_each
from benchkit.conventions.names import ALL_TRAITS
from benchkit.errors import NotEstimable
from benchkit.kinds.result_writer import ResultWriter
from benchkit.locales.message import Message, Name
from benchkit.stats.design.columns import Covariates
from benchkit.stats.design.design import build_design, is_missing, take
from benchkit.stats.units import Units
from benchkit.stats.verdicts.comparison import Comparison


def add_traits(writer: ResultWriter, comparison: Comparison, units: Units, traits: Covariates) -> None:
    """Random-effects meta-regression of the centres' positions, on each trait alone and on all together."""
    own = units.own_positions()
    sets = {name: [name] for name in traits} | ({ALL_TRAITS: list(traits)} if len(traits) > 1 else {})
    for label, names in sets.items():
        known = ~np.any([is_missing(traits[name])[own] for name in names], axis=0)
        used = np.flatnonzero(comparison.assessed & (own >= 0) & known)
        values = take({name: traits[name] for name in names}, own[used])
        design = build_design(values, [f"`{name}`" for name in names], once_each(len(used))) if len(used) else None
        if design is None or not 0 < len(design.names) < len(used) - 2:
            raise NotEstimable(Message("Too few centres differ in {label}.", label=Name(label)))
        y, variance = comparison.totals.deviation[used], comparison.totals.null_variance[used]
        x = np.column_stack([np.ones(len(used)), design.x])
        before, after = _between(y, x[:, :1], variance), _between(y, x, variance)
        fit = _weighted_fit(y, x, 1 / (variance + after))
        lower, upper = fit.conf_int()[1:].T / design.scale
        writer.add(
            "traits",
            trait=label,
            term=design.names,
            estimate=fit.params[1:] / design.scale,
            lower=lower,
            upper=upper,
            p_value=fit.f_pvalue,
            explained=max(0.0, 1 - after / before) if before else np.nan,
            centers=len(used),
        )


def _weighted_fit(y: Array, x: Array, weights: Array) -> Any:
    from statsmodels.regression.linear_model import WLS  # slow to load, and few studies need it

    return WLS(y, x, weights=weights).fit()


def _between(y: Array, x: Array, variance: Array) -> float:
    """The moment estimate of the variance between centres that is left after x."""
    weights = 1 / variance
    fit = _weighted_fit(y, x, weights)
    trace = weights.sum() - np.trace(fit.normalized_cov_params @ (x.T * weights**2) @ x)
    return max(0.0, float((fit.ssr - fit.df_resid) / trace))
