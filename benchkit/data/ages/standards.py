"""Standard populations, and fitting their bands to those of the data."""

import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.data.ages.bands import Ages, Band, band_of, read_ages
from benchkit.data.columns.column import require_none
from benchkit.data.formats.reader import read_table
from benchkit.errors import InputError, listing

# The age at which each band starts, and its weight.
_FIVES = tuple(range(5, 105, 5))
_BUILT_IN = {
    # Eurostat (2013), Revision of the European Standard Population
    "esp2013": (
        (0, 1, *_FIVES[:19]),
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 1500 800 200",
    ),
    # Ahmad and others (2001), Age standardization of rates: a new WHO standard
    "who2000": (
        (0, *_FIVES),
        "8860 8690 8600 8470 8220 7930 7610 7150 6590 6040 5370 4550 3720 2960 2210 1520 910 440 150 40 5",
    ),
    # The standard million of the US Census Bureau's P25-1130, as SEER has it
    "us2000": (
        (0, 1, *_FIVES[:17]),
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 31773 26999 17842 "
        "15508",
    ),
    # Segi (1960), as Doll and others (1966) modified it
    "segi": (
        (0, *_FIVES[:17]),
        "12000 10000 9000 9000 8000 8000 6000 6000 6000 6000 5000 4000 4000 3000 2000 1000 500 500",
    ),
}


@dataclass(frozen=True)
class StandardPopulation:
    name: str
    bands: list[Band]
    weights: Array

    @classmethod
    def named(cls, name: str) -> "StandardPopulation":
        """One of ours, or the path of a file with a column of ages and one of weights."""
        if name not in _BUILT_IN:
            return cls._read(Path(name))
        starts, weights = _BUILT_IN[name]
        return cls(name, [Band(*ends) for ends in pairwise([*starts, math.inf])], np.array(weights.split(), float))

    @classmethod
    def _read(cls, path: Path) -> "StandardPopulation":
        table = read_table(path, what="standard population")
        columns = [table[name] for name in table.names]
        named_bands = [one for one in columns if one.kind == "text" and all(map(band_of, one.codes().levels))]
        numbers = [one for one in columns if one.kind == "number"]
        if len(named_bands) == len(numbers) == 1:
            columns = [*named_bands, *numbers]
        if len(columns) != 2:
            raise InputError(f"'{path.name}' must have two columns: the age band, and then its weight or population.")
        ages, sizes = columns
        bands, weights = read_ages(ages), sizes.numbers()
        require_none(sizes, ~(weights > 0) | (bands.of_row < 0), "is not the weight of an age band. Correct it")
        if len(bands.bands) < len(table):
            raise InputError(f"'{path.name}' has an age band twice.")
        return cls(path.name, bands.bands, np.bincount(bands.of_row, weights))

    def fitted_to(self, ages: Ages, column: str) -> tuple[list[Band], Array, Array]:
        """The narrowest bands that both can make, their weights, which sum to 1, and each row's band among them."""
        starts, ends = ({band[side] for band in self.bands} for side in (0, 1))
        if ages.are_single_years:
            ages = self._widened(ages)
        for younger, older in pairwise(ages.bands):
            if younger.end < older.start:
                raise InputError(
                    f"Nobody in '{column}' is aged {Band(younger.end, older.start)}, so that age band has no "
                    "population. Add its rows, or use wider bands."
                )
        for band in ages.bands:
            is_inside = any(own.start <= band.start and band.end <= own.end for own in self.bands)
            is_outermost = (band is ages.bands[0] and band.start not in starts) or (
                band is ages.bands[-1] and band.end not in ends
            )
            if is_outermost or not (is_inside or (band.start in starts and band.end in ends)):
                raise InputError(
                    f"The age band {band} of '{column}' does not fit the standard population {self.name}, whose bands "
                    f"are {listing(map(str, self.bands), 25)}. Regroup the ages, or give a standard of your own."
                )
        cuts = [*(band.start for band in ages.bands if band.start in starts), ages.bands[-1].end]
        common = [Band(*pair) for pair in pairwise(cuts)]
        place = np.searchsorted(cuts, [band.start for band in self.bands], side="right")
        weights = np.bincount(place, self.weights, len(cuts) + 1)[1:-1]
        own = np.searchsorted(cuts, [band.start for band in ages.bands], side="right") - 1
        return common, weights / weights.sum(), np.append(own, -1)[ages.of_row]

    def _widened(self, ages: Ages) -> Ages:
        """Single years, each in its band of the standard."""

        def around(year: Band) -> Band:
            found = next((band for band in self.bands if band.start <= year.start < band.end), year)
            return Band(found.start, max(found.end, year.end))

        wide = [around(year) for year in ages.bands]
        wide = [wide[-1] if band.start == wide[-1].start else band for band in wide]
        bands = sorted(set(wide))
        return Ages(bands, np.array([*map(bands.index, wide), -1])[ages.of_row])
