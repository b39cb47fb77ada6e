"""Years and months, from days since 1970."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array

_HALF_A_DAY = 0.5 / 365.25  # in years


def as_calendar(days: Array) -> pd.DatetimeIndex:
    # Not to_datetime(unit="D"): in pandas 2 it can overflow at random on a missing value (pandas issue 58419).
    return pd.DatetimeIndex(np.floor(np.where(np.abs(days) < 100_000, days, np.nan)).astype("datetime64[D]"))


def years_between(start: Array, end: Array, elapsed: Array) -> Array:
    """The days over 365.25, except that a whole year is reached on the anniversary: not before it, nor after."""
    years = elapsed / 365.25
    near = np.flatnonzero(np.abs(years - years.round()) < 4 * _HALF_A_DAY)
    near = near[years[near].round() != 0]
    whole = years[near].round()
    late = np.floor(end[near]) - add_months(start[near], 12 * whole)
    is_on_the_wrong_side = np.sign(years[near] - whole) != np.sign(late)
    years[near] = np.where(is_on_the_wrong_side, whole + np.sign(late) * _HALF_A_DAY, years[near])
    return years


def add_months(days: Array, months: Array) -> Array:
    """The same day so many months on, or the last day of a shorter month."""
    known = ~np.isnan(days) & (np.abs(months) < 12_000)
    start = np.where(known, days, 0).astype(int).astype("datetime64[D]")
    month = start.astype("datetime64[M]")
    target = month + np.where(known, months, 0).astype(int).astype("timedelta64[M]")
    last_day = (target + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    end = np.minimum(target.astype("datetime64[D]") + (start - month), last_day)
    return np.where(known, end.astype(float), np.nan)
