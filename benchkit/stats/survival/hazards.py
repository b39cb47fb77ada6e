"""Cox models of one cause or two, and the measures that follow. Chances are of being free of the event."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.terms import ModelTerm
from benchkit.errors import NotEstimable
from benchkit.locales.language import N_
from benchkit.locales.message import Message, Number
from benchkit.stats.design.design import Design
from benchkit.stats.effects import (
    Effects,
    EventCounts,
    risk_measures,
    standardised,
)
from benchkit.stats.fitters.averaging import IncidenceSurface
from benchkit.stats.outcome import CENSORED, COMPETING, EVENT
from benchkit.stats.sample import Reference, Sample
from benchkit.stats.survival.cox import CoxFit, fit_cox
from benchkit.stats.survival.firth_cox import fit_firth_cox
from benchkit.stats.survival.frailty import fit_frailty
from benchkit.stats.survival.risk_sets import RiskSets

_RUNS_OFF = -5.0  # a log hazard ratio from which Firth's penalty is far away


@dataclass(frozen=True)
class Hazard:
    """One cause's fitted model. `eta` is each patient's linear predictor at the reference."""

    sets: RiskSets
    steps: Array
    eta: Array
    psi: Array
    se: Array
    counted: EventCounts | None = None

    def cumulative(self, time: Array | float, *, just_before: bool = False) -> Array:
        return self.sets.hazard_at(self.steps, time, just_before=just_before) * np.exp(np.minimum(self.eta, 300))


def survival_of(eta: Array) -> Array:
    return np.exp(-np.exp(np.minimum(eta, 50)))


def require_events(sample: Sample) -> None:
    if sample.time.max() < sample.horizon and (sample.y == CENSORED).any():
        raise NotEstimable(
            Message(
                "The horizon of {horizon} lies beyond the longest follow-up, {longest}.",
                horizon=Number(sample.horizon, "g"),
                longest=Number(sample.time.max(), "g"),
            )
        )
    if not sample.has_outside_standard and not sample.outcome.event_by(sample.horizon).any():
        raise NotEstimable(N_("Nobody had the event before the horizon, so units cannot differ."))


class Cause(NamedTuple):
    """What one cause's Cox model is fitted to."""

    sets: RiskSets
    design: Design
    offset: Array | float = 0.0
    start: Mapping[ModelTerm, float] = {}

    def fit(self) -> CoxFit:
        return fit_cox(self.sets, self.design.matrix, self.offset, self.design.in_order(self.start))


def log_hazard(chance_free: Array) -> Array:
    return np.log(-np.log(chance_free))


def frailty_hazard(cause: Cause, groups: Groups) -> tuple[Hazard, float]:
    fit = fit_frailty(cause.sets, cause.design.matrix, groups, cause.offset, cause.design.in_order(cause.start))
    found = fit.random
    eta = cause.offset + cause.design.matrix @ found.slopes
    return Hazard(cause.sets, fit.steps, eta, found.effects, found.effect_sd), found.variance


def causes(sample: Sample) -> list[Cause]:
    """An outside score is the offset of the main one."""

    def sets(cause: int) -> RiskSets:
        return RiskSets(sample.time, sample.y == cause, sample.strata, sample.outcome.entry)

    start = {} if sample.competing else sample.cox_start  # or the last digits would depend on which cause is the event
    models = [Cause(sets(EVENT), sample.design, sample.offset(log_hazard), start)]
    if sample.competing:
        models.append(Cause(sets(COMPETING), sample.competing))
    return [model for model in models if model.sets.event.any()]


