"""Patients matched to the cells of a life table."""

import datetime
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import DAYS_PER_YEAR, code_key, quoted
from benchkit.data.columns.column import require_none
from benchkit.data.columns.dates import day_number
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.data.life_tables.reader import read_life_table
from benchkit.errors import InputError, listing
from benchkit.stats.survival.life_table import LifeTable, Population, new_year, sex_key
from benchkit.study.expression import column_or_expression
from benchkit.study.indicators import RelativeSurvival

_ISO_SEX = {"1": "male", "2": "female", "male": "1", "female": "2"}


def read_population(
    indicator: RelativeSurvival, table: Table, life_table: LifeTable | Callable[[str], Path]
) -> Population:
    """`life_table` is the table itself, or the function that locates the indicator's files."""
    if not isinstance(life_table, LifeTable):
        options = indicator.life_table_options.model_dump()
        paths = [life_table(path) for path in indicator.life_table]
        life_table = read_life_table(paths, indicator.life_table_keys, **options)
    table.source.notices.extend(notice for notice in life_table.notices if notice not in table.source.notices)
    column = evaluate(column_or_expression(indicator.diagnosis_date), table)
    diagnosed = column.dates()
    require_none(column, diagnosed > day_number(datetime.date.today()), "is in the future. Is the century wrong?")
    far = (diagnosed < new_year(max(1700, life_table.first_year - 30))) | (
        diagnosed >= new_year(life_table.last_year + 50)
    )
    span = f"{life_table.first_year}–{life_table.last_year}"
    require_none(column, far, f"is decades away from the life table's years ({span}). Is the century wrong?")
    return Population(life_table, _strata(indicator, table, life_table), _age(indicator, table, diagnosed), diagnosed)


def _age(indicator: RelativeSurvival, table: Table, diagnosed: Array) -> Array:
    if indicator.birth_date:
        column = evaluate(column_or_expression(indicator.birth_date), table)
        days = diagnosed - column.dates()
        require_none(column, days < 0, "is after the diagnosis. Is the century wrong?")
        require_none(column, days > 125 * DAYS_PER_YEAR, "is over 125 years before diagnosis. Is the century wrong?")
        return days
    column = evaluate(str(indicator.age), table)
    years = column.numbers()
    in_years = f"{table.source.in_expression(column.name)} / 365.25"
    require_none(column, (years < 0) | (years > 125), f'is not an age in years. For days, write age = "{in_years}"')
    if (np.nan_to_num(years) % 1 == 0).all() and indicator.estimator == "continuous" and not indicator.exact_ages:
        table.source.tell(
            f"'{column.name}' holds whole years, so relative survival takes everyone as half a year older. "
            "To take them as exact, as relsurv does, set exact_ages = true."
        )
        years = years + 0.5
    return years * DAYS_PER_YEAR


def _strata(indicator: RelativeSurvival, table: Table, life_table: LifeTable) -> Array:
    column = table[indicator.sex]
    codes = column.codes()
    declared = {code_key(code): sex for code, sex in indicator.sex_codes.items()}
    sexes = [declared.get(code_key(level), sex_key(level)) for level in codes.levels]
    if len(set(sexes)) == 1 < len(letters := {code_key(level)[0] for level in codes.levels}) and not declared:
        if letters != {"h", "m"}:
            raise InputError(
                f"The codes {listing(codes.levels)} of '{column.name}' would all be {sexes[0]}. Say what each means, "
                f"as in sex_codes = {{ {quoted(codes.levels[0])} = 'male', {quoted(codes.levels[1])} = 'female' }}."
            )
        table.source.tell(f"in '{column.name}', H is taken as male and M as female, as in Spanish and Portuguese.")
        sexes = ["male" if code_key(level)[0] == "h" else "female" for level in codes.levels]
    available = {stratum[0] for stratum in life_table.strata}
    if not available & set(sexes) and all(_ISO_SEX.get(sex) in available for sex in sexes):
        table.source.tell(f"to match '{column.name}' with the life table, 1 is taken as male and 2 as female.")
        sexes = [_ISO_SEX[sex] for sex in sexes]
    unmatched = np.array([*(sex not in available for sex in sexes), False])[codes.index]
    one, other = [*codes.levels, "other"][:2] if codes.levels else ("", "")
    cure = (
        f"Say what the codes mean. If {one} is male, write "
        f"sex_codes = {{ {quoted(one)} = 'male', {quoted(other)} = 'female' }}"
    )
    require_none(column, unmatched, f"is not a sex of the life table, which has {listing(sorted(available))}. {cure}")
    parts = [np.array([*sexes, None], dtype=object)[codes.index]]
    for key in life_table.keys:
        values = table[key].codes(keep_marks=True)
        parts.append(np.array([*map(code_key, values.levels), None], dtype=object)[values.index])
    stratum = pd.MultiIndex.from_tuples(life_table.strata).get_indexer(pd.MultiIndex.from_arrays(parts))
    if (absent := (stratum < 0) & ~np.any([pd.isna(part) for part in parts], axis=0)).any():
        raise InputError(
            f"{table.source.place(table.lines[absent.argmax()])}: the life table {life_table.name} has no rates "
            f"for {listing(part[absent.argmax()] for part in parts)}. Add them, or correct the code."
        )
    return stratum
