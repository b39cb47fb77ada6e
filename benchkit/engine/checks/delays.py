"""Outcomes that are known sooner for one answer than for the other, as deaths are at once and survival is not."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.cut_off import as_text, cut_off, date_columns, has_had_time
from benchkit.data.patients import Patients
from benchkit.errors import InputError
from benchkit.study.expression import column_or_expression

_CLEAR = 5.0  # standard errors, high since every day is tried as the start
_FEWER_COUNT = 0.8  # the share of recent patients who count, over that of earlier ones
_NEARLY_ALL = 0.95
_FEWEST = 10


def check_delays(patients: Patients, cohort: Cohort) -> Iterator[str]:
    indicator, rule = cohort.indicator, cohort.indicator.known_after
    is_waiting = np.zeros(len(cohort.fate), dtype=bool)
    if rule:
        is_waiting = (has_had_time(patients, rule, np.arange(len(cohort.fate))) == 0) & (cohort.fate != Fate.ABSENT)
    if rule and (waiting := (is_waiting * cohort.frequencies_of_all).sum()):
        yield (
            f"Indicator '{indicator.id}': {waiting:,} patients do not count yet, as their {rule.days:g} days "
            f"had not passed by the cut-off, {as_text(cut_off(patients)) or 'the last date'}. If the data go further, "
            "set cut_off in [report]."
        )
    if indicator.scale().form != "share" or not cohort.outcome.value.any() or (rule and rule.days == 0):
        return
    for date in _dates(patients, cohort):
        with suppress(InputError):
            days = np.floor(evaluate(column_or_expression(date), patients.table).dates())
            start = _start_of_the_lopsided_end(
                np.where(is_waiting & bool(rule and rule.date == date), np.nan, days), cohort
            )
            if not np.isnan(start):
                break
    else:
        return
    found = _advice(cohort, date, days, start, np.fmax(cut_off(patients), np.nanmax(days)))
    if indicator.monitoring():
        raise InputError(f"{found} Until then it cannot be monitored.")
    yield found


def _advice(cohort: Cohort, date: str, days: Array, start: float, last: float) -> str:
    before, since = Groups(days[cohort.rows] >= start, 2, cohort.frequencies).mean(cohort.outcome.value)
    despite = ", despite known_after; check its date and days, and the cut-off" if cohort.indicator.known_after else ""
    return (
        f"Indicator '{cohort.indicator.id}': one outcome seems to be known sooner than the other{despite}. Of the "
        f"patients who count and have '{date}' from {as_text(start)} on, {since:.0%} have it, "
        f"against {before:.0%} before. Count only those whose time has passed: set known_after = "
        f'{{ date = "{date}", days = {last - start + 1:.0f} }}, with the days that the outcome takes to be known. If '
        "it is known at once, set days = 0."
    )


def _dates(patients: Patients, cohort: Cohort) -> list[str]:
    """Those that say when a patient came."""
    data, monitor = patients.study.data, cohort.indicator.monitoring()
    stated = [one.date for one in (monitor, data.window, cohort.indicator.known_after) if one]
    return list(dict.fromkeys([*stated, *date_columns(patients, [data.period] if data.period else [])]))


def _start_of_the_lopsided_end(days: Array, cohort: Cohort) -> float:
    """The day from which the outcomes clearly differ, while fewer patients count or nearly all have the same."""
    outcome = np.full(len(days), np.nan)
    outcome[cohort.rows] = cohort.outcome.value
    rows = np.flatnonzero(~np.isnan(days) & ~np.isin(cohort.fate, (Fate.ABSENT, Fate.NO_UNIT)))
    distinct, day = np.unique(days[rows], return_inverse=True)
    if len(distinct) < 2:
        return np.nan
    by_day = Groups(day, frequencies=cohort.frequencies_of_all[rows])
    everyone = by_day.counts.cumsum()
    counted, events = (by_day.sum(one).cumsum() for one in (~np.isnan(outcome[rows]), np.nan_to_num(outcome[rows])))
    known_before, known_after, fewer_count = _before_and_after(counted, everyone)
    before, after, differs = _before_and_after(events, counted)
    selected = (fewer_count > _CLEAR) & (known_after < _FEWER_COUNT * known_before)
    one_sided = (np.maximum(after, 1 - after) >= _NEARLY_ALL) & (np.abs(after - before) > 0.5)
    found = (differs > _CLEAR) & (selected | one_sided) & (counted[-1] - counted[:-1] >= _FEWEST)
    best = int(np.nan_to_num(differs + fewer_count).argmax())
    # The start must be where they differ most, and leave most of the patients before it.
    return float(distinct[best + 1]) if found[best] and everyone[best] > everyone[-1] / 5 else np.nan


def _before_and_after(running: Array, out_of: Array) -> tuple[Array, Array, Array]:
    """For each day but the last: the share up to it, the share after it, and their distance in standard errors."""
    early, late, overall = out_of[:-1], out_of[-1] - out_of[:-1], running[-1] / max(out_of[-1], 1)
    before, after = divide(running[:-1], early), divide(running[-1] - running[:-1], late)
    # On the arcsine, where a rare outcome in a few patients does not pass for a clear difference.
    gap = 2 * np.abs(np.arcsin(np.sqrt(np.clip(after, 0, 1))) - np.arcsin(np.sqrt(np.clip(before, 0, 1))))
    return before, after, np.nan_to_num(gap / np.sqrt(divide(1, early) + divide(1, late))) * (0 < overall < 1)
