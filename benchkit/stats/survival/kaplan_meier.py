"""Unadjusted chances of being free of an event: Kaplan-Meier, or one minus the cumulative incidence."""

from dataclasses import replace

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.stats.effects import Z95, Quantity
from benchkit.stats.outcome import CENSORED, EVENT, Outcome

_STEPS = 25  # of time, at which a band can take up the curve of its group


def log_log_limits(chance: Array, se: Array) -> tuple[Array, Array]:
    """95% limits that stay between 0 and 1. There are none for a chance of exactly 0 or 1."""
    with np.errstate(all="ignore"):
        inside = np.where((chance > 0) & (chance < 1), chance, np.nan)
        power = np.exp(-Z95 * se / (inside * np.log(inside)))
        return inside**power, inside ** (1 / power)


def event_free(outcome: Outcome, groups: Groups, times: Array) -> Quantity:
    """By group and time. NaN once a group's follow-up has run out."""
    if outcome.risk_band is not None:
        return _within_bands(replace(outcome, risk_band=None), groups, groups.crossed(Groups(outcome.risk_band)), times)
    chance, se, followed = np.full((3, groups.size, len(times)), np.nan)
    for i, rows in enumerate(groups.members()):
        if len(rows):
            time, status = outcome.follow_up[rows], outcome.value[rows]
            open_ended = (status[time == time.max()] == CENSORED).any()
            known = (times <= time.max()) | (not open_ended)
            entry = np.zeros(len(rows)) if outcome.entry is None else outcome.entry[rows]
            chance[i, known], se[i, known] = _curve(time, status, entry, times[known])
            followed[i] = len(rows) - np.searchsorted(np.sort(time[status == CENSORED]), times)
    lower, upper = log_log_limits(chance, se)
    # With no events, or only events, the exact binomial limit on those with known status stands in.
    edge = 0.025 ** (1 / np.maximum(followed, 1))
    lower = np.select([chance == 1, chance == 0], [edge, 0], lower)
    upper = np.select([chance == 1, chance == 0], [1, 1 - edge], upper)
    return Quantity(chance, se, lower, upper)


def _within_bands(outcome: Outcome, groups: Groups, cells: Groups, times: Array) -> Quantity:
    """Average the curves of each group's bands of risk. One whose follow-up ends early goes on as its group's does."""
    steps = np.union1d(times, np.linspace(0, times.max(), _STEPS))
    plain, own, group_of = event_free(outcome, groups, steps), event_free(outcome, cells, steps), cells.parents(groups)
    chance, se = own.estimate, np.nan_to_num(own.se)
    for step in range(1, len(steps)):
        fall = np.nan_to_num(divide(plain.estimate[group_of, step], plain.estimate[group_of, step - 1]))
        has_ended = np.isnan(chance[:, step])
        chance[has_ended, step], se[has_ended, step] = (chance[:, step - 1] * fall)[has_ended], se[has_ended, step - 1]
    shares, of_group = (cells.counts / groups.counts[group_of])[:, None], Groups(group_of, groups.size)
    mean = np.clip(of_group.sum(shares * chance), 0, 1)
    between = of_group.sum(shares * (chance - mean[group_of]) ** 2) / np.maximum(groups.counts, 1)[:, None]
    mean, error = (
        np.where(np.isnan(plain.estimate), np.nan, mean.round(12)),
        np.sqrt(of_group.sum((shares * se) ** 2) + between),
    )
    lower, upper = log_log_limits(mean, error)
    parts = mean, error, np.where(np.isnan(lower), plain.lower, lower), np.where(np.isnan(upper), plain.upper, upper)
    return Quantity(*(part[:, np.searchsorted(steps, times)] for part in parts))


def _curve(time: Array, status: Array, entry: Array, times: Array) -> tuple[Array, Array]:
    """Aalen and Johansen's estimate, which statsmodels lacks for late entry. With one cause it is Kaplan-Meier's."""
    steps, step_of = np.unique(time[status != CENSORED], return_inverse=True)
    entered = np.searchsorted(np.sort(np.where(entry > 0, entry, -1)), steps)
    at_risk = entered - np.searchsorted(np.sort(time), steps)
    every, main = np.bincount(step_of), np.bincount(step_of, status[status != CENSORED] == EVENT)
    before = np.r_[1, np.cumprod(1 - every / at_risk)][:-1]
    incidence = np.cumsum(before * main / at_risk)
    position = np.searchsorted(steps, times, side="right")
    reached = np.r_[0, incidence][position]
    # The delta method (Marubini and Valsecchi 1995). Its sum over the steps up to a time is quadratic in `reached`.
    greenwood, cross = np.nan_to_num(divide(every, at_risk * (at_risk - every))), before * main / at_risk**2
    constant = incidence**2 * greenwood + before**2 * main * (at_risk - main) / at_risk**3.0 + 2 * incidence * cross
    square, linear, rest = (
        np.r_[0, np.cumsum(term)][position] for term in (greenwood, incidence * greenwood + cross, constant)
    )
    variance = reached**2 * square - 2 * reached * linear + rest
    return np.where(reached > 1 - 1e-12, 0, 1 - reached), np.sqrt(np.maximum(variance, 0))
