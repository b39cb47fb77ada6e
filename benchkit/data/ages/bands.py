"""Age bands as people write them: "40-59", "Under 40", "70+", or only the age at which each starts."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import toml_key
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.column import Column, require_none
from benchkit.data.labels import labelled
from benchkit.errors import InputError

_OLDEST = 125
_OPEN_FROM = 85  # the oldest of single ages stands for all who are older, if it is at least this
_YEARS = r"\b(ages?|aged|years?|yrs?|old|jaar|ans?|âge|jahren?|jahr)\b|^y_?(?=\d|lt|ge)|(?<=\d)y\b"
_BELOW = r"(?:<|under|below|less than|younger than|lt|onder|jonger dan|moins de|unter) ?(\d+)"
_UP_TO = r"(?:<=|≤|up to|bis|t/m) ?(\d+)|(\d+) (?:and|or) (?:under|younger|less)"
_FROM = (
    r"(?:>=|≥|ge|from|ab|vanaf) ?(\d+)|"
    r"(\d+) ?(?:[-_]?(?:\+|plus)|(?:-|to) ?(?:\+?inf\w*|high|max|up)|-|(?:and|or|&|en|of|et|ou|und) \D+)"
)
_INTERVAL = r"([\[(\]]) ?(-?(?:\d+(?:\.\d+)?|inf)) ?[,;] ?\+?(\d+(?:\.\d+)?|inf) ?([)\]\[])"  # as R and pandas cut
_MOST_GROUPS = 23
_OVER = r"(?:>|over|above|older than|ouder dan|plus de|über) ?(\d+)"


class Band(NamedTuple):
    start: float
    end: float  # the first age that is not in it

    def __str__(self) -> str:
        if math.isinf(self.end):
            return f"{self.start:g}+"
        return f"{self.start:g}" if self.end == self.start + 1 else f"{self.start:g}-{self.end - 1:g}"


class Ages(NamedTuple):
    bands: list[Band]  # from the youngest, with no overlap
    of_row: Array  # -1 where it is missing
    are_single_years: bool = False  # of which some may well not occur


def band_of(label: str) -> Band | None:
    text = " ".join(re.sub(_YEARS, " ", re.sub(r"[‐-―−]", "-", label.casefold().replace("∞", "inf"))).split())
    if found := re.fullmatch(_INTERVAL, text):
        return _of_an_interval(found[1] != "[", float(found[2]), float(found[3]), found[4] == "]")
    if found := re.fullmatch(r"(\d+) ?(?:-|to|bis) ?(?:<|under|unter) ?(\d+)", text):
        return Band(float(found[1]), float(found[2]))
    if found := re.fullmatch(r"(\d+) ?(?:-|_|\.\.|to|tot|t/m|à|bis) ?(\d+)", text):
        return Band(float(found[1]), float(found[2]) + 1 if float(found[2]) < 110 else math.inf)
    shapes = {
        r"(\d+)": lambda age: Band(age, age + 1),
        _BELOW: lambda age: Band(0, age),
        _UP_TO: lambda age: Band(0, age + 1),
        _FROM: lambda age: Band(age, math.inf),
        _OVER: lambda age: Band(age + (age % 5 > 0), math.inf),  # ">84" and "over 85" both mean 85+
    }
    for pattern, shape in shapes.items():
        if found := re.fullmatch(pattern, text):
            return shape(float(next(filter(None, found.groups()))))
    return None


def _of_an_interval(lacks_start: bool, start: float, end: float, has_end: bool) -> Band:
    """An end that is a multiple of five is where two bands meet, on whichever side its bracket puts that age."""
    start, end = (
        max(math.ceil(start + (lacks_start and start % 5 > 0)), 0) if start > 0 else 0,
        end + (has_end and end % 5 > 0),
    )
    return Band(float(start), end if end < 110 else math.inf)


def require_years(column: Column) -> None:
    """Refuse the numbers of age groups, which would pass for the ages of children."""
    own = column.source.options.of(column.name)
    if column.kind != "number" or own.values or own.as_written or re.search("year|yr", column.name.casefold()):
        return
    values = np.unique(_uncut(column).numbers())
    values = values[~np.isnan(values)]
    if 2 < len(values) <= _MOST_GROUPS and values[0] in (0, 1) and (np.diff(values) == 1).all():
        raise InputError(
            f"'{column.name}' has the numbers {values[0]:g} to {values[-1]:g}. Are they ages, or age groups? Under "
            f"[data.columns.{toml_key(column.name)}], give each group its band, as in values = "
            f"{{ 1 = '0-4', 2 = '5-9', ... }}; or set as_written = true if they are years."
        )


def _uncut(column: Column) -> Column:
    """With the rows that the study leaves out, which tell where the last band that it keeps ends."""
    whole = column.source.whole
    with trying():
        if whole is not None and column.name in whole and len(whole[column.name].numbers()):
            uncut: Column = whole[column.name]
            return uncut
    return column


def read_ages(column: Column) -> Ages:
    if column.kind == "date":
        raise InputError(f"'{column.name}' holds dates, not ages. A spreadsheet may have made a date of '5-9'.")
    labels = column.source.options.of(column.name).values
    if column.kind != "text" and not labels:
        return _of_numbers(column)
    codes = labelled(column.codes(), labels)
    own = [band_of(label) for label in codes.levels]
    unread = np.array([*(band is None or band.end <= band.start for band in own), False])[codes.index]
    require_none(column, unread, "is no age band. Write bands such as '0-4', '5-9' and '85+', and leave out totals")
    bands = _without_shared_ends([band for band in own if band])
    ordered = sorted(set(bands))
    for younger, older in pairwise(ordered):
        if older.start < younger.end:
            raise InputError(f"The age bands {younger} and {older} of '{column.name}' overlap. Keep one set of bands.")
    return Ages(ordered, np.array([*map(ordered.index, bands), -1])[codes.index])


def _without_shared_ends(bands: list[Band]) -> list[Band]:
    """In "0-5, 5-10" a band stops short of its second number."""
    starts = {band.start for band in bands}
    ranges = [band for band in bands if band.end - band.start > 1 and band.start < max(starts)]
    if not ranges or any(band.end - 1 not in starts and band.start for band in ranges):
        return bands
    if not any(band.end - 1 in starts for band in ranges):
        return bands
    shared = {band for band in bands if band.end - 1 in starts or band.start == max(starts)}
    return [Band(band.start, band.end - 1) if band in shared and band.end - band.start > 1 else band for band in bands]


def _of_numbers(column: Column) -> Ages:
    years = np.floor(column.numbers())
    require_none(column, (years < 0) | (years > _OLDEST), "is not an age in years. Correct it")
    starts = np.unique(years[~np.isnan(years)])
    index = np.where(np.isnan(years), -1, np.searchsorted(starts, years))
    others = np.unique(_uncut(column).numbers())
    if (
        len(starts)
        and len(every := np.union1d(starts, others[others <= _OLDEST])) > 1
        and ((every % 5 == 0) | (every == 1)).all()
    ):
        bands = [Band(start, end) for start, end in pairwise([*every.tolist(), math.inf]) if start in starts]
        column.source.tell(f"'{column.name}' is read as the ages at which bands start: {bands[0]} to {bands[-1]}.")
        return Ages(bands, index)
    bands = [Band(start, start + 1) for start in starts.tolist()]
    if bands and bands[-1].start >= _OPEN_FROM:
        bands[-1] = Band(bands[-1].start, math.inf)
    return Ages(bands, index, are_single_years=True)
