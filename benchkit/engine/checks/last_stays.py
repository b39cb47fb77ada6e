"""Stays that lie too near the end of the data to have had the days that an outcome asks about."""

import ast
from collections.abc import Iterator

from benchkit.conventions.names import column_key, quoted
from benchkit.data.cohort import Cohort
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.cut_off import as_text, cut_off
from benchkit.data.patients import Patients
from benchkit.errors import plural
from benchkit.study.data import StaySettings
from benchkit.study.expression import column_or_expression, columns_in, parse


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
