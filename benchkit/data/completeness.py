"""How completely each unit recorded what an indicator needs, against the rest."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.computing.codes import Codes
from benchkit.stats.laws.fisher import at_least

Aspect = Literal["outcome", "eligibility", "adjuster", "follow_up", "ascertainment"]
# What became of the patients with a gap. Counted against their unit, they give it no reason to leave a blank.
Handling = Literal["left_out", "filled_in", "counted_against"]

_SIGNIFICANCE = 0.002
_CLEAR_GAP = 0.05
_CLEAR_GAP_IN_OUTCOMES = 0.01  # if they are also missing twice as often: a few hidden deaths matter


@dataclass(frozen=True)
class Recording:
    """One thing that these patients of the study should have. Follow-up is in horizons; all else is 0 or 1."""

    aspect: Aspect
    handling: Handling
    rows: Array
    recorded: Array
    due: Array
    variable: str = ""
    periods: Array | None = None  # if given, units are compared within them
    absent: tuple[tuple[str, float], ...] = ()  # the hospitals that sent no row, and how many were due
    frequencies: Array | None = None  # of every row of the study, if they hold whatever the indicator counts

    @classmethod
    def of_gaps(cls, aspect: Aspect, handling: Handling, rows: Array, gaps: Array, variable: str = "") -> "Recording":
        return cls(aspect, handling, rows, ~gaps, np.ones(len(rows), dtype=bool), variable)

    @property
    def has_gaps(self) -> bool:
        return bool(self.absent or (self.recorded < self.due).any())

    @property
    def hides_outcomes(self) -> bool:
        return self.aspect in ("outcome", "ascertainment")

    @property
    def can_withhold(self) -> bool:
        return self.aspect != "eligibility" and self.handling != "counted_against"

    def by_patient(self, rows: Array) -> "Recording":
        """Of those among its patients who are in `rows`, with every gap as a whole one."""
        own = np.isin(self.rows, rows)
        periods = None if self.periods is None else self.periods[own]
        recorded = (self.recorded >= self.due)[own]
        return replace(self, rows=self.rows[own], recorded=recorded, due=np.ones_like(recorded), periods=periods)

    def by_unit(self, units: Codes, frequencies: Array) -> "Completeness":
        """Sum it by unit. Both arguments are for every row of the study."""
        codes, frequencies = units.index[self.rows], frequencies if self.frequencies is None else self.frequencies
        placed = codes >= 0
        groups = Groups(codes[placed], len(units.levels), frequencies[self.rows[placed]])
        recorded, due = self.recorded[placed], self.due[placed]
        periods = np.zeros(len(due), dtype=int) if self.periods is None else self.periods[placed]
        elsewhere = _share_elsewhere(recorded, due, groups, Groups(periods))
        if self.aspect == "ascertainment":  # whose gaps are patients who have no row
            absent = np.array([dict(self.absent).get(name, 0) for name in units.levels]) * (groups.counts == 0)
            cases = groups.sum(due).round(6) + absent
            elsewhere = np.where(absent > 0, divide(groups.sum(recorded).sum(), groups.sum(due).sum()), elsewhere)
            return Completeness(self, groups.counts, cases, np.rint(cases - groups.counts), np.rint(cases), elsewhere)
        with_gap = groups.sum(recorded < due)
        return Completeness(self, groups.sum(recorded), groups.sum(due), with_gap, groups.counts, elsewhere)


def _share_elsewhere(recorded: Array, due: Array, units: Groups, periods: Groups) -> Array:
    """For each unit, what the others recorded in the same periods. Where it is alone, its own share stands in."""
    width = max(periods.size, 1)
    cells = Groups(units.codes * width + periods.codes, units.size * width, units.frequencies)
    own_recorded, own_due = (cells.sum(values).reshape(-1, width) for values in (recorded, due))
    others = divide(own_recorded.sum(axis=0) - own_recorded, own_due.sum(axis=0) - own_due)
    return divide(np.where(np.isnan(others), own_recorded, others * own_due).sum(axis=1), own_due.sum(axis=1))


@dataclass(frozen=True)
class Completeness:
    """Arrays are by unit."""

    of: Recording
    recorded: Array
    due: Array
    with_gap: Array  # patients
    patients: Array
    elsewhere: Array  # the share that the other units recorded

    @property
    def share(self) -> Array:
        return divide(self.recorded, self.due)

    @property
    def overall(self) -> float:
        """Hospitals that did not take part set no standard for those that did."""
        counts = (self.recorded > 0) | (self.of.aspect != "ascertainment")
        return float(divide(self.recorded.sum(), self.due[counts].sum()))

    @property
    def excess_gaps(self) -> Array:
        """The patients with a gap, beyond those that the rest would have had."""
        return self.with_gap * np.clip(np.nan_to_num(divide(self.elsewhere - self.share, 1 - self.share)), 0, 1)

    def clearly_lower(self, design_effect: Array | float = 1.0) -> Array:
        """By Fisher's test, and by enough to matter."""
        gap = (self.elsewhere - self.share).round(9)
        matters = gap >= _CLEAR_GAP
        if self.of.hides_outcomes or self.of.aspect == "follow_up":
            matters |= (gap >= _CLEAR_GAP_IN_OUTCOMES) & (gap >= 1 - self.elsewhere)
        if not matters.any():
            return matters
        due, missing = np.rint(self.due / design_effect), np.rint((self.due - self.recorded) / design_effect)
        total = due.sum()
        in_all = missing + np.rint((1 - self.elsewhere) * (total - due))
        tables = zip(missing[matters], in_all[matters], due[matters], strict=True)
        matters[matters] = [at_least(own, drawn, marked, total) < _SIGNIFICANCE for own, marked, drawn in tables]
        return matters

    def too_low(self, min_completeness: float) -> Array:
        """For a verdict."""
        return (self.share < min_completeness * self.overall) & self.of.can_withhold
