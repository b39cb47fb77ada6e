"""Outcomes that need time to be known, in patients and stays that lie too near the end of the data."""

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import column_key, quoted
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.cut_off import as_text, cut_off, date_columns, has_had_time
from benchkit.data.patients import Patients
from benchkit.errors import plural
from benchkit.kinds import kind_of
from benchkit.study.data import StaySettings
from benchkit.study.expression import column_or_expression, columns_in, parse

_CLEAR = 5.0  # standard errors, high since every day is tried as the start
_FEWER_COUNT = 0.8  # the share of recent patients who count, over that of earlier ones
_FEWER_ROWS = 0.9  # the same for their number
_OF_ARRIVAL = re.compile(r"admi|arriv|operat|surgery|diagnos|treated|entered|^(date|day|datum)$")
_NEARLY_ALL = 0.95
_FEWEST = 10


def check_delays(patients: Patients, cohort: Cohort) -> Iterator[str]:
    indicator, rule = cohort.indicator, cohort.indicator.known_after
    is_waiting = rule and (has_had_time(patients, rule, np.arange(len(cohort.fate))) == 0) & (
        cohort.fate != Fate.ABSENT
    )
    if rule and (waiting := (is_waiting * cohort.frequencies_of_all).sum()):
        yield (
            f"Indicator '{indicator.id}': {waiting:,} patients do not count yet, as their {rule.days:g} days "
            f"had not passed by the cut-off, {as_text(cut_off(patients)) or 'the last date'}. If the data go further, "
            "set cut_off in [report]."
        )
    if unripe := unripe_end(patients, cohort):
        events = kind_of(indicator).model.recorded(cohort.outcome)
        before, since = Groups(unripe.days[cohort.rows] >= unripe.start, 2, cohort.frequencies).mean(events > 0)
        despite = ", despite known_after; check its date and days, and the cut-off" if rule else ""
        yield (
            f"Indicator '{indicator.id}': one outcome seems to be known sooner than the other{despite}. Of the "
            f"patients who count and have '{unripe.date}' from {as_text(unripe.start)} on, {since:.0%} have it, "
            f"against {before:.0%} before. No flag or signal rests on them alone, but they are in the printed results. "
            f"{unripe.remedy}"
        )


class UnripeEnd(NamedTuple):
    date: str
    days: Array  # of every row of the study
    start: float
    last: float

    @property
    def remedy(self) -> str:
        return (
            f'Count only those whose time has passed: set known_after = {{ date = "{self.date}", days = '
            f"{self.last - self.start + 1:.0f} }}, with the days that the outcome takes to be known. If it is known at "
            "once, set days = 0."
        )


def unripe_end(patients: Patients, cohort: Cohort) -> UnripeEnd | None:
    """Find the latest stretch of time, if there is one, of which the data have one outcome and lack the other."""
    indicator, rule = cohort.indicator, cohort.indicator.known_after
    if indicator.scale().form == "measurement" or not cohort.outcome.value.any() or (rule and rule.days == 0):
        return None
    events = np.full(len(cohort.fate), np.nan)
    events[cohort.rows] = np.minimum(kind_of(indicator).model.recorded(cohort.outcome), 1)
    for date in _dates(patients, cohort):
        with trying():
            days = np.floor(evaluate(column_or_expression(date), patients.table).dates())
            is_tried = ~np.isnan(days) & ~np.isin(cohort.fate, (Fate.ABSENT, Fate.NO_UNIT))
            if rule and rule.date == date:
                is_tried &= has_had_time(patients, rule, np.arange(len(days))) != 0
            # Records that come late thin out by degrees, so once a start is clear, weaker signs move it back.
            start = np.inf
            for clear in (_CLEAR, _CLEAR / 2, _CLEAR / 2):
                rows = np.flatnonzero(is_tried & (days < start))
                start = np.fmin(
                    start, _start_of_the_lopsided_end(days[rows], events[rows], cohort.frequencies_of_all[rows], clear)
                )
                if np.isinf(start):
                    break
            if np.isfinite(start):
                return UnripeEnd(date, days, float(start), float(np.fmax(cut_off(patients), np.nanmax(days))))
    return None


def _dates(patients: Patients, cohort: Cohort) -> list[str]:
    """Those that say when a patient came."""
    data, monitor = patients.study.data, cohort.indicator.monitoring()
    stated = [one.date for one in (monitor, data.window, cohort.indicator.known_after) if one]
    stated += date_columns(patients, [data.period] if data.period else [])
    if stated or data.stays:
        return list(dict.fromkeys(stated or [data.stays.start if data.stays else ""]))
    return date_columns(patients, [name for name in patients.table.names if _OF_ARRIVAL.search(column_key(name))])[:1]


