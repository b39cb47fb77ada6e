"""What happened to each patient, read from the table by an indicator's definition."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from benchkit import limits
from benchkit.arrays import Array
from benchkit.data.columns.column import require_none
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.errors import InputError
from benchkit.study.indicators import DAYS_PER_UNIT, DAYS_PER_YEAR, Binary, Continuous, FollowedUp, Survival

CENSORED, EVENT, COMPETING = 0, 1, 2
_TIME_DECIMALS = 9


@dataclass(frozen=True)
class Outcome:
    """`value` is 0/1, a measurement, or with follow-up CENSORED, EVENT or COMPETING. NaN is unknown."""

    value: Array
    time: Array | None = None
    standard: Array | None = None

    @property
    def follow_up(self) -> Array:
        assert self.time is not None
        return self.time

    def event_by(self, horizon: float) -> Array:
        return (self.value == EVENT) & (self.follow_up <= horizon)

    def lost_before(self, horizon: float) -> Array:
        return (self.value == CENSORED) & (self.follow_up < horizon)

    def censored_at(self, horizon: float) -> "Outcome":
        beyond = self.follow_up > horizon
        return replace(self, value=np.where(beyond, CENSORED, self.value), time=np.minimum(self.follow_up, horizon))

    def arrays(self) -> dict[str, Array]:
        return {field.name: array for field in fields(self) if (array := getattr(self, field.name)) is not None}

    def known(self) -> Array:
        return ~np.any([np.isnan(array) for array in self.arrays().values()], axis=0)

    def take(self, rows: Array) -> "Outcome":
        return Outcome(**{name: array[rows] for name, array in self.arrays().items()})


def read_outcome(indicator: Any, table: Table) -> Outcome:
    standard = _standard(indicator, table)
    if isinstance(indicator, Binary):
        return Outcome(evaluate(indicator.outcome, table).flags(), standard=standard)
    if isinstance(indicator, Continuous):
        return Outcome(evaluate(indicator.outcome, table).numbers(), standard=standard)
    outcome = Outcome(_status(indicator, table), _time(indicator, table), standard)
    # Relative survival needs the later follow-up for Hakulinen's method and for whole actuarial years.
    return as_modelled(outcome, indicator) if isinstance(indicator, Survival) else outcome


def as_modelled(outcome: Outcome, indicator: Any) -> Outcome:
    """The outcome as models may see it."""
    if isinstance(indicator, FollowedUp) and indicator.follow_up == "horizon":
        return outcome.censored_at(indicator.horizon)
    return outcome


def _time(indicator: FollowedUp, table: Table) -> Array:
    column = evaluate(indicator.time, table)
    # Without this, 64.9 - 63.9 would fall after a horizon of 1, and equal times would not be ties.
    time = column.numbers().round(_TIME_DECIMALS) + 0.0
    time[time == round(indicator.horizon, _TIME_DECIMALS)] = indicator.horizon
    require_none(column, time < 0, "is a negative follow-up time. Correct it, or leave such rows out with `eligible`")
    years = time * DAYS_PER_UNIT[indicator.time_unit] / DAYS_PER_YEAR
    too_long = f"{indicator.time_unit} is over {limits.FOLLOW_UP_YEARS} years. Check time_unit and the dates"
    require_none(column, years > limits.FOLLOW_UP_YEARS, too_long)
    return time


def _status(indicator: Any, table: Table) -> Array:
    event = evaluate(indicator.event, table).flags()
    if not getattr(indicator, "competing_event", None):
        return event
    competing = evaluate(indicator.competing_event, table).flags()
    if (both := (event == 1) & (competing == 1)).any():
        raise InputError(
            f"{table.source.name}, row {table.lines[both.argmax()]}: event and competing_event are both true "
            f"({both.sum():,} rows). Define them so that only the first to happen is true."
        )
    return np.where(event == 1, EVENT, np.where(competing == 1, COMPETING, event + competing))


def _standard(indicator: Any, table: Table) -> Array | None:
    if not getattr(indicator, "standard", None):
        return None
    column = evaluate(indicator.standard, table)
    values = column.numbers()
    if not isinstance(indicator, Continuous):
        require_none(column, (values <= 0) | (values >= 1), "is not a chance between 0 and 1, which `standard` must be")
    return values
