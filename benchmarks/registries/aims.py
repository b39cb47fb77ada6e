"""Registries that once broke the verdicts, and what must hold in each."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from benchkit.computing.arrays import Array
from benchmarks.registries.recipe import Recipe


@dataclass(frozen=True)
class Aim:
    what: str
    who: str
    limit: float  # the least for bad units, and the most for any others
    level: str = "center"

    @property
    def label(self) -> str:
        units = {"center": "hospitals"}.get(self.level, f"{self.level}s")
        who = {"habit": "those", "others": "the others", "of the bad": f"its {units}"}.get(
            self.who, f"{self.who} {units}"
        )
        return f"{who}: {self.what}"

    def is_met_by(self, share: float) -> bool:
        return share >= self.limit if self.who == "bad" else share <= self.limit


def found(least: float, level: str = "center") -> Aim:
    return Aim("called worse", "bad", least, level)


def falsely(what: str = "flagged", most: float = 0.08) -> Aim:
    return Aim(what, "habit", most)


def others_praised(most: float, level: str = "center") -> Aim:
    return Aim("praised", "ordinary", most, level)


def with_habit(habit: str, hospitals: int, kind: str = "binary", size: int = 600) -> Recipe:
    return Recipe(kind, 24, size, habit=habit, with_habit=hospitals)


_EQUAL = Aim("flagged", "ordinary", 0.07)
AIMS: dict[str, tuple[Recipe, list[Aim]]] = {
    "40 hospitals of 3,000, with unrecorded case mix of SD 0.15": (
        Recipe(hospitals=40, size=3000, spread=0.15),
        [_EQUAL, Aim("get letters", "ordinary", 0.07)],
    ),
    "The same, and two at 1.6": (Recipe(hospitals=40, size=3000, spread=0.15, bad=2, ratio=1.6), [found(0.7)]),
    "Three regions of eight; three of one region at 2.5": (
        Recipe(hospitals=24, bad=3, ratio=2.5, per_region=8),
        [others_praised(0.08, "region")],
    ),
    "Ten regions of three, which vary by SD 0.2": (
        Recipe(hospitals=30, spread=0.2, per_region=3),
        [Aim("flagged", "ordinary", 0.09, "region")],
    ),
    "Four centres, one at 2": (Recipe(hospitals=4, size=600, bad=1, ratio=2), [others_praised(0.06), found(0.8)]),
    "Six of twenty at 1.6": (Recipe(size=500, bad=6, ratio=1.6), [others_praised(0.06), found(0.4)]),
    "Three of twelve at 2.5 in one year, in that year": (
        Recipe(hospitals=12, size=1200, bad=3, ratio=2.5, bad_in="2024"),
        [others_praised(0.07), found(0.9)],
    ),
    "Six of twenty leave half their deaths blank": (
        Recipe(size=600, habit="bad_outcomes_blank", with_habit=6),
        [Aim("called worse", "others", 0.05), falsely("praised")],
    ),
    "Two of 300 among forty at 1.6": (Recipe(hospitals=40, size=300, bad=2, ratio=1.6), [found(0.75)]),
    "Four go from 20% to 75% early stage": (with_habit("stage_shift", 4, "survival"), [falsely("called worse")]),
    "The same, in relative survival": (with_habit("stage_shift", 4, "relative"), [falsely("called worse")]),
    "Patients return, in `[data.stays]`": (with_habit("returning_in_stays", 0), [_EQUAL]),
    "Patients return, and a column names them": (with_habit("returning", 0), [_EQUAL]),
    "Falls recur in some patients": (with_habit("recurring", 0, "count"), [_EQUAL]),
    "Four round waits to ten minutes, on the median": (with_habit("rounding", 4, "median"), [falsely()]),
    "A missed bend, in which six differ": (with_habit("bend", 6), [falsely()]),
    "A missed pair": (with_habit("pair", 6), [falsely()]),
    "A missed trend": (with_habit("trend", 6), [falsely()]),
    "Two over-code a condition": (with_habit("over_coding", 2), [falsely("praised")]),
    "Three record 40% of conditions, and the others 85%": (with_habit("under_coding", 3), [falsely("called worse")]),
    "The same, in a score": (with_habit("under_scoring", 3), [falsely("called worse")]),
    "Three have no earlier stays for Charlson's look-back": (with_habit("no_history", 3), [falsely("called worse")]),
    "Two have 2.5 times the competing deaths": (with_habit("competing_deaths", 2, "survival"), [falsely("praised")]),
    "Two record half their events as the competing one": (
        with_habit("cause_recoded", 2, "survival"),
        [falsely("praised")],
    ),
    "Two cut waits off at 240 minutes": (with_habit("cut_off", 2, "mean"), [falsely("praised")]),
    "The same, on “within four hours”": (with_habit("cut_off", 2, "in_time"), [falsely("praised")]),
    "Six joined late, and survival is known only after a year": (
        with_habit("known_late", 6),
        [falsely("called worse")],
    ),
    "Survivors are entered 90 days late": (
        Recipe(size=1600, habit="entered_late", with_habit=3, is_monitored=True),
        [Aim("signal", "ordinary", 0.08), falsely("called worse")],
    ),
    "A hospital at 2, with five surgeons": (
        Recipe(size=1500, bad=1, ratio=2, surgeons=5),
        [Aim("called worse", "of the bad", 0.08, "surgeon")],
    ),
    "One of five surgeons at 2.5": (
        Recipe(size=1000, bad=1, ratio=2.5, bad_in="surgeon 0", surgeons=5),
        [found(0.9, "surgeon")],
    ),
    "One at 2.5 leaves a weak adjuster 58% blank": (
        Recipe(bad=1, ratio=2.5, habit="adjuster_blank", with_habit=1, of_the_bad=True),
        [found(0.9)],
    ),
    "A sound study, with three at 1.6": (
        Recipe(hospitals=30, size=500, bad=3, ratio=1.6),
        [Aim("lose a flag", "flagged", 0.01)],
    ),
}


def shares_in(recipe: Recipe, aims: list[Aim], seed: int) -> list[float]:
    registry = recipe.made(seed)
    return [registry.share(aim.what, aim.who, aim.level) for aim in aims]


def mean_and_error(shares: Array) -> tuple[Array, Array]:
    """Over the runs, which are its rows."""
    return np.nanmean(shares, axis=0), np.nanstd(shares, axis=0) / np.sqrt(np.isfinite(shares).sum(axis=0))


def shares_at_random(seed: int) -> dict[str, Any]:
    registry = (recipe := Recipe.at_random(seed)).made(seed)
    shares = {"false": registry.share("flagged", "ordinary"), "of habit": registry.share("flagged", "habit")}
    shares |= {"alarm": registry.share("alarm", "ordinary"), "found": registry.share("called worse", "bad")}
    for level in ["region"] * bool(recipe.per_region) + ["surgeon"] * bool(recipe.surgeons):
        shares[level] = registry.share("flagged", "ordinary", level)
    return asdict(recipe) | shares | {"seed": seed, "has habit": recipe.habit or "none"}
