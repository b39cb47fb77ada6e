"""Population mortality by sex, further keys, calendar year and age."""

from dataclasses import dataclass

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import code_key

_SEXES = {
    **dict.fromkeys(["male", "males", "m", "man", "men", "mle", "sex_mle", "homme", "h", "männlich"], "male"),
    **dict.fromkeys(["female", "females", "f", "woman", "women", "fmle", "sex_fmle", "femme", "vrouw", "v"], "female"),
    **dict.fromkeys(["w", "weiblich"], "female"),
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
