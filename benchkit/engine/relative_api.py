"""Relative and period survival of a DataFrame, with no study file."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, Groups
from benchkit.conventions.names import DAYS_PER_UNIT, DAYS_PER_YEAR
from benchkit.data.formats.reader import TableSource, read_table
from benchkit.data.life_tables.population import read_population
from benchkit.data.life_tables.reader import read_life_table
from benchkit.errors import InputError, listing
from benchkit.kinds import kind_of
from benchkit.stats.survival.actuarial import Columns
from benchkit.stats.survival.life_table import LifeTable
from benchkit.stats.survival.relative_survival import PERIOD_METHODS, MatchedFollowUp
from benchkit.study.fields import ReadOptions
from benchkit.study.file import load_study
from benchkit.study.indicators import RelativeSurvival

LifeTableSource: TypeAlias = TableSource | Sequence[TableSource] | LifeTable


def relative_survival(
    data: TableSource,
    life_table: LifeTableSource,
    *,
    method: str = "pohar_perme",
    years: Sequence[float] = (1, 2, 3, 4, 5),
    by: str | Sequence[str] = (),
    max_age: int | None = None,
    daily: bool = True,
    **settings: Any,
) -> pd.DataFrame:
    """Survival against that of the general population.

    Parameters
    ----------
    data
        The patients: a DataFrame or a file.
    life_table
        A DataFrame, a file, one of either for each sex, or what `read_life_table` gave.
    method
        'pohar_perme', 'ederer1', 'ederer2' or 'hakulinen'.
    years
        The times after diagnosis.
    by
        The columns whose groups each get an estimate.
    max_age
        The oldest row of the life table that an actuarial estimator uses.
    daily
        With False the continuous curve is flat between observed times, as in R's relsurv.
    **settings
        The keys of a relative_survival indicator (time, time_unit, event, sex, diagnosis_date, age or birth_date,
        estimator, age_standard, cap and so on), and the reading settings of [data].

    Returns
    -------
    DataFrame
        By group and year, with `estimate`, `se`, `lower` and `upper`.

    Examples
    --------
    >>> patients = pd.DataFrame({"years": [0.5, 2.5, 6], "died": [1, 1, 0], "sex": "male", "age": 70})
    >>> patients["diagnosed"] = "2015-03-01"
    >>> keys = {"time": "years", "time_unit": "years", "event": "died", "sex": "sex", "age": "age"}
    >>> table = benchkit.synthetic_life_table()
    >>> found = benchkit.relative_survival(patients, table, years=[1], diagnosis_date="diagnosed", **keys)
    >>> found["estimate"].round(1).tolist()
    [0.7]
    """
    times = np.atleast_1d(np.asarray(years, dtype=float))
    days = np.floor(times * DAYS_PER_YEAR + 1e-6).astype(int)
    if not len(days) or days.min() < 1:
        raise InputError("years must hold times of at least one day after diagnosis.")
    follow_up, groups, keys = _prepare(data, life_table, by, settings | {"methods": [method], "horizon": times.max()})
    if follow_up.options.estimator == "actuarial" and (times % 1).any():
        raise InputError("The actuarial estimator needs whole years.")
    table = replace(follow_up, max_age=max_age, daily=daily).cohort(groups, method, days)
    return _tidy(table, keys, method, times)


def period_survival(
    data: TableSource,
    life_table: LifeTableSource,
    *,
    period: int | tuple[int, int],
    method: str = "brenner",
    years: int = 5,
    by: str | Sequence[str] = (),
    max_age: int | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Relative survival from the follow-up in one calendar period.

    Parameters
    ----------
    data
        The patients: a DataFrame or a file.
    life_table
        A DataFrame, a file, one of either for each sex, or what `read_life_table` gave.
    period
        Its first and last year, or one year.
    method
        'brenner', 'left_truncation', or 'nci', which uses the last year and `cohort_width`.
    years
        Up to how many after diagnosis.
    by
        The columns whose groups each get an estimate.
    max_age
        The oldest row of the life table that an actuarial estimator uses.
    **settings
        The keys of a relative_survival indicator (time, time_unit, event, sex, diagnosis_date, age or birth_date,
        estimator, age_standard, cap and so on), and the reading settings of [data].

    Returns
    -------
    DataFrame
        By group and year, with `estimate`, `se`, `lower` and `upper`.

    Examples
    --------
    >>> patients = pd.DataFrame({"years": [0.5, 2.5, 6], "died": [1, 1, 0], "sex": "male", "age": 70})
    >>> patients["diagnosed"] = "2015-03-01"
    >>> keys = {"time": "years", "time_unit": "years", "event": "died", "sex": "sex", "age": "age"}
    >>> table = benchkit.synthetic_life_table()
    >>> keys["diagnosis_date"] = "diagnosed"
    >>> benchkit.period_survival(patients, table, period=(2015, 2016), years=2, **keys)["years"].tolist()
    [1, 2]
    """
    if method not in PERIOD_METHODS:
        raise InputError(f"method must be one of {listing(PERIOD_METHODS)}, not '{method}'.")
    follow_up, groups, keys = _prepare(data, life_table, by, settings | {"horizon": years, "estimator": "actuarial"})
    window = period if isinstance(period, tuple | list) else (period, period)
    table = replace(follow_up, max_age=max_age).period(groups, method, years, window)
    return _tidy(table, keys, method, np.arange(1, years + 1))


