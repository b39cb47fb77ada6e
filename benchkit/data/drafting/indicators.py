"""Which columns are outcomes, and of what kind."""

import re
from itertools import product
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import DAYS_PER_UNIT
from benchkit.data.ages.bands import read_ages, require_years
from benchkit.data.ages.standards import StandardPopulation
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.yes_no import equals, happened
from benchkit.data.drafting.case_mix import AGE, describes_the_patient
from benchkit.data.drafting.profile import Guess, Profile
from benchkit.data.drafting.roles import INTERVAL_START, start_of_care
from benchkit.data.totals import POPULATION, REMARK, Totals
from benchkit.errors import listing

_DEATH = r"dead|died|death|mortal|deceased|overle|verstorben|décès"
_BAD_EVENT = rf"{_DEATH}|complic|readmi|infect|leak|reop|reinterv|breach|\bfalls?\b"
_REVERSED = r"\b(no|not|non|free|without|alive|surviv\w*|prophyl\w*|prevent\w*|screen\w*|test\w*|cause|reason)\b"
_STATUS = rf"{_DEATH}|\b(status|stat|fustat|vital|event|cens\w*|rel|relapse|recurrence)\b"
_OF_THE_PATIENT = (
    rf"{_DEATH}|\b(fustat|vital|event|cens\w*|rel|relapse|recurrence|surviv\w*|os|dfs|dss|pfs|rfs|efs|follow|fu)\b|"
    r"^((patient|pat|final|last|current|life|outcome) )?stat(us)?( \d+| at .*| last.*)?$"
)
_TIME = r"\b(time|futime|tstop|days|weeks|months|years|fu|follow\w*|surv\w*|os|dfs|pfs|rfs|edrel)\b"
_DURATION = r"stay|\blos\b|\bwait|verblijf|verweil"
_NOT_FOLLOW_UP = rf"{_DURATION}|delay|\b(bed|line|icu|hospital|operat\w*|proc\w*|ventil\w*|age|pack|onset|door)\b"
_LAST_SEEN = r"last|follow|\bfu\b|censor|exit"
_HORIZONS = {
    "days": (30, 90, 180, 365, 730, 1095, 1825),
    "weeks": (4, 13, 26, 52, 104, 260),
    "months": (1, 3, 6, 12, 24, 36, 60),
    "years": (0.5, 1, 2, 3, 5),
}
_BEFORE = r"\b(before|pre( ?op(erative)?)?|baseline|t 0|q 1)\b"
_AFTER = r"\b(after|post( ?op(erative)?)?|follow ?up|t 1|q 2|\d+ ?(m|months?|y|years?))\b"
_MOST_SURE, _MOST_DOUBTFUL = 5, 3


def of_totals(totals: Totals, columns: list[Profile]) -> Guess:
    used = [column for name in (totals.events, totals.column) for column in columns if column.name == name]
    keys: dict[str, Any] = {**totals.settings(), **({"per": 1000} if totals.key == "exposure" else {})}
    if totals.key == "exposure" and used[1].named(POPULATION):
        keys |= {"per": 100_000, "unit": "residents"} | _standardised(columns)
    reason = f"A table of totals, it seems: '{totals.events}' counts events, beside '{totals.column}'."
    return Guess(
        keys | {"better": "lower" if used[0].named("^(cases|cancers)$") and "per" in keys else _better(used[0])},
        reason,
        used,
    )


def _standardised(columns: list[Profile]) -> dict[str, str]:
    for column in (one for one in columns if one.named(AGE)):
        with trying():
            require_years(column.column)
            StandardPopulation.named("esp2013").fitted_to(read_ages(column.column), column.name)
            return {"age": column.expression, "standard_population": "esp2013"}
    return {}


def guess_gains(columns: list[Profile]) -> list[Guess]:
    """A score before and after, whose names differ only in that."""

    def stem(column: Profile, when: str) -> str | None:
        rest, times = re.subn(when, " ", column.words)
        return " ".join(rest.split()) if times and len(column.distinct_numbers) > 4 else None

    found = []
    for after, before in product(columns, repeat=2):
        if (name := stem(after, _AFTER)) is not None and name == stem(before, _BEFORE):
            rises = np.nanmean(after.numbers - before.numbers) > 0
            keys = {
                "id": "_".join([*name.split(), "change"]),
                "label": f"Change in {name or 'the score'}",
                "kind": "continuous",
                "outcome": f"{after.expression} - {before.expression}",
                "summary": "mean",
                "better": "higher" if rises else "lower",
                "adjust": [before.expression],
            }
            reason = f"A score before and after. It mostly {'rises' if rises else 'falls'}, so that is taken as better."
            found.append(Guess(keys, reason, [after, before]))
    return found


