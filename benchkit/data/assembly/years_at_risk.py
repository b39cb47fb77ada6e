"""For how long each row of a population was watched for cases."""

import datetime
import re

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import DAYS_PER_YEAR, column_key
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.column import TypedColumn
from benchkit.data.columns.dates import BIRTH, as_calendar, day_number
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.errors import InputError, listing
from benchkit.study.expression import column_or_expression
from benchkit.study.schema import Study

_YEAR = re.compile(
    r"((calendar|census|diagnosis|reference) )?(year|yr|jaar|jahr|ann.e|a.o)( of diagnosis)?|period|time"
)
_ADDED_UP = re.compile(r"person|pyr|\bpy\b|years|months|days")
_FEWEST_DAYS = 30  # different ones, for the first and last to show what the cases cover
_FEWEST_A_YEAR = 5  # cases, for a year with none to be one that they do not cover


def _year_column(table: Table) -> str:
    for name in (name for name in table.names if _YEAR.fullmatch(column_key(name))):
        with trying():
            if table[name].kind == "number" and 1900 < np.nanmedian(table[name].numbers()) < 2200:
                return name
    return ""


def _days_of(study: Study, cases: Table) -> Array | None:
    """Those of the window; or else of the cases' first column of dates."""
    if window := study.data.window:
        return np.floor(evaluate(column_or_expression(window.date), cases).dates())
    for name in (name for name in cases.names if not re.search(f"{BIRTH}|last|export", column_key(name))):
        with trying():
            if cases[name].kind == "date" and not cases[name].missing().any():
                return np.floor(cases[name].dates())
    return None


def with_the_year(study: Study, cases: Table, population: Table) -> Table:
    """Give the cases their year, if they lack it and the population has several."""
    name = _year_column(population)
    if not name or name in cases or len(np.unique(population[name].numbers())) < 2 or _year_column(cases):
        return cases
    if (days := _days_of(study, cases)) is None:
        return cases
    return cases.with_columns(
        [TypedColumn(name, cases.source, cases.lines, as_calendar(days).year.to_numpy(float), "number")]
    )


def _span(study: Study, cases: Table) -> tuple[float, float] | None:
    """The first day, and that after the last. An end that no window states is that of a calendar year."""
    name, days, window = _year_column(cases), _days_of(study, cases), study.data.window
    if days is None and not name:
        return None
    years = cases[name].numbers() if days is None else as_calendar(days).year.to_numpy(float)
    first, last = (day_number(datetime.date(int(year), 1, 1)) for year in (np.nanmin(years), np.nanmax(years) + 1))
    if days is not None and not name and len(np.unique(days)) > _FEWEST_DAYS:
        length = (np.ptp(days) + 1) / DAYS_PER_YEAR
        if abs(length - round(length)) < 0.1 < length and round(length) < round((last - first) / DAYS_PER_YEAR):
            first, last = days.min(), days.min() + round(length) * DAYS_PER_YEAR  # such as financial years
    return (
        day_number(window.start) if window and window.start else first,
        day_number(window.end) + 1 if window and window.end else last,
    )


def years_covered(study: Study, cases: Table, population: Table, pairs: dict[str, str]) -> Array:
    """Give what each row's population is to be multiplied by. It is 0 for a year that the cases do not cover."""
    assert study.data.population
    as_given, name, span = np.ones(len(population)), _year_column(population), _span(study, cases)
    if stated := study.data.population.years:
        return as_given * stated
    if span is None:
        return as_given
    length, tell = (span[1] - span[0]) / DAYS_PER_YEAR, population.source.tell
    length = round(length) if abs(length - round(length)) < 0.01 else length
    if name and column_key(name) in map(column_key, pairs.values()):
        years = population[name].numbers().astype(int) - 1970
        starts, ends = (one.astype("datetime64[Y]").astype("datetime64[D]").astype(float) for one in (years, years + 1))
        share = np.clip((np.minimum(ends, span[1]) - np.maximum(starts, span[0])) / (ends - starts), 0, 1)
        if not study.data.window and "cases" not in cases and len(cases) < _FEWEST_A_YEAR * length:
            return as_given
        if (share < 1).any():
            cut = listing(map(str, np.unique(years[share < 1]) + 1970), 12)
            tell(f"the cases cover none or only a part of {cut}, so only that part of its population counts.")
        return np.asarray(share) if share.any() else as_given
    exposures = " ".join(f"{one.formulas().get('exposure')} {getattr(one, 'unit', '')}" for one in study.indicator)
    is_matched_in_time = any(re.search("month|quarter|week|period|date", column_key(one)) for one in pairs.values())
    if length == 1 or is_matched_in_time or (_ADDED_UP.search(column_key(exposures)) and not name):
        return as_given
    if not name:
        raise InputError(
            f"The cases cover {length:.3g} years, and {population.source.name} does not say which time it covers. In "
            f"[data.population], set years = {length:.3g} if it counts people, or years = 1 if it is already added up "
            f"over that time."
        )
    tell(f"it is of one year, and the cases cover {length:.3g}. It stands for each of them, so rates are for a year.")
    return as_given * length
