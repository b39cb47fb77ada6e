"""Sums over the risk sets of a stratified Cox model, as cumulative sums over distinct event times."""

import numpy as np

from benchkit.computing.arrays import Array, Groups


class RiskSets:
    """Each stratum has a slot for the time before its first event, then one for each distinct event time.

    A patient belongs to the last slot at or before their own time, and is at risk in it and in all before it. One who
    enters late is not at risk up to the last slot at or before their entry.
    """

    def __init__(self, time: Array, event: Array, strata: Groups | None = None, entry: Array | None = None) -> None:
        self.strata = strata or Groups.single(len(time))
        self.event = event.astype(float)
        slot, missed = np.empty(len(time), dtype=np.intp), np.full(len(time), -1)
        times, self.spans = [], []
        first = 0
        for rows in self.strata.members() if self.strata.size > 1 else [slice(None)]:
            distinct = np.concatenate([[-np.inf], np.unique(time[rows][event[rows] == 1])])
            slot[rows] = first + np.searchsorted(distinct, time[rows], side="right") - 1
            if entry is not None:
                passed = np.searchsorted(distinct, np.where(entry[rows] > 0, entry[rows], -np.inf), side="right") - 1
                missed[rows] = np.where(passed > 0, first + passed, -1)
            times.append(distinct)
            self.spans.append(slice(first, first + len(distinct)))
            first += len(distinct)
        self.times = np.concatenate(times)
        self.slots = Groups(slot, first)
        self.deaths = self.slots.sum(self.event)
        self.late = np.flatnonzero(missed >= 0)  # the patients who enter after some event
        self.missed = Groups(missed[self.late], first)  # the last slot that each of those misses

    def per_slot(self, values: Array) -> Array:
        """Sums that `from_the_end` turns into sums over those at risk."""
        sums = self.slots.sum(values)
        return sums - self.missed.sum(values[self.late]) if len(self.late) else sums

    def while_at_risk(self, totals: Array) -> Array:
        """From running totals by slot, what each patient gathers."""
        gathered = totals[self.slots.codes]
        gathered[self.late] -= totals[self.missed.codes]
        return gathered

    def from_the_end(self, values: Array) -> Array:
        """Turn sums per slot into sums over those at risk, in place."""
        for span in self.spans:
            running_sum(values[span][::-1])
        return values

    def accumulate(self, steps: Array) -> Array:
        """Turn steps per slot into running totals, in place."""
        for span in self.spans:
            running_sum(steps[span])
        return steps

    def at_risk(self, values: Array) -> Array:
        return self.from_the_end(self.per_slot(values))

    def weighted_at_risk(self, weights: Array, x: Array) -> Array:
        """The same for the rows of a matrix, each times its weight."""
        sums = self.slots.sum_rows(weights, x)
        if len(self.late):
            sums -= self.missed.sum_rows(weights[self.late], x[self.late])
        return self.from_the_end(sums)

    def breslow(self, risk: Array) -> tuple[Array, Array, Array]:
        """Each slot's total risk and baseline hazard step, and each patient's baseline hazard while at risk."""
        total = self.at_risk(risk) + 1e-300
        steps = self.deaths / total
        return total, steps, self.while_at_risk(self.accumulate(steps.copy()))

    def hazard_at(self, steps: Array, time: Array | float, *, just_before: bool = False) -> Array:
        """Each patient's cumulative baseline hazard at this time."""
        totals = self.accumulate(steps.copy())
        time = np.broadcast_to(time, self.event.shape)
        hazard = np.empty(len(time))
        for rows, span in zip(self.strata.members(), self.spans, strict=True):
            slot = np.searchsorted(self.times[span], time[rows], side="left" if just_before else "right") - 1
            hazard[rows] = totals[span][slot]
        return hazard


def running_sum(values: Array) -> None:
    if values.ndim == 1 or values.shape[1] < 256:
        np.cumsum(values, axis=0, out=values)
        return
    for i in range(1, len(values)):  # cumsum walks a wide matrix column by column, which misses the cache
        values[i] += values[i - 1]
