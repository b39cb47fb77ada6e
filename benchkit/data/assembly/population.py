"""[data.population]: the study's rows become those of a population table, each with the cases that arose in it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from benchkit.computing.arrays import Array
from benchkit.conventions.names import column_key
from benchkit.data.ages.bands import Band, read_ages
from benchkit.data.assembly.joining import key_numbers, require_same_letters
from benchkit.data.assembly.selection import included
from benchkit.data.assembly.total_rows import without_total_rows
from benchkit.data.assembly.years_at_risk import with_the_year, years_covered
from benchkit.data.columns.column import Column, TypedColumn, require_none
from benchkit.data.columns.table import Table, text_column
from benchkit.data.formats.reader import read_table
from benchkit.errors import InputError, listing, plural
from benchkit.study.expression import parse
from benchkit.study.fields import ReadOptions
from benchkit.study.schema import Study

CASES = "cases"  # the number of rows, unless the file of cases has such a column


def counted_in_population(study: Study, cases: Table, renamed: Callable[[Table], Table]) -> Table:
    """The columns that outcomes read are added up over each row's cases."""
    population, amounts = _read(study, cases), _columns(study, "exposure")
    if lacking := [name for name in amounts if name not in population]:
        raise InputError(f"{population.source.name} has no column '{lacking[0]}', the indicators' exposure.")
    cases = with_the_year(study, cases, population)
    pairs = _matching_columns(study, cases, population)
    _require_one_row_each(population, list(pairs.values()))
    population = renamed(population)
    ages = set(map(column_key, _columns(study, "age")))
    years = years_covered(study, cases, population, pairs)
    population, years = population.take(years > 0), years[years > 0]
    sides = [
        _in_shared_bands(cases[ours], population[theirs])
        if column_key(theirs) in ages
        else (cases[ours], population[theirs])
        for ours, theirs in pairs.items()
    ]
    population = population.with_columns([theirs for _ours, theirs in sides])
    of_cases, of_rows = key_numbers(sides)
    require_same_letters(sides, of_cases, of_rows)
    keys, first, row_of = np.unique(of_rows, return_index=True, return_inverse=True)  # merged units have several
    _tell_of_values_without_cases([pair for pair in sides if column_key(pair[1].name) not in ages])
    counts = {name: _counts(cases, name) for name in _columns(study, "outcome")}
    _require_shared_values(sides)
    placed = _placed(cases, [own for own, _ in sides], of_cases, keys, counts, population.source.name)
    place = np.searchsorted(keys, of_cases[placed])
    sums = {name: np.bincount(place, values[placed], len(keys)) for name, values in counts.items()}
    sums |= {name: np.bincount(row_of, population[name].numbers() * years) for name in amounts}
    rows = population.take(first)
    return rows.with_columns([TypedColumn(name, rows.source, rows.lines, sums[name] + 0.0, "number") for name in sums])


def _columns(study: Study, key: str) -> list[str]:
    formulas = (one.formulas()[key] for one in study.indicator if key in one.formulas())
    return list(dict.fromkeys(name for text in formulas for name in parse(text).columns))


def _read(study: Study, cases: Table) -> Table:
    settings = study.data.population
    assert settings
    settings = settings.model_copy(update={"columns": study.data.columns | settings.columns})
    table = read_table(study.locate(settings.path), settings, study.columns(), "population table")
    table.source.settings_table = "[data.population]"
    table.source.whole = table
    table.source.categorical.update(cases.source.categorical)
    table.source.report_to(cases.source)
    chosen_by = parse(study.data.include or "True").columns
    if chosen_by and all(name in table for name in chosen_by):
        table = included(table, study.data.include or "")
    elif shared := [name for name in chosen_by if name in table]:
        raise InputError(
            f"[data] include chooses by '{shared[0]}', which the population has too, and by columns that it lacks. Put "
            "the first in the indicator's `eligible`, so that it also holds for the population."
        )
    return without_total_rows(table, study)


def _matching_columns(study: Study, cases: Table, population: Table) -> dict[str, str]:
    assert study.data.population
    figures = set(map(column_key, [*_columns(study, "exposure"), *_columns(study, "outcome")]))
    shared = {name: name for name in population.names if name in cases and column_key(name) not in figures}
    for age in (name for name in _columns(study, "age") if name not in cases and "age" in cases):
        shared["age"] = age
    pairs = study.data.population.on or shared
    if column_key(study.data.center) not in map(column_key, pairs.values()):
        raise InputError(
            f"{population.source.name} and {cases.source.name} must be matched by '{study.data.center}'. Name the "
            "columns to match under `on` in [data.population]."
        )
    return pairs