def firth_hazard(cause: Cause, groups: Groups, reference: Reference) -> Hazard:
    sets, design, offset, start = cause
    exposed = groups.sum(sets.breslow(np.ones(len(design.matrix)))[2]) > 0
    # Patients who are in no risk set add nothing, so they can stand in any centre.
    fitted = Groups(np.maximum(np.cumsum(exposed) - 1, 0)[groups.codes], int(exposed.sum()))
    shares = reference.weights(groups.counts * exposed)
    weights = shares[exposed]
    design = design.within(groups).within(sets.strata)
    x, slopes = design.matrix, design.in_order(start)
    fit = fit_firth_cox(sets, x, fitted, offset, slopes * (slopes > _RUNS_OFF * design.scale))
    origin = weights @ fit.intercepts
    psi, se = np.full((2, groups.size), np.nan)
    psi[exposed], se[exposed] = fit.intercepts - origin, np.sqrt(fit.contrast_variance(weights))
    return Hazard(
        sets, fit.steps, origin + offset + x @ fit.slopes, psi, se, EventCounts(groups.sum(sets.event), shares)
    )


def hazard_effects(sample: Sample, groups: Groups, hazards: list[Hazard]) -> Effects:
    main = hazards[0]
    if len(hazards) == 1:
        eta = np.log(np.maximum(main.cumulative(sample.horizon), 1e-19))
        return Effects(main.psi, main.se, risk_measures(survival_of, eta, groups), counted=main.counted)
    other = replace(hazards[1], psi=np.nan_to_num(hazards[1].psi), se=np.nan_to_num(hazards[1].se))
    # The surface must hold every interval, and that of a unit without events reaches 3.4 errors below psi.
    reach = min(12.0, max(np.nanmax(np.abs(cause.psi) + 4 * cause.se) for cause in (main, other)) + 0.5)
    measures, known = Incidence(sample, [main, other], reach).measures(groups), np.nan_to_num(main.psi)
    counted = other.counted and other.counted._replace(share=np.where(other.se > 0, other.counted.share, 1))
    competing = Effects(other.psi, other.se, lambda psi: measures(known, psi), counted=counted)
    return Effects(main.psi, main.se, lambda psi: measures(psi, other.psi), counted=main.counted, competing=competing)


def competing_effect(hazards: list[Hazard]) -> list[Effects]:
    return [
        Effects(other.psi, other.se, lambda psi: {"competing_effect": psi}, counted=other.counted)
        for other in hazards[1:]
    ]


class Incidence:
    """One minus the cumulative incidence at the horizon, under effects on both causes."""

    def __init__(self, sample: Sample, hazards: list[Hazard], reach: float) -> None:
        self.size, self.reach, self.parts = len(sample), reach, []
        for stratum, rows in enumerate(sample.strata.members()):
            if len(rows):
                spans = [hazard.sets.spans[stratum] for hazard in hazards]
                own_times = [hazard.sets.times[span] for hazard, span in zip(hazards, spans, strict=True)]
                times = np.union1d(*own_times)
                steps = np.zeros((2, len(times)))
                for row, hazard, span, own in zip(steps, hazards, spans, own_times, strict=True):
                    row[np.searchsorted(times, own)] = hazard.steps[span]
                first, second = steps[:, times <= sample.horizon]
                surface = IncidenceSurface(first, second, hazards[0].eta[rows], hazards[1].eta[rows], reach)
                self.parts.append((rows, surface))

    def each(self, shift: Array, competing_shift: Array) -> Array:
        incidence = np.empty(self.size)
        for rows, surface in self.parts:
            incidence[rows] = surface.each(shift[rows], competing_shift[rows])
        return np.clip(1 - incidence, 0, 1)

    def measures(self, groups: Groups) -> Callable[[Array, Array], dict[str, Array]]:
        """From each unit's effects on the two causes."""
        at_reference = groups.mean(self.each(np.zeros(self.size), np.zeros(self.size)))

        def measures(psi: Array, competing_psi: Array) -> dict[str, Array]:
            shift, competing_shift = np.clip([psi, competing_psi], -self.reach, self.reach)
            own = groups.mean(self.each(shift[groups.codes], competing_shift[groups.codes]))
            everyone = 1 - sum(surface.total(shift, competing_shift) for _, surface in self.parts) / self.size
            return standardised(psi, own, np.clip(everyone, 0, 1), at_reference)

        return measures