def _start_of_the_lopsided_end(days: Array, events: Array, frequencies: Array, clear: float) -> float:
    """Find the day from which outcomes clearly differ, while fewer patients count or nearly all have the same."""
    distinct, day = np.unique(days, return_inverse=True)
    if len(distinct) < 2:
        return np.nan
    by_day = Groups(day, frequencies=frequencies)
    everyone = by_day.counts.cumsum()
    counted, with_event = (by_day.sum(one).cumsum() for one in (~np.isnan(events), np.nan_to_num(events)))
    known_before, known_after, fewer_count = _before_and_after(counted, everyone)
    before, after, differs = _before_and_after(with_event, counted)
    selected = (fewer_count > clear) & (known_after < _FEWER_COUNT * known_before)
    one_sided = (np.maximum(after, 1 - after) >= _NEARLY_ALL) & (np.abs(after - before) > 0.5)
    # Rows that are absent show as fewer patients than in as many days before.
    since = counted[-1] - counted[:-1]
    earlier = counted[:-1] - np.interp(2 * distinct[:-1] - distinct[-1], distinct, counted)
    is_thin = (
        (since < _FEWER_ROWS * earlier) & (earlier - since > 0.7 * clear * np.sqrt(earlier + since)) & (after > before)
    )
    found = (differs > clear) & (selected | one_sided | is_thin) & (since >= _FEWEST)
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


def check_last_stays(patients: Patients, cohort: Cohort) -> Iterator[str]:
    if not (stays := patients.study.data.stays):
        return
    derived, last = {column_key(name): text for name, text in patients.study.derived.items()}, cut_off(patients)
    formulas = cohort.indicator.outcome_formulas().values()
    for date, days in sorted({wait for text in formulas for wait in _waits(parse(text).tree, derived, stays)}):
        dates = evaluate(column_or_expression(date), patients.table.take(cohort.rows)).dates()
        if early := int((dates + days > last).sum()):
            yield (
                f"{plural(early, 'stay')} had not had {days:g} days from '{date}' when the data end, on "
                f"{as_text(last)}, and count as if nothing happened later. To keep them out, set known_after = "
                f"{{ date = {quoted(date)}, days = {days:g} }}. If the data go further, set cut_off in [report]."
            )


def check_events_before(patients: Patients, cohort: Cohort) -> Iterator[str]:
    """A wrong link gives a death before the stay, and a negative number of days is also "at most 30"."""
    if not (stays := patients.study.data.stays) or stays.start not in patients.table:
        return
    derived = {column_key(name): text for name, text in patients.study.derived.items()}
    parts = [
        part for text in cohort.indicator.outcome_formulas().values() for part in _parts(parse(text).tree, derived)
    ]
    later = {name for part in parts if _counted_from(part, stays) for name in columns_in(part)} - {
        stays.start,
        stays.end,
    }
    table = patients.table.take(cohort.rows[cohort.outcome.value == 1])
    for name in sorted(name for name in later if table[name].kind == "date"):
        if (before := table[name].dates() < table[stays.start].dates()).any():
            yield (
                f"'{name}' is before '{stays.start}' in {plural(int(before.sum()), 'stay')} that have the outcome (the "
                f"first is {table.source.place(table.lines[before.argmax()])}). Check the linkage, or leave them out "
                "with `eligible`."
            )


def _parts(node: ast.expr, derived: dict[str, str]) -> Iterator[ast.expr]:
    """Also those of the derived columns that it reads."""
    for part in (part for part in ast.walk(node) if isinstance(part, ast.expr)):
        yield part
        if isinstance(part, ast.Name) and (key := column_key(part.id)) in derived:
            yield from _parts(parse(derived[key]).tree, {name: text for name, text in derived.items() if name != key})


def _waits(node: ast.expr, derived: dict[str, str], stays: StaySettings) -> Iterator[tuple[str, float]]:
    """The date and the days, wherever the time from a stay to something later is compared with a number."""
    for part in (part for part in _parts(node, derived) if isinstance(part, ast.Compare)):
        sides = [part.left, *part.comparators]
        numbers = [
            side.value for side in sides if isinstance(side, ast.Constant) and isinstance(side.value, int | float)
        ]
        dates = {date for side in sides for inner in _parts(side, derived) if (date := _counted_from(inner, stays))}
        yield from ((date, max(numbers)) for date in dates if numbers and max(numbers) > 0)


def _counted_from(node: ast.AST, stays: StaySettings) -> str:
    own = {column_key(stays.start): stays.start, column_key(stays.end): stays.end}
    match node:
        case ast.Call(func=ast.Name(id="days_to_next")):
            return stays.end
        case (
            ast.Call(func=ast.Name(id="days_between"), args=[ast.Name(id=start), ast.Name(id=end)])
            | ast.BinOp(left=ast.Name(id=end), op=ast.Sub(), right=ast.Name(id=start))
        ) if column_key(end) not in own:
            return own.get(column_key(start), "")
    return ""
