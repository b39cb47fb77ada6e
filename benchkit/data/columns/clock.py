"""Times of day and their offsets from UTC, as databases and statistics packages write them."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from benchkit.computing.arrays import Array

DAY = 86_400  # seconds
_TIME = r"(?P<h>\d{1,2})(?P<mark>[:.])(?P<m>\d{2})(?:(?P=mark)(?P<s>\d{2}(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\.?)?"
_ZONE = r"\s*(?P<zone>(?:utc|gmt)?\s?[+-]\d{1,2}(?::?\d{2})?|[a-z]{1,5}|[a-z_]+(?:/[a-z_-]+)+)?"
_AFTER_A_DATE = re.compile(rf"(?:(?<=\d)T|[\s:,]+){_TIME}{_ZONE}$", re.I)
_ALONE = re.compile(_TIME, re.I)
_DURATION = re.compile(r"(\d{2,5}):([0-5]\d)(?::([0-5]\d))?")
_PACKED = re.compile(rf"(?<=^\d{{8}})T?(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d(?:\.\d+)?)(?P<half>){_ZONE}$", re.I)
_HOURS_AHEAD = {
    name: hours
    for hours, names in {
        0: "z utc ut gmt wet",
        1: "cet met mez west bst",
        2: "cest mest mesz eet",
        3: "eest",
        -4: "edt",
        -5: "est cdt",
        -6: "cst mdt",
        -7: "mst pdt",
        -8: "pst",
        10: "aest",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}


class Clock(NamedTuple):
    seconds: float  # since midnight
    zone: str


def split_clock(text: str) -> tuple[str, Clock | None]:
    """What stands before the time of day, and that time if there is a valid one."""
    match = _PACKED.search(text) or _AFTER_A_DATE.search(text)
    if match and (seconds := _seconds(match)) is not None:
        return text[: match.start()], Clock(seconds, (match["zone"] or "").lower())
    return text, None


def time_of_day(text: str) -> float | None:
    """In seconds, of a cell such as 08:30 that has no date. A duration such as 26:00 may be longer than a day."""
    if duration := _DURATION.fullmatch(text):
        return 3600 * int(duration[1]) + 60 * int(duration[2]) + int(duration[3] or 0)
    match = _ALONE.fullmatch(text)
    return _seconds(match) if match and match["mark"] == ":" else None


def _seconds(match: re.Match[str]) -> float | None:
    hour, minute, second = int(match["h"]), int(match["m"]), float((match["s"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"][0] in "pP" else 0)
    total = 3600 * hour + 60 * minute + second
    return total if minute < 60 and second < 61 and total <= DAY else None


def offset_of(zone: str, local: float) -> float:
    """How many days the clock is ahead of UTC at this local time; NaN if that is not known."""
    if match := re.search(r"([+-])(\d{1,2}?):?(\d{2})?$", zone):
        minutes = 60 * int(match[2]) + int(match[3] or 0)
        return (minutes if match[1] == "+" else -minutes) / 1440
    if "/" in zone and zone in _regions():
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(days=local)
        ahead = zoneinfo.ZoneInfo(_regions()[zone]).utcoffset(moment)
        return np.nan if ahead is None else ahead.total_seconds() / DAY
    return _HOURS_AHEAD.get(zone, np.nan) / 24


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


@dataclass(frozen=True)
class Moments:
    """Days since 1970 by the local clock, and how far that clock is ahead of UTC; NaN where it is not stated."""

    local: Array
    offset: Array
    timed: bool  # whether the column has times of day
    day_only: Array | None = None  # the rows of such a column that have none

    @classmethod
    def of(cls, local: Array, *, timed: bool = False) -> "Moments":
        return cls(local, np.full(len(local), np.nan), timed)

    def take(self, rows: Array) -> "Moments":
        day_only = None if self.day_only is None else self.day_only[rows]
        return Moments(self.local[rows], self.offset[rows], self.timed, day_only)

    @property
    def untimed(self) -> Array:
        """The rows with no time of day."""
        return np.full(len(self.local), not self.timed) if self.day_only is None or not self.timed else self.day_only

    @property
    def days(self) -> Array:
        return np.floor(self.local + 1e-9) if self.timed else self.local

    def since(self, start: "Moments") -> Array:
        """In days. Unless both have times of day, these are calendar days."""
        if not (self.timed and start.timed):
            return self.days - start.days
        elapsed = self.local - start.local - np.nan_to_num(self.offset - start.offset)
        return np.where(self.untimed | start.untimed, self.days - start.days, (elapsed * DAY).round(3) / DAY)
