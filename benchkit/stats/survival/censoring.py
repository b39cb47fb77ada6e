"""Each group's chance of the event by a horizon, and how much its patients who were lost add to the error of that."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.repeated import quantile_bands
from benchkit.errors import FitError
from benchkit.stats.outcome import COMPETING, EVENT, Outcome
from benchkit.stats.sample import Sample
from benchkit.stats.survival.cox import fit_cox
from benchkit.stats.survival.kaplan_meier import event_free
from benchkit.stats.survival.risk_sets import RiskSets

_FEW_LOST, _FEWEST_LOST = 0.03, 10  # as a share of all patients, and in one hospital
_CLEAR = 3.3  # standard errors
_EDGES = np.array([0.2, 0.4, 0.6, 0.8])


@dataclass(frozen=True)
class Censoring:
    """`events` and `reached` are by group. The other arrays are by patient who was lost before the horizon."""

    events: Array  # as if all had been followed: the group's size times its Aalen-Johansen incidence
    reached: Array  # whether the estimate is known at the horizon, and not carried forward to it
    lost: Groups
    before: Array  # how many patients each one who was still followed stood for, just before this loss
    after: Array
    # Of all groups together, by the time of the loss: the shares of the horizon's events that had happened,
    passed: Array
    # and of the patients who have none by the horizon, those who had had the competing event.
    competed: Array

    @classmethod
    def of(cls, outcome: Outcome, horizon: float, groups: Groups) -> "Censoring":
        time, lost = np.minimum(outcome.follow_up, horizon), outcome.lost_before(horizon)
        event, competing = ((outcome.value == cause) & (outcome.follow_up <= horizon) for cause in (EVENT, COMPETING))
        order = np.lexsort((lost, time))  # at equal times, events come first
        before, after, is_last = _weights(lost, order[np.argsort(groups.codes[order], kind="stable")], groups)
        events = groups.sum(event * before)
        if outcome.risk_band is not None:
            cells = groups.crossed(Groups(outcome.risk_band))
            before, after, _ = _weights(lost, order[np.argsort(cells.codes[order], kind="stable")], cells)
            free = event_free(outcome, groups, np.array([horizon])).estimate[:, 0]
            events = np.where(np.isnan(free), events, groups.counts * (1 - free))
        pooled = _weights(lost, order, Groups.single(len(time)))[0]
        passed, competed = np.empty((2, len(time)))
        passed[order], competed[order] = (np.cumsum((happened * pooled)[order]) for happened in (event, competing))
        in_all = passed.max(initial=0)
        return cls(
            events.round(9),
            groups.sum(lost & is_last & (time < 0.999 * horizon)) == 0,  # five years may be 1,826 days
            groups.take(lost),
            before[lost],
            after[lost],
            passed[lost] / max(in_all, 1e-9),
            competed[lost] / max(len(time) - in_all, 1e-9),
        )

    def cumulants(self, incidence: Array) -> tuple[Array, Array]:
        """What the losses add to the variance and to the third cumulant of `events`, if this is the true incidence."""
        own = incidence[self.lost.codes]
        at_risk = 1 - own * self.passed - (1 - own) * self.competed
        to_come = np.clip(np.nan_to_num(divide(own * (1 - self.passed), at_risk)), 0, 1)
        variance = to_come * (1 - to_come) * self.before * self.after
        return self.lost.sum(variance), self.lost.sum(variance * (1 - 2 * to_come) * (self.before + self.after))


def _weights(lost: Array, order: Array, groups: Groups) -> tuple[Array, Array, Array]:
    """A lost patient's weight goes to those of the group who are still followed. `order` is by group, then time."""
    later = (groups.starts + groups.counts).repeat(groups.counts) - np.arange(len(order)) - 1
    steps = np.where(lost[order] & (later > 0), np.log1p(1 / np.maximum(later, 1)), 0)
    running = np.cumsum(steps)
    running -= np.r_[0, running][groups.starts].repeat(groups.counts)
    before, after, is_last = np.empty(len(order)), np.empty(len(order)), np.empty(len(order), dtype=bool)
    before[order], after[order], is_last[order] = np.exp(running - steps), np.exp(running), later == 0
    return before, after, is_last


def with_bands_of_risk(sample: Sample) -> Sample:
    """Add each patient's band of predicted risk, if in some hospitals that clearly decides who is lost early.

    The Cox model that tells is also where the sample's other fits start.
    """
    outcome, hospitals = sample.outcome.censored_at(sample.horizon), sample.hospitals
    lost, event = outcome.lost_before(sample.horizon), outcome.value == EVENT
    if not (hospitals and sample.design.terms and event.any()) or lost.mean() < _FEW_LOST or outcome.entry is not None:
        return sample
    design = sample.design.within(hospitals)
    try:
        fit = fit_cox(RiskSets(outcome.follow_up, event, hospitals), design.matrix)
    except FitError:
        return sample
    risk, is_shared = design.matrix @ fit.slopes, fit.are_finite | (fit.slopes < 0)  # no events, in any model
    start = dict(zip(design.terms, fit.slopes * is_shared, strict=True))
    # Within each hospital, the score test of a Cox model of being lost, by that risk.
    sets, ones = RiskSets(outcome.follow_up, lost, hospitals), np.ones(len(lost))
    mean, square = (divide(sets.at_risk(one), sets.at_risk(ones))[sets.slots.codes] for one in (risk, risk**2))
    score, variance = (hospitals.sum(np.nan_to_num(one) * lost) for one in (risk - mean, square - mean**2))
    tested = (hospitals.sum(lost) >= _FEWEST_LOST) & (variance > 1e-9)
    squares, overall = score[tested] ** 2 / variance[tested], score.sum() ** 2 / max(variance.sum(), 1e-9)
    is_clear = overall > _CLEAR**2 or (tested.any() and chdtrc(1, squares.max()) < 0.002 / tested.sum())
    is_clear = is_clear or (tested.any() and chdtrc(tested.sum(), squares.sum()) < 0.002)
    bands = quantile_bands(risk.round(9), _EDGES, sample.frequencies).astype(int) if is_clear else None
    return replace(sample, outcome=replace(sample.outcome, risk_band=bands), cox_start=start)
