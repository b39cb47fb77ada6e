"""Outcomes that need time to be known, in patients and stays that lie too near the end of the data."""

import ast
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from benchkit.computing.arrays import Array, Groups, divide
from benchkit.conventions.names import column_key, quoted
from benchkit.data.cohort import Cohort, Fate
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.cut_off import as_text, cut_off, date_columns, has_had_time
from benchkit.data.patients import Patients
from benchkit.errors import InputError, plural
from benchkit.study.data import StaySettings
from benchkit.study.expression import column_or_expression, columns_in, parse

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