def has_yes_no_outcome(columns: list[Profile]) -> bool:
    return any(one.named(_BAD_EVENT) and not one.named(REMARK) and one.flags is not None for one in columns)


def guess_indicators(columns: list[Profile], everything: list[Profile]) -> list[Guess]:
    """`columns` are those that have no other role."""
    columns = [column for column in columns if not describes_the_patient(column) and not column.named(REMARK)]
    found = [guess for status in columns if (guess := _survival(status, columns, everything))]
    found = [guess for guess in found if not any(_has_more_claim_to_the_time(other, guess) for other in found)]
    used = [column for guess in found for column in guess.columns]
    found += [guess for column in columns if column not in used and (guess := _single(column))]
    doubtful = sorted((one for one in found if not one.sure), key=lambda guess: guess.keys["kind"] == "continuous")
    return [guess for guess in found if guess.sure][:_MOST_SURE] + doubtful[:_MOST_DOUBTFUL]


def _has_more_claim_to_the_time(one: Guess, other: Guess) -> bool:
    """Beside fu_days and dead_fu, a plain `died` is a death during the stay."""
    (status, time, *_), (other_status, other_time, *_) = one.columns, other.columns
    are_deaths = status.named(_DEATH) and other_status.named(_DEATH)
    return are_deaths and time is other_time and _shared_words(status, time) > _shared_words(other_status, time)


def _shared_words(one: Profile, other: Profile) -> int:
    return len(set(one.words.split()) & set(other.words.split()))


def _better(column: Profile) -> str:
    return "lower" if column.named(_BAD_EVENT) and not column.named(_REVERSED) else "neither"


def _single(column: Profile) -> Guess | None:
    def guess(kind: str, outcome: str, better: str, reason: str, *, sure: bool) -> Guess:
        return Guess({"kind": kind, "outcome": outcome, "better": better}, reason, [column], sure)

    name, better, values = column.expression, _better(column), listing(column.levels, 4)
    if column.flags is not None:
        if better == "lower" or column.named(r"^(outcome|event|y|success|failure)$|alive|surviv"):
            return guess("binary", name, better, "Yes or no, and an outcome by its name.", sure=True)
        return guess("binary", name, better, "Yes or no. Is it a result of care?", sure=False)
    if len(column.levels) == 2 and (event := happened(column.levels)):
        better = "lower" if re.search(_DEATH, event.casefold()) else better
        return guess("binary", equals(name, event), better, f"It holds {values}.", sure=better == "lower")
    if column.is_coded(1, 2) and column.named(f"{_BAD_EVENT}|{_STATUS}"):
        return guess("binary", f"{name} == 1", better, "It is coded 1/2. Which code is the event?", sure=False)
    if column.is_whole and len(column.levels) == len(column.numbers) > 30:  # a row number
        return None
    if column.is_number and len(column.levels) > 2 and column.distinct_numbers[0] >= 0:
        if column.named(r"\bmrs\b|rankin") and column.is_whole:
            order = [int(rank) for rank in column.distinct_numbers if rank <= 6]
            keys = {"kind": "ordinal", "outcome": name, "order": order, "better": "lower"}
            return Guess(keys, "The modified Rankin scale, by its name. Is it measured after care?", [column], False)
        if column.named(_DURATION):
            return guess("continuous", name, "lower", "A duration, by its name.", sure=True)
        if column.is_whole and (column.numbers == 0).mean() > 0.1 and len(column.levels) > 4:
            return guess("count", name, better, "Whole numbers, often zero. Does it count events?", sure=False)
    if len(column.distinct_numbers) > 12:
        return guess("continuous", name, "neither", "A measurement. Is it a result of care?", sure=False)
    return None


