"""Life tables as they are published: long or wide, by single years of age or abridged."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import code_key, column_key
from benchkit.data.columns.column import Column, require_none
from benchkit.data.columns.table import Table
from benchkit.data.formats.reader import TableSource, read_sheets
from benchkit.data.life_tables.layouts import YEARS, as_long
from benchkit.errors import InputError, listing
from benchkit.stats.survival.life_table import LifeTable, sex_key
from benchkit.study.fields import where_settings_go
from benchkit.study.file import read_options

_HEADERS = {
    "sex": ("sex", "gender", "sex (code)", "dim1"),
    "year": ("year", "time_period", "period", "year (code)", "calendar year", "time"),
    "age": ("age", "agegroup", "age group", "agegroup (code)", "age band", "dim2"),
    "prob": ("prob", "px", "npx", "probability", "survival"),
    "qx": ("qx", "nqx", "q"),
    "rate": ("rate", "mx", "nmx", "haz", "hazard"),
    "measure": ("indic_de", "indicator", "gho (code)", "gho (display)"),
    "value": ("obs_value", "value", "numeric", "factvaluenumeric"),
}
_MEASURES = {"probdeath|nqx|probability of dying": "qx", "deathrate|nmx|death rate": "rate"}
_OLDEST = 125
_HIGHEST_HAZARD = 5.0
_MOST_APART = 1.5  # two columns' hazards, as a ratio
_LEAST_SHARE_OF_AGES = 0.2


def read_life_table(
    source: TableSource | Sequence[TableSource] | LifeTable, keys: Sequence[str] = (), **options: object
) -> LifeTable:
    """Read a life table, in any of the usual layouts.

    Parameters
    ----------
    source
        A file, a DataFrame, or several: one for each sex.
    keys
        Further columns that it is divided by, such as region.
    **options
        The reading settings of a study's [data] table.

    Returns
    -------
    LifeTable
        For `relative_survival` and `period_survival`.

    Examples
    --------
    >>> benchkit.read_life_table(benchkit.synthetic_life_table()).first_year
    2010
    """
    if isinstance(source, LifeTable):
        return source
    expected = [name for names in _HEADERS.values() for name in names]
    settings = read_options(options)
    parts = source if isinstance(source, list | tuple) else [source]
    try:
        tables = [table for part in parts for table in read_sheets(part, settings, expected, YEARS, "life table")]
        cells = pd.concat([_cells(as_long(table), keys) for table in tables])
    except InputError as error:
        raise InputError(f"{error}{where_settings_go(error, 'life_table_options')}") from None
    # That a title stands above a published table is no news.
    notices = list(
        {notice: None for table in tables for notice in table.source.notices if "as the header" not in notice}
    )
    return _assemble(cells, " and ".join(dict.fromkeys(table.source.name for table in tables)), tuple(keys), notices)


def _find(table: Table, role: str) -> Column | None:
    return next((table[name] for name in _HEADERS[role] if name in table), None)


def _need(table: Table, role: str) -> Column:
    if (column := _find(table, role)) is None:
        raise InputError(f"The life table {table.source.name} has no '{role}' column. It has {listing(table.names)}.")
    return column


def _cells(table: Table, keys: Sequence[str]) -> pd.DataFrame:
    """One row per sex, keys, year and age, with whichever of prob, qx and rate the file gives."""
    age = _need(table, "age")
    frame = pd.DataFrame({"year": _first_number(_need(table, "year")), "age": _ages(age), "row": table.lines})
    frame["open"] = pd.Series(age.codes().values()).str.contains(r"(?i)\+|_GE|plus|over", na=False)
    for key in keys:
        frame[f"key {key}"] = [code_key(code or "") for code in table[key].codes(keep_marks=True).values()]
    if "female" in table and "male" in table:  # the HMD's death rates
        return pd.concat([frame.assign(sex=sex, rate=_values(table[sex], "rate")) for sex in ("female", "male")])
    sex = _find(table, "sex")
    frame["sex"] = _sex_of_file(table) if sex is None else [sex_key(code or "") for code in sex.codes().values()]
    given = {role: column for role in ("prob", "qx", "rate") if (column := _find(table, role)) is not None}
    frame["prob is px"] = "prob" in given and column_key(given["prob"].name) in ("px", "npx")
    if given:
        return frame.assign(**{role: _values(column, role) for role, column in given.items()})
    if (measure := _find(table, "measure")) is None:
        raise InputError(
            f"The life table {table.source.name} needs a column prob (chance of surviving the year), qx (chance of "
            f"dying) or rate (deaths per person-year). It has {listing(table.names)}."
        )
    return _by_measure(frame, measure, _need(table, "value"))


def _by_measure(frame: pd.DataFrame, measure: Column, value: Column) -> pd.DataFrame:
    """Files that stack several measures in one value column."""
    names = pd.Series(measure.codes().values()).str.lower()
    index = [name for name in frame if name != "row"]
    joined = None
    for pattern, role in _MEASURES.items():
        rows = np.flatnonzero(names.str.contains(pattern, na=False))
        part = frame.iloc[rows].assign(**{role: _values(value.take(rows), role)})
        if len(part):
            joined = part if joined is None else joined.merge(part[[*index, role]], on=index, how="left")
    if joined is None:
        raise InputError(f"{value.source.name} has neither death probabilities (PROBDEATH, nqx) nor death rates.")
    return joined


def _sex_of_file(table: Table) -> str:
    words = column_key(f"{table.title} {table.source.name}")
    for pattern, sex in ((r"\bfemales?\b|\bfltper", "female"), (r"\bmales?\b|\bmltper", "male")):
        if re.search(pattern, words):
            return sex
    raise InputError(f"The life table {table.source.name} has no 'sex' column, and its title names no sex.")


def _first_number(column: Column) -> Array:
    codes = column.codes()
    found = (re.search(r"\d+", re.sub(r"(?<=\d)[,.\s](?=\d{3}\b)", "", level)) for level in codes.levels)
    numbers = np.array([*(float(match[0]) if match else np.nan for match in found), np.nan])[codes.index]
    if column.missing().any():
        raise column.refuse(column.missing(), "", "is empty, and every row of a life table needs it")
    require_none(column, np.isnan(numbers), "is not a year or an age")
    return numbers


def _ages(column: Column) -> Array:
    """The first age of each row, from spellings such as 5, 5-9, 110+, Y5, Y_LT1 and '<1 year'."""
    under = pd.Series(column.codes().values()).str.contains(r"(?i)<|&lt;|lt ?1|under|less", na=False).to_numpy()
    ages = np.where(under, 0, _first_number(column))
    require_none(column, ages > _OLDEST, "is not an age in years")
    return ages


def _values(column: Column, role: str) -> Array:
    values = column.numbers()
    bad = (values < 0) | (values > (10 if role == "rate" else 1))
    require_none(column, bad, "is out of range. Give a proportion or a rate per person-year, not per 100 or 1,000")
    return values


def _assemble(cells: pd.DataFrame, name: str, keys: tuple[str, ...], notices: list[str]) -> LifeTable:
    by = ["sex", *(f"key {key}" for key in keys)]
    cells = _without_spare_bands(cells.reset_index(drop=True), [*by, "year", "age"])
    cells = cells.sort_values([*by, "year", "age"], ignore_index=True)
    if (twice := cells[cells.duplicated([*by, "year", "age"])]).size:
        raise InputError(
            f"{name}, row {twice['row'].iloc[0]}: a second row for the same sex, year and age. If the table has "
            "several populations, name the column that tells them apart in life_table_keys."
        )
    if not cells["year"].between(1700, 2200).all():
        raise InputError(f"{name}: its years run from {cells['year'].min():.0f}. Write them with four digits.")
    cells["hazard"] = _hazards(cells, by, lambda notice: notices.append(f"{name}: {notice}"))
    cells = cells[cells.groupby([*by, "year"])["hazard"].transform("count") > 0]
    _require_plausible(cells, name)
    cells = _without_stray_populations(cells, by, name, notices)
    ages_by_year = cells.groupby("year")["age"].nunique()
    if gaps := int(ages_by_year.sum() * cells.groupby(by).ngroups - cells["hazard"].count()):
        notices.append(f"{name}: {gaps:,} cells have no usable rate, and take that of a neighbouring age or year.")
    stratum, strata = pd.MultiIndex.from_frame(cells[by]).factorize()
    year, age = cells["year"].to_numpy(int), cells["age"].to_numpy(int)
    hazard = np.full((len(strata), np.ptp(year) + 1, age.max() + 1), np.nan)
    hazard[stratum, year - year.min(), age] = cells["hazard"]
    filled = [pd.DataFrame(plane).ffill(axis=1).bfill(axis=1).ffill().bfill().to_numpy() for plane in hazard]
    ages = (int(age.min()), _OLDEST if cells["open"].any() else int(age.max()))
    return LifeTable(name, keys, list(strata), int(year.min()), ages, np.array(filled), tuple(notices))


def _without_spare_bands(cells: pd.DataFrame, cell: list[str]) -> pd.DataFrame:
    """Eurostat has both '85' and '85 and over', as its tables have grown longer. The single age goes first."""
    given = cells.reindex(columns=["prob", "qx", "rate"]).notna().any(axis=1)
    preference = 2 * given - cells["open"].astype(int)
    return cells[preference == preference.groupby([cells[name] for name in cell]).transform("max")]


def _without_stray_populations(cells: pd.DataFrame, by: list[str], name: str, notices: list[str]) -> pd.DataFrame:
    """A mistyped sex or key makes a population of a row or two, whose rates must not be spread over all ages."""
    ages = cells.groupby(by)["age"].transform("nunique")
    stray = ages < _LEAST_SHARE_OF_AGES * ages.max()
    for codes, rows in cells[stray].groupby(by)["row"]:
        notices.append(f"{name}, row {rows.min()}: {listing(codes)} has rates for hardly any age, and is left out.")
    return cells[~stray]


def _hazards(cells: pd.DataFrame, by: list[str], tell: Callable[[str], None]) -> pd.Series:
    """The yearly hazard of each row. In an abridged table qx covers the whole band; an open band has only a rate."""
    given = cells.reindex(columns=["prob", "qx", "rate"])
    abridged = np.median(np.diff(np.unique(cells["age"]), prepend=-1)) > 1
    width = -cells.groupby([*by, "year"])["age"].diff(-1) if abridged else pd.Series(1.0, cells.index)
    with np.errstate(divide="ignore"):
        each = pd.DataFrame(
            {"prob": -np.log(given["prob"]), "qx": -np.log1p(-given["qx"]) / width, "rate": given["rate"]}
        )
    each = each.replace(np.inf, np.nan)
    if abridged and each["prob"].notna().any():
        each["prob"] /= width if _prob_covers_the_band(each, cells, tell) else 1
    telling = each[cells["age"].between(1, 90) & (each.min(axis=1) > 0.001)]  # where rounding does not matter
    for first, second in combinations(each, 2):
        if (apart := np.abs(np.log(telling[first] / telling[second])) > np.log(_MOST_APART)).any():
            row = cells["row"][apart.idxmax()]
            tell(f"its {first} and its {second} disagree in {apart.sum():,} rows, first in {row}. The {first} is used.")
    return each["prob"].fillna(each["qx"]).fillna(each["rate"]).clip(upper=_HIGHEST_HAZARD) + 0.0


def _prob_covers_the_band(each: pd.DataFrame, cells: pd.DataFrame, tell: Callable[[str], None]) -> bool:
    """The other columns tell. Without them, px is the band's by custom, and prob is a year's."""
    if (ratio := (each["prob"] / each["qx"].fillna(each["rate"]))[cells["age"] >= 40].dropna()).size:
        return bool(ratio.median() > 2)
    is_px = bool(cells["prob is px"].any())
    read, other = ("the whole band", "prob") if is_px else ("one year", "px")
    tell(f"its chance of surviving is taken to be for {read}. If it is not, name that column {other}.")
    return is_px


def _require_plausible(cells: pd.DataFrame, name: str) -> None:
    if cells.empty:
        raise InputError(f"The life table {name} has no values.")
    if cells.loc[cells["age"].between(20, 60), "hazard"].median() > 0.5:
        raise InputError(f"{name}: most adults would die within a year. Are prob (survival) and qx (death) swapped?")
    if cells.loc[cells["age"] >= 80, "hazard"].median() < 0.002:
        raise InputError(f"{name}: hardly anyone over 80 would die. Rates must be per year, not per day.")
