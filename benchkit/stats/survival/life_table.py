"""Population mortality by sex, further keys, calendar year and age, and each patient's place in it."""

from dataclasses import dataclass, replace

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import DAYS_PER_YEAR, code_key
from benchkit.locales.message import Message

_SEXES = {
    **dict.fromkeys(["male", "males", "m", "man", "men", "mle", "sex_mle", "homme", "h", "männlich"], "male"),
    **dict.fromkeys(["female", "females", "f", "woman", "women", "fmle", "sex_fmle", "femme", "vrouw", "v"], "female"),
    **dict.fromkeys(["w", "weiblich", "mujer", "mujeres"], "female"),
    **dict.fromkeys(["hombre", "hombres", "varón"], "male"),
    **dict.fromkeys(["total", "t", "both", "both sexes", "btsx", "sex_btsx"], "total"),
}


def sex_key(code: str) -> str:
    """'male', 'female' or 'total' for a usual word; any other code as it is."""
    return _SEXES.get(code_key(code), code_key(code))


@dataclass(frozen=True)
class LifeTable:
    name: str
    keys: tuple[str, ...]  # besides sex
    strata: list[tuple[str, ...]]  # sex, then a value for each key
    first_year: int
    ages: tuple[int, int]  # the first and last age given; the last is huge for an open band
    hazard: Array  # per year, by stratum, year - first_year and age
    notices: tuple[str, ...] = ()

    @property
    def last_year(self) -> int:
        return self.first_year + self.hazard.shape[1] - 1

    def rate(self, stratum: Array, year: Array, age: Array) -> Array:
        """The yearly hazard, from the nearest cell where the table ends."""
        _, years, ages = self.hazard.shape
        cell = (stratum * years + np.clip(year - self.first_year, 0, years - 1)) * ages + np.clip(age, 0, ages - 1)
        return self.hazard.ravel()[cell]


_NEW_YEARS = np.arange("1700", "2400", dtype="datetime64[Y]").astype("datetime64[D]").astype(int)


def year_of(day: Array) -> Array:
    return np.searchsorted(_NEW_YEARS, day, side="right") + 1699


def new_year(year: Array | int) -> Array:
    """1 January, in days since 1970."""
    return _NEW_YEARS[np.asarray(year) - 1700]


@dataclass(frozen=True)
class Population:
    """Each patient's place in the life table on the day of diagnosis."""

    table: LifeTable
    stratum: Array  # -1 where unknown
    age: Array  # days
    diagnosed: Array  # days since 1970

    def known(self) -> Array:
        return (self.stratum >= 0) & ~np.isnan(self.age) & ~np.isnan(self.diagnosed)

    def take(self, rows: Array) -> "Population":
        return replace(self, stratum=self.stratum[rows], age=self.age[rows], diagnosed=self.diagnosed[rows])

    @property
    def age_in_years(self) -> Array:
        return np.floor(self.age / DAYS_PER_YEAR + 1e-9).astype(int)

    def beyond_table(self, days: Array) -> list[str]:
        """What the user must be told about follow-up that the table does not cover."""
        table = self.table
        years = (year_of(self.diagnosed) < table.first_year) | (year_of(self.diagnosed + days) > table.last_year)
        ages = (self.age_in_years < table.ages[0]) | ((self.age + days) // DAYS_PER_YEAR > table.ages[1])
        beyond_years = Message(
            "{n} patients are followed outside the life table's years ({span}); the nearest cell is used.",
            n=int(years.sum()),
            span=f"{table.first_year}–{table.last_year}",
        )
        beyond_ages = Message(
            "{n} patients are followed outside the life table's ages ({span}); the nearest cell is used.",
            n=int(ages.sum()),
            span=f"{table.ages[0]}–{table.ages[1]}",
        )
        return [notice for notice, outside in ((beyond_years, years), (beyond_ages, ages)) if outside.any()]