def _survival(status: Profile, columns: list[Profile], everything: list[Profile]) -> Guess | None:
    """A status with a time beside it: without the time, the censored would count as survivors."""
    has_own_horizon = status.named(r"\d|hospital|\bicu\b|discharge|operative|cause")
    if not status.named(_STATUS) or has_own_horizon or not 2 <= len(status.levels) - len(status.sentinels) <= 3:
        return None
    says_death = any(re.search(_DEATH, level.casefold()) for level in status.levels)
    if not (says_death or status.named(_OF_THE_PATIENT)):  # so not "Estrogen Status"
        return None
    if not (follow_up := _follow_up(status, columns, everything)):
        return None
    formula, times, unit, unit_reason, used = follow_up
    if not (event := _event(status, times)):
        return None
    condition, event_reason, sure = event
    followed = float(np.nanquantile(times, 0.75))
    horizon = max((value for value in _HORIZONS[unit] if value <= followed), default=float(f"{followed:.2g}"))
    keys = {"kind": "survival", "time": formula, "time_unit": unit, "event": condition, "horizon": horizon}
    for entry in (one for one in columns if one.named(INTERVAL_START) and one.is_number and one not in used):
        if (entry.numbers < times).all():
            keys["entry"], used = entry.expression, [*used, entry]
    reason = f"A time with a status. {event_reason} {unit_reason} A quarter or more are followed to the horizon."
    return Guess(keys | {"better": "higher"}, reason, [status, *used], sure and horizon > 0 and not (times < 0).any())


def _follow_up(
    status: Profile, columns: list[Profile], everything: list[Profile]
) -> tuple[str, Array, str, str, list[Profile]] | None:
    """Its expression, values and unit, what the unit rests on, and its columns."""
    times = [one for one in columns if one.named(_TIME) and not one.named(f"{_NOT_FOLLOW_UP}|{INTERVAL_START}")]
    times = [one for one in times if len(one.distinct_numbers) > 3 and one.distinct_numbers[0] >= 0]
    if times := [one for one in times if one.recorded >= 0.8 * status.recorded]:
        time = max(times, key=lambda one: _shared_words(one, status))
        return time.expression, time.numbers, *_unit(time), [time]
    start = start_of_care(everything)
    for last in (one for one in columns if one.named(_LAST_SEEN) and one.recorded > 0.9):
        if start and start.days is not None and last.days is not None and status.named(f"{_DEATH}|vital|status"):
            formula = f"days_between({start.expression}, {last.expression})"
            return formula, last.days - start.days, "days", "It runs between two dates.", [last]
    return None


def _unit(time: Profile) -> tuple[str, str]:
    for unit in DAYS_PER_UNIT:
        if time.named(unit.removesuffix("s")):
            return unit, "Its name gives the unit."
    longest = time.distinct_numbers[-1]
    unit = "days" if longest > 300 or (time.is_whole and longest <= 31) else "months" if longest > 31 else "years"
    return unit, f"The unit is a guess, from times up to {longest:,.4g}: check it."


def _event(status: Profile, times: Array) -> tuple[str, str, bool] | None:
    """The condition, what it rests on, and whether it is sure. Events end follow-up early, which tells the codes."""

    def ends_sooner(chosen: Array, others: Array) -> bool:
        return bool(np.nanmedian(times[chosen]) < 0.9 * np.nanmedian(times[others]))

    name, values = status.expression, status.numbers
    if code := happened(status.levels):
        return equals(name, code), f"It holds {listing(status.levels)}.", len(status.levels) == 2
    if (flags := status.flags) is not None and not status.named(r"\bcens"):
        if status.named(f"{_DEATH}|event|rel|recurr") or not ends_sooner(flags == 0, flags == 1):
            return name, "Yes, or 1, is taken as the event.", True
        return name, "Is 1 the event? Those patients are followed longer than the others.", False
    if flags is not None:
        sides = {f"{name} == {code}": ends_sooner(flags == code, flags == 1 - code) for code in (1, 0)}
        likeliest = max(sides, key=lambda condition: sides[condition])
        return likeliest, "The code with the shorter times is taken as the event: check it.", sides[likeliest]
    if status.is_coded(1, 2):
        if ends_sooner(values == 2, values == 1):
            return f"{name} == 2", "It is coded 1/2, and 2 has the shorter times, so it is taken as the event.", True
        return f"{name} == 1", "It is coded 1/2. Which code is the event?", False
    if status.is_coded(0, 1, 2):
        return f"{name} == 1", "It is coded 0/1/2. Which code is the event, and does the other compete?", False
    return None
