"""Each centre's result if it had treated everyone, from an outcome model and a model of who goes where."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from benchkit.computing.arrays import Array, Groups, divide, once_each
from benchkit.conventions.options import DoublyRobustOptions
from benchkit.conventions.terms import ModelTerm
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.locales.message import Message, counted
from benchkit.stats.design.design import Design
from benchkit.stats.design.matrix import Matrix, rows_of
from benchkit.stats.effects import Effects, Fitted
from benchkit.stats.fitters.averaging import Spread
from benchkit.stats.fitters.fits import FixedFit
from benchkit.stats.fitters.glm import fit_glm
from benchkit.stats.fitters.linear import fit_linear
from benchkit.stats.fitters.propensity import Propensity, fit_propensity
from benchkit.stats.sample import Sample
from benchkit.stats.survival.hazards import Cause, frailty_hazard, require_events
from benchkit.stats.survival.risk_sets import RiskSets


def doubly_robust(sample: Sample, groups: Groups, options: DoublyRobustOptions, *, continuous: bool = False) -> Fitted:
    design = sample.with_score(_with_strata(sample), np.asarray if continuous else logit)
    propensity = fit_propensity(design.matrix, groups, options.propensity_penalty)
    own, overlap = _overlap(propensity, groups)
    y, seen = (sample.y, np.ones(len(sample))) if sample.outcome.time is None else _status_at_horizon(sample, groups)
    weights = seen * (groups.counts / len(y))[groups.codes] / own
    weights[seen > 0] = np.clip(weights[seen > 0], *np.quantile(weights[seen > 0], _trimmed(options)))
    overlap["effective_n"] = divide(groups.sum(weights) ** 2, groups.sum(weights**2))
    overlap["poor"] = (overlap["unmatched"] > 0.1) | (overlap["effective_n"] < groups.sum(seen > 0) / 3)

    usable = groups.sum(seen) > 0
    if sample.outcome.time is not None:  # deaths alone say nothing of how many would have survived
        usable &= (groups.sum(sample.time >= sample.horizon) > 0) | (groups.sum(seen == 0) == 0)
    rate = divide(groups.sum(seen * y), groups.sum(seen))
    certain = usable & ((rate == 0) | (rate == 1)) & (not continuous and not options.dr_firth)
    if (usable & ~certain).sum() < 2:
        raise NotEstimable(N_("Fewer than two units have patients with and without the outcome."))
    model = _Outcome(y, groups, usable & ~certain, seen > 0, continuous, options.dr_firth)
    known = np.where(certain, rate, np.nan)
    if options.dr_form == "regression":
        effects = _regression(model, design, weights, known)
    elif options.dr_form == "gps":
        effects = _on_propensity(model, propensity, own, seen, known)
    else:
        effects = _augmented(model, design, weights, seen, known, options.dr_form == "normalized")
    return Fitted(effects, list(_caveats(certain.sum(), (~usable).sum(), overlap["poor"].sum())), overlap=overlap)


def _caveats(certain: int, unfollowed: int, poorly_matched: int) -> Iterator[str]:
    """From the number of units of each kind."""
    if certain:
        yield Message(
            "The doubly robust result is set to 0% or 100%, with no interval, for {units} with no events or "
            "only events.",
            units=counted(certain, "unit"),
        )
    if unfollowed:
        yield Message(
            "There is no doubly robust result for {units} where nobody was followed to the horizon.",
            units=counted(unfollowed, "unit"),
        )
    if poorly_matched:
        yield Message(
            "The doubly robust result is unsure for {units} whose patients have few counterparts elsewhere.",
            units=counted(poorly_matched, "unit"),
        )


def _trimmed(options: DoublyRobustOptions) -> list[float]:
    return [options.weight_trim, 1 - options.weight_trim]


def _with_strata(sample: Sample) -> Design:
    """A logistic model has no strata, so they become covariates."""
    dummies = (sample.strata.codes[:, None] == np.arange(1, sample.strata.size)).astype(float)
    return sample.design.beside(dummies, sample.strata_names[1:]) if dummies.size else sample.design


def _status_at_horizon(sample: Sample, groups: Groups) -> tuple[Array, Array]:
    """Who is free of the event, and 1 / G(min(T, t)-) for those whose status is known; 0 for the rest."""
    require_events(sample)
    lost = sample.outcome.lost_before(sample.horizon)
    free = 1.0 - sample.outcome.event_by(sample.horizon)
    if not lost.any():
        return free, np.ones(len(free))
    time = np.minimum(sample.time, sample.horizon)
    censoring, _ = frailty_hazard(
        Cause(RiskSets(time, lost, sample.strata), sample.with_score(sample.design, logit)), groups
    )
    hazard = censoring.cumulative(time, just_before=True) * np.exp(censoring.psi[groups.codes])
    return free, np.where(lost, 0, np.exp(np.minimum(hazard, 30)))


def _overlap(propensity: Propensity, groups: Groups) -> tuple[Array, dict[str, Array]]:
    """Each patient's chance of their own centre, and the range of every centre's chance over own and other patients."""
    own, low, high = np.empty(len(groups.codes)), np.ones(groups.size), np.zeros(groups.size)
    for rows, chances in propensity.blocks():
        cells = (np.arange(len(chances)), groups.codes[rows])
        own[rows] = chances[cells]
        chances[cells] = 0
        np.maximum(high, chances.max(axis=0), out=high)
        chances[cells] = 1
        np.minimum(low, chances.min(axis=0), out=low)
    share, members = groups.counts / len(own), groups.members()
    return own, {
        "own_low": np.array([own[rows].min() for rows in members]) / share,
        "own_high": np.array([own[rows].max() for rows in members]) / share,
        "others_low": low / share,
        "others_high": high / share,
        # A tenth more likely than the likeliest outsider, so that a tie is no lack of counterparts.
        "unmatched": groups.mean((own > 1.1 * high[groups.codes]).astype(float)),
    }


@dataclass(frozen=True)
class _Outcome:
    """The outcome model, on the centres in `fitted` and their patients whose outcome is `seen`."""

    y: Array
    groups: Groups
    fitted: Array
    seen: Array
    continuous: bool
    firth: bool

    @property
    def df(self) -> Array:
        return np.maximum(self.groups.sum(self.seen) - 1, 0)

    @property
    def equal_shares(self) -> Array:
        return np.full(self.fitted.sum(), 1 / self.fitted.sum())

    def mean(self, eta: Array) -> Array:
        return eta if self.continuous else expit(eta)

    def derivative(self, eta: Array) -> Array:
        return np.ones_like(eta) if self.continuous else expit(eta) * expit(-eta)

    def fit(self, design: Design, weights: Array) -> tuple[FixedFit, Matrix]:
        """The fit, and the columns that it used, for everyone."""
        rows = np.flatnonzero(self.fitted[self.groups.codes] & self.seen)
        centers = Groups((np.cumsum(self.fitted) - 1)[self.groups.codes[rows]])
        kept = (
            Design(rows_of(design.matrix, rows), design.terms, design.scale, centers.frequencies).within(centers).names
        )
        x = design.only(np.isin(design.names, kept)).matrix
        if self.continuous:
            return fit_linear(self.y[rows], rows_of(x, rows), centers, weights=weights[rows]), x
        return fit_glm(self.y[rows], rows_of(x, rows), centers, firth=self.firth, weights=weights[rows]), x

    def averager(self, eta: Array) -> Callable[[Array], Array]:
        """For each intercept, the mean outcome over all patients."""
        if self.continuous:
            return lambda intercepts: intercepts + eta.mean()
        spread = Spread.of(eta)
        return lambda intercepts: np.clip(spread.mean(expit, intercepts), 0, 1)

    def spread_out(self, values: Array) -> Array:
        full = np.full(self.groups.size, np.nan)
        full[self.fitted] = values
        return full


def _regression(model: _Outcome, design: Design, weights: Array, known: Array) -> list[Effects]:
    fit, x = model.fit(design, weights)
    eta, shares = x @ fit.slopes, model.equal_shares
    average, origin = model.averager(eta), shares @ fit.intercepts
    # The covariates as the mean outcome weighs them, at each centre's intercept and at the reference.
    points = np.append(fit.intercepts, origin)
    if model.continuous:
        level, tilt = np.ones(len(points)), np.tile(np.ones(len(x)) @ x / len(x), (len(points), 1))
    else:
        level, tilt = Spread.of(eta).mean(model.derivative, points), Spread.of(eta, x).mean(model.derivative, points)
    own_se = np.sqrt(fit.covariance.variance(level[:-1], 0.0, shares, tilt[:-1]))
    excess_se = np.sqrt(fit.covariance.variance(level[:-1], level[-1], shares, tilt[:-1] - tilt[-1]))
    psi = np.where(np.isnan(known), model.spread_out(fit.intercepts), 0)
    base = average(np.array([origin]))[0]

    def result(intercepts: Array) -> Array:
        return np.where(np.isnan(known), average(intercepts), known)

    def effects(name: str, offset: float, se: Array) -> Effects:
        carried = model.spread_out(divide(se, level[:-1]))
        return Effects(psi, carried, lambda a: {name: result(a) - offset}, model.df, {name: model.spread_out(se)})

    return [effects("population_averaged", 0.0, own_se), effects("excess", base, excess_se)]


def _augmented(
    model: _Outcome, design: Design, weights: Array, seen: Array, known: Array, normalized: bool
) -> list[Effects]:
    groups = model.groups
    fit, x = model.fit(design, seen)
    eta = x @ fit.slopes
    residuals = np.nan_to_num(model.y - model.mean(model.spread_out(fit.intercepts)[groups.codes] + eta))
    total = groups.sum(weights) if normalized else groups.counts
    correction = divide(groups.sum(weights * residuals), total)
    squares = groups.sum((weights * (residuals - np.nan_to_num(correction)[groups.codes])) ** 2)
    se = divide(np.sqrt(squares * divide(model.df + 1, model.df)), total)
    return _plain(model, model.spread_out(model.averager(eta)(fit.intercepts)) + correction, se, known)


def _on_propensity(model: _Outcome, propensity: Propensity, own: Array, seen: Array, known: Array) -> list[Effects]:
    """Regression on the centre and the generalized propensity score. It is not doubly robust."""
    scale = own.std() or 1.0
    fit, x = model.fit(
        Design(own[:, None] / scale, [ModelTerm.of("propensity")], np.ones(1), once_each(len(own))), seen
    )
    sums = np.zeros((3, len(fit.intercepts)))
    for _, chances in propensity.blocks():
        score = chances[:, model.fitted] / scale
        eta = fit.intercepts + score * fit.slopes.sum()
        slope = model.derivative(eta)
        sums += [model.mean(eta).sum(axis=0), slope.sum(axis=0), (slope * score).sum(axis=0)]
    result, level, tilt = sums / len(own)
    se = np.sqrt(fit.covariance.variance(level, 0.0, model.equal_shares, tilt[:, None][:, : x.shape[1]]))
    return _plain(model, model.spread_out(result), model.spread_out(se), known)


def _plain(model: _Outcome, result: Array, se: Array, known: Array) -> list[Effects]:
    """Estimate plus or minus t standard errors, against the mean result of the fitted centres."""
    se, m = np.where(model.fitted, se, np.nan), model.fitted.sum()
    excess_se = np.sqrt(se**2 * (1 - 2 / m) + np.nansum(se**2) / m**2)
    base, result = result[model.fitted].mean(), np.where(model.fitted, result, known)
    return [
        Effects(result, se, lambda value: {"population_averaged": value}, model.df),
        Effects(result - base, excess_se, lambda value: {"excess": value}, model.df),
    ]