def _require_one_row_each(population: Table, names: list[str]) -> None:
    for name in names:
        require_none(population[name], population[name].missing(), "is blank, so no case can be matched. Correct it")
    keys = key_numbers([(population[name], population[name]) for name in names])[0]
    if len(set(keys.tolist())) < len(keys):
        line = population.lines[np.flatnonzero(np.bincount(keys)[keys] > 1)[1]]
        others = [name for name in population.names if column_key(name) not in map(column_key, names)]
        raise InputError(
            f"{population.source.name} has several rows with the same {listing(names)}, as in "
            f"{population.source.place(line)}. If they differ by one of {listing(others)}, the cases need that column "
            'too. If they have it under another name, pair the two in `on`, as in { sex = "gender", ... }.'
        )


def _in_shared_bands(own: Column, theirs: Column) -> tuple[Column, Column]:
    """Put the cases' ages and the population's in the narrowest bands that both can make."""
    ages, people = read_ages(own), read_ages(theirs)
    is_an_age = own.kind != "text" and (ages.are_single_years or not people.are_single_years)
    of_cases = [Band(band.start, band.start + 1) if is_an_age else band for band in ages.bands]

    def around(band: Band, others: list[Band]) -> Band | None:
        return next((one for one in others if one.start <= band.start and band.end <= one.end), None)

    def as_text(column: Column, names: list[str], index: Array) -> Column:
        source = replace(column.source, options=ReadOptions(), samples=[])
        return text_column(
            column.name, pa.array([*names, ""], pa.large_string()).take(index % (len(names) + 1)), source, column.lines
        )

    wide = [around(band, of_cases) or band for band in people.bands]
    if wide == people.bands:  # so the population keeps its own spelling
        labels = dict(zip(people.of_row.tolist(), theirs.unit_codes().values(), strict=True))
        names = {band: labels[position] for position, band in enumerate(wide)}
    else:
        for band in set(wide) - set(people.bands):
            parts = [one for one in people.bands if around(one, [band])]
            if parts[0].start != band.start or (parts[-1].end != band.end and parts[-1] != people.bands[-1]):
                raise InputError(
                    f"The age band {band} of {own.source.name} cuts through one of {theirs.source.name}. Regroup "
                    f"either."
                )
        names = {band: str(band) for band in wide}
        theirs = as_text(theirs, list(map(str, wide)), people.of_row)
    return as_text(
        own, [names.get(around(band, wide) or band, f"aged {band}") for band in of_cases], ages.of_row
    ), theirs


def _counts(cases: Table, name: str) -> Array:
    if column_key(name) == CASES and name not in cases:
        return np.ones(len(cases))
    values = cases[name].numbers() if cases[name].kind == "number" else cases[name].flags()
    require_none(cases[name], np.isnan(values), "is blank, so these cases cannot be counted. Write 0, or use `include`")
    return values


def _placed(cases: Table, columns: list[Column], own: Array, keys: Array, counts: dict[str, Array], file: str) -> Array:
    """Which cases have a row in the population."""
    is_case, placed = np.any([values != 0 for values in counts.values()], axis=0), np.isin(own, keys)
    if (homeless := np.flatnonzero(is_case & ~placed & (own >= 0))).size:
        values = ", ".join(f"{one.name} '{one.take(homeless[:1]).unit_codes().levels[0]}'" for one in columns)
        raise InputError(
            f"{file} has no population for {plural(len(homeless), 'row')} of {cases.source.name}. The first is "
            f"{cases.source.place(cases.lines[homeless[0]])}, with {values}. Add it, or leave them out with `include`."
        )
    if unknown := int((is_case & (own < 0)).sum()):
        names = listing(one.name for one in columns if one.missing().any())
        cases.source.tell(f"rows with a blank in {names} are left out ({unknown:,}), which makes the rates too low.")
    return placed


def _require_shared_values(sides: list[tuple[Column, Column]]) -> None:
    for own, theirs in sides:
        if not np.isin(*key_numbers([(own, theirs)])).any():
            ours, others = (listing(column.unit_codes().levels, 4) for column in (own, theirs))
            raise InputError(
                f"'{own.name}' is {ours} in {own.source.name}, and {others} in {theirs.source.name}. Write them alike, "
                "or recode the cases' under [data.match]."
            )


def _tell_of_values_without_cases(sides: list[tuple[Column, Column]]) -> None:
    for own, theirs in sides:
        of_cases, of_rows = key_numbers([(own, theirs)])
        if idle := theirs.take(np.flatnonzero(~np.isin(of_rows, of_cases))).unit_codes().levels:
            theirs.source.tell(
                f"no case has the {theirs.name} {listing(idle, 12)}. Their population counts, with no cases. If the "
                "cases do not cover them, leave them out with `eligible`."
            )