def _prepare(
    data: TableSource, life_table: LifeTableSource, by: str | Sequence[str], settings: dict[str, Any]
) -> tuple[MatchedFollowUp, Groups, pd.DataFrame]:
    reading = {key: settings.pop(key) for key in list(settings) if key in ReadOptions.model_fields}
    entry = {"id": "relative_survival", "kind": "relative_survival", "life_table": [], "time_unit": "years"}
    unit = settings.pop("time_unit", None)
    entry |= settings
    study = load_study({"data": {"center": "none", **reading}, "indicator": [entry]})
    options = study.indicator[0]
    assert isinstance(options, RelativeSurvival)
    if unit not in DAYS_PER_UNIT:
        raise InputError(f"time_unit must be one of {listing(DAYS_PER_UNIT)}.")
    horizon = options.horizon * DAYS_PER_YEAR / DAYS_PER_UNIT[unit]
    options = options.model_copy(update={"time_unit": unit, "horizon": horizon})

    table = read_table(data, study.data, options.columns())
    rates = read_life_table(life_table, options.life_table_keys, **options.life_table_options.model_dump())
    outcome, population = kind_of(options).read_outcome(table), read_population(options, table, rates)
    codes = {name: table[name].codes().filled("unknown") for name in ([by] if isinstance(by, str) else by)}
    rows = np.flatnonzero(outcome.known() & population.known())
    if not len(rows):
        raise InputError("No patient has a time, a status, a sex, an age and a date of diagnosis.")
    follow_up = MatchedFollowUp.of(options, population.take(rows), outcome.follow_up[rows], outcome.value[rows])
    notices = list(table.source.notices)
    if len(rows) < len(table):
        notices.append(f"{len(table) - len(rows):,} rows with a missing value are left out.")
    for notice in (*notices, *follow_up.notices()):
        warnings.warn(notice, stacklevel=3)
    cell = np.zeros(len(rows), dtype=np.int64)
    for column in codes.values():
        cell = cell * len(column.levels) + column.index[rows]
    _, first, group = np.unique(cell, return_index=True, return_inverse=True)
    keys = pd.DataFrame({name: column.values()[rows[first]] for name, column in codes.items()}, range(len(first)))
    return follow_up, Groups(group), keys


def _tidy(table: Columns, keys: pd.DataFrame, method: str, years: Array) -> pd.DataFrame:
    frame = keys.loc[keys.index.repeat(len(years))].reset_index(drop=True)
    frame = frame.assign(method=method, years=np.tile(years, len(keys)))
    first = ["estimate", "se", "lower", "upper"]
    return frame.assign(**{name: table[name].ravel() for name in dict.fromkeys([*first, *table])})
