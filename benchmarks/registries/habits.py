"""Ways in which some hospitals differ, though their care is the same.

Each changes the patients, yields while their outcomes are drawn, and then changes what is recorded.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchmarks.registries.world import CONDITIONS, DAYS, FIRST_DAY, KINDS, World

Habit = Callable[[World], Iterator[None]]
HABITS: dict[str, tuple[Habit, tuple[str, ...]]] = {}  # with the kinds that it can be in
WAITS, FOLLOWED = ("in_time", "typical", "mean", "median"), ("survival", "relative")


def habit(*kinds: str) -> Callable[[Habit], Habit]:
    def register(function: Habit) -> Habit:
        HABITS[function.__name__] = function, kinds or tuple(KINDS)
        return function

    return register


def _join_late(world: World, days: int) -> None:
    world.rows["elapsed"] = world.rng.integers(np.where(world.rows["habit"], DAYS - days, 0), DAYS)
    world.data["period"] = "day"


def _blank(world: World, where: Array) -> None:
    for name in world.rows.columns.intersection(["died", "falls", "wait", "status", "rankin"]):
        world.rows[name] = world.rows[name].mask(where)


def _fared_badly(world: World) -> Array:
    rows = world.rows
    if world.kind == "ordinal":
        return np.asarray(rows["rankin"] >= 3)
    by_kind = {"binary": rows["died"] == 1, "count": rows["falls"] > 0} | dict.fromkeys(FOLLOWED, rows["status"] == 1)
    return np.asarray(by_kind.get(world.kind, rows["wait"] > rows["wait"].quantile(0.8)))


@habit()
def bend(world: World) -> Iterator[None]:
    rows = world.rows
    rows["age"] = (68 + (rows["age"] - 68) * np.where(rows["habit"], 1.6, 1)).clip(20, 99)
    rows["risk"] = 0.5 * (rows[CONDITIONS].sum(axis=1) - 1) + ((rows["age"] - 64) / 22) ** 2 - 0.3
    yield


@habit()
def pair(world: World) -> Iterator[None]:
    rows = world.rows
    rows["heart"] = np.where(rows["habit"], rows["diabetes"] ^ world.chance(0.05), rows["heart"])
    rows["risk"] = (rows["age"] - 68) / 20 + 1.8 * rows["heart"] * rows["diabetes"]
    yield


@habit()
def trend(world: World) -> Iterator[None]:
    _join_late(world, 500)
    world.rows["risk"] -= 1.2 * (world.rows["elapsed"] / DAYS - 0.5)
    yield


@habit()
def over_coding(world: World) -> Iterator[None]:
    world.rows["risk"] += 0.7 * (world.rows["diabetes"] - 0.25)
    yield
    world.rows["diabetes"] |= world.chance(0.4 * world.rows["habit"])


@habit()
def under_coding(world: World) -> Iterator[None]:
    world.rows["risk"] += 0.3 * (world.rows[CONDITIONS].sum(axis=1) - 1)
    yield
    for name in CONDITIONS:
        world.rows[name] *= world.chance(np.where(world.rows["habit"], 0.4, 0.85))


@habit()
def under_scoring(world: World) -> Iterator[None]:
    yield from under_coding(world)
    world.rows["score"] = world.rows[CONDITIONS].sum(axis=1)
    world.indicator["adjust"] = ["age", "score"]


@habit("binary")
def no_history(world: World) -> Iterator[None]:
    """Conditions are coded only in a stay of the year before, which these hospitals did not yet send."""
    world.rows["risk"] += 0.5 * (world.rows[CONDITIONS].sum(axis=1) - 1)
    world.rows["elapsed"] %= 365
    yield
    rows = world.rows.assign(person=np.arange(len(world.rows)), is_index=1, dx="")
    codes = zip(CONDITIONS, ("E119 ", "I500 ", "J449 ", "C189 "), strict=True)
    earlier = rows.assign(day=rows["day"] - pd.Timedelta(days=365), is_index=0)
    earlier["dx"] = np.sum([np.where(rows[name], code, "").astype(object) for name, code in codes], axis=0)
    world.rows = pd.concat([rows, earlier[~earlier["habit"]]], ignore_index=True).assign(left=lambda own: own["day"])
    world.data |= {"stays": {"patient": "person", "start": "day", "end": "left"}}
    world.derived["score"] = "charlson(dx, 'icd10', 400)"
    world.indicator |= {"adjust": ["age", "score"], "eligible": "is_index"}


@habit("survival")
def competing_deaths(world: World) -> Iterator[None]:
    world.rows["other_causes"] = np.where(world.rows["habit"], 1.25, 0.5)
    world.indicator["competing_event"] = "status == 2"
    yield


@habit("survival")
def cause_recoded(world: World) -> Iterator[None]:
    world.rows["other_causes"], world.indicator["competing_event"] = 0.1, "status == 2"
    yield
    world.rows.loc[(world.rows["status"] == 1) & world.chance(0.5 * world.rows["habit"]), "status"] = 2


@habit(*WAITS)
def cut_off(world: World) -> Iterator[None]:
    yield
    world.rows.loc[(world.rows["wait"] > 240) & world.chance(0.8 * world.rows["habit"]), "wait"] = 240


@habit(*WAITS)
def rounding(world: World) -> Iterator[None]:
    yield
    rows = world.rows
    if world.kind != "in_time":
        rows["wait"] = (rows["wait"] / 4.5).round()
    rows["wait"] = rows["wait"].mask(rows["habit"], (rows["wait"] / 10).round() * 10)


@habit("median")
def varied_patients(world: World) -> Iterator[None]:
    world.rows["variety"] = np.where(world.rows["habit"], 2, 1)
    yield


@habit("binary")
def known_late(world: World) -> Iterator[None]:
    _join_late(world, 700)
    yield
    passed = DAYS - world.rows["elapsed"]
    _blank(world, (passed < 365) & ~((world.rows["died"] == 1) & world.chance(passed / 365)))


@habit("binary", "count", "survival")
def entered_late(world: World) -> Iterator[None]:
    """Everywhere, the rows of those who fared well come about ninety days late."""
    _join_late(world, 400)
    yield
    is_absent = ~_fared_badly(world) & (world.rng.gamma(4, 22.5, len(world.rows)) > DAYS - world.rows["elapsed"])
    world.rows = world.rows[~is_absent].reset_index(drop=True)


@habit()
def bad_outcomes_blank(world: World) -> Iterator[None]:
    yield
    _blank(world, _fared_badly(world) & world.chance(0.5 * world.rows["habit"]))


@habit()
def good_outcomes_blank(world: World) -> Iterator[None]:
    yield
    _blank(world, ~_fared_badly(world) & world.chance(0.35 * world.rows["habit"]))


@habit()
def adjuster_blank(world: World) -> Iterator[None]:
    world.rows["weak"] = world.rng.standard_normal(len(world.rows))
    world.rows["risk"] += 0.05 * world.rows["weak"]
    yield
    world.rows["weak"] = world.rows["weak"].mask(world.chance(0.58 * world.rows["habit"]))
    world.indicator["adjust"] = [*world.indicator["adjust"], "weak"]


@habit(*FOLLOWED)
def stage_shift(world: World) -> Iterator[None]:
    """They go from 20% to 75% early stage, and those patients are followed for less long."""
    rows = world.rows
    is_early = world.chance(np.where(rows["habit"] & (rows["elapsed"] > DAYS / 2), 0.75, 0.2))
    rows["stage"] = np.where(is_early, "early", "late")
    rows["risk"] += np.where(is_early, -1.5, 1.0)
    world.indicator |= {"adjust": [*world.indicator["adjust"], "stage"], "horizon": 1300}
    yield


@habit("count")
def recurring(world: World) -> Iterator[None]:
    world.rows["proneness"] = world.rng.gamma(0.2, 5, len(world.rows))
    yield


@habit("binary", "count", *WAITS)
def returning(world: World) -> Iterator[None]:
    """Everywhere, a patient has four rows on average."""
    rows = world.rows
    rows["patient"] = np.cumsum(world.chance(0.25) | (rows["hospital"].diff() != 0))
    rows["risk"] += (1.0 if world.kind == "count" else 1.8) * world.rng.standard_normal(len(rows) + 1)[rows["patient"]]
    yield


@habit("binary")
def returning_in_stays(world: World) -> Iterator[None]:
    yield from returning(world)
    world.rows["day"] = FIRST_DAY + pd.to_timedelta(world.rows.groupby("patient").cumcount() * 20, "D")
    world.data["stays"] = {"patient": "patient", "start": "day", "end": "day"}
