"""Which columns name the hospital, the region, the period and the patient."""

import re

import numpy as np
import pandas as pd

from benchkit.conventions.names import column_key
from benchkit.data.columns.dates import BIRTH
from benchkit.data.drafting.profile import Guess, Profile
from benchkit.data.identifiers import ADMISSION_ID_NAME, ID_NAME, looks_like_id
from benchkit.data.totals import REMARK
from benchkit.errors import InputError, listing, plural

_HOSPITAL = (
    r"\bhosp|\bcent(er|re|rum|ro)|provider|\bclinic\b|facility|\binst(itution|itute)?\b|\btrust\b|ziekenhuis|"
    r"h.pital|klinik|krankenhaus|data access group"
)
_MAYBE_HOSPITAL = r"\b(site|unit|ward|surgeon|practice|organi[sz]ation|org)\b"
_ABOUT_A_HOSPITAL = (
    r"\b(stay|days|type|date|size|beds|volume|cat|category|level|cost|death|died|time|refer\w*|prev\w*)\b"
)
_AN_AMOUNT = (
    r"\b(number of|no of|n|num|count|total|rate|ratio|score|rating|percent\w*|deaths|admissions|patients|cases|stays|"
    r"discharges|infections|visits|readmissions|onset|acquired|footnote)\b"
)
_BODY = r"tumou?r|cancer|primary|anatom|surgical|infection|wound|fracture|metasta"
_ORGANS = (
    r"rect|colon|sigmoid|caec|cec|lung|breast|liver|bone|skin|brain|head|neck|prostat|left|right|upper|lower|c\d\d"
)
_REGION = r"regio|country|province|provincie|\bstate\b|district|county|bundesland|network"
_YEAR = r"\b(year|yr|jaar|ann.e|jahr)\b"
_PERIOD = r"^(period|quarter|month|kwartaal|quartal|trimestre|financial year|fiscal year|year|release)$"
INTERVAL_START = r"^(t ?start|start|entry( time)?|time 0)$"
_LATER = r"death|died|last|follow|end\b|discharg|relaps|recurr|exit|censor"
_STARTS = ("surg|operat|procedure", "admi|arriv", r"diag|\bdx\b|biopsy|first", "entry|index|random|enrol|start")
_NOUNS = ("trust", "surgeon", "county", "district", "region", "province", "practice", "ward", "area")
_MOST_PERIODS = 60


def guess_center(columns: list[Profile], *, of_totals: bool) -> Guess:
    """In a table of totals, a hospital may have one row only."""

    def can_be(column: Profile) -> bool:
        zeros = (column.numbers == 0).mean()  # as in a count of hospital stays
        values_fit = column.flags is None and column.column.kind != "date" and len(column.levels) > 1 and zeros < 0.3
        values_fit &= not (column.is_number and column.named(_AN_AMOUNT)) and not column.named(REMARK)
        return values_fit and not column.named(_ABOUT_A_HOSPITAL) and (of_totals or not looks_like_id(column.codes))

    def of_the_body(column: Profile) -> bool:
        organs = sum(bool(re.search(_ORGANS, level.casefold())) for level in column.levels)
        return column.named(_BODY) or 2 * organs >= len(column.levels) or (column.is_number and len(column.levels) < 5)

    named = [column for column in columns if column.named(_HOSPITAL) and can_be(column)]
    maybe = [column for column in columns if column.named(_MAYBE_HOSPITAL) and can_be(column)]
    if of_totals:  # of the people who live in an area
        areas = (column for column in columns if column.named(f"{_REGION}|area|municip|fips") and can_be(column))
        maybe += sorted(areas, key=lambda column: -len(column.levels))
    for column in sorted(named, key=lambda column: -len(column.levels)) + [
        one for one in maybe if not of_the_body(one)
    ]:
        reason = f"By its name, and its {len(column.levels):,} values, such as {listing(column.levels[:3])}."
        noun = next((word for word in column.words.split() if word in _NOUNS), "")
        return Guess({"center": column.name} | ({"names": {"center": noun}} if noun else {}), reason, [column])
    names = listing((column.name for column in columns), 30)
    raise InputError(f"Which column names the hospital? Give it with --center. There are {names}.")


def guess_region(columns: list[Profile], center: Profile) -> Guess | None:
    found = []
    for column in (one for one in columns if one.named(_REGION) and 1 < len(one.levels) < len(center.levels)):
        pairs = pd.DataFrame({"center": center.codes.index, "region": column.codes.index}).value_counts()
        nested = pairs.groupby("center").max().sum() >= 0.95 * pairs.sum()
        reason = "By its name; and each hospital lies in one." if nested else "By its name, but hospitals span several."
        found.append(Guess({"region": column.name}, reason, [column], sure=nested))
    return max(found, key=lambda guess: guess.sure, default=None)


def start_of_care(columns: list[Profile]) -> Profile | None:
    dates = [one for one in columns if one.column.kind == "date" and not one.named(f"{BIRTH}|{_LATER}")]
    fullest = max((column.recorded for column in dates), default=0)
    dates = [column for column in dates if column.recorded >= max(0.8, fullest - 0.02)]
    return next((column for pattern in (*_STARTS, "") for column in dates if column.named(pattern)), None)


def guess_period(columns: list[Profile]) -> Guess | None:
    for column in (one for one in columns if not one.named(f"{BIRTH}|{_LATER}") and one.column.kind != "date"):
        if not 1 < len(column.levels) <= _MOST_PERIODS or column.flags is not None:
            continue
        years = column.is_whole and column.distinct_numbers[0] >= 1950 and column.distinct_numbers[-1] <= 2100
        if column.named(_PERIOD) or (column.named(_YEAR) and years):
            return Guess({"period": column.name}, f"By its name, and values such as {column.levels[0]}.", [column])
    if not (start := start_of_care(columns)):
        return None
    try:
        days = start.column.dates()
    except InputError as error:
        return Guess({"period": start.name}, f"A date that could give trends, but: {error}", sure=False)
    first, last = (np.datetime64(int(day), "D") for day in (np.nanmin(days), np.nanmax(days)))
    span = np.nanmax(days) - np.nanmin(days)
    keys = {
        "period": start.name,
        "period_length": "year" if span > 1500 or (span > 1000 and not start.named("month")) else "quarter",
    }
    return Guess(keys, f"A date at the start of care, from {first} to {last}.", [start], sure=bool(span > 180))


def guess_patient(columns: list[Profile], center: Profile) -> Guess | None:
    for column in (one for one in columns if ID_NAME.fullmatch(column_key(one.name))):
        known = column.codes.index >= 0
        if len(column.levels) == known.sum():
            return Guess({"patient_id": column.name}, "Every row has its own value.", [column])
        pairs = pd.DataFrame({"id": column.codes.index, "center": center.codes.index})[known]
        if repeats := int(pairs.duplicated().sum()):
            intervals = next((one for one in columns if one.named(INTERVAL_START) and one.is_number), None)
            order = intervals or start_of_care(columns)
            keys = {"patient_id": column.name, "keep": "first", "keep_by": order.name if order else "a date"}
            reason = f"Patients come back in {plural(repeats, 'row')}, and count that often unless you keep one."
            if intervals:
                reason = f"Patients come back in {plural(repeats, 'row')}, for later intervals. Their first is kept."
            return Guess(keys, reason, [column], sure=bool(intervals))
    for column in (one for one in columns if ADMISSION_ID_NAME.fullmatch(column_key(one.name))):
        if len(column.levels) == (column.codes.index >= 0).sum():
            return Guess({"patient_id": column.name}, "Every row has its own value, which case lists give.", [column])
    return None
