"""What a registry is made of, making it, and counting the verdicts that it gets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

import benchkit
from benchkit.api.analysis import verdicts_of
from benchkit.conventions.names import BETTER, FLAGS, WORSE
from benchkit.results.letters import addressees
from benchmarks.registries.habits import HABITS
from benchmarks.registries.world import DAYS, KINDS, REAL_DATA, SOURCES, World

_VERDICTS = {"flagged": FLAGS, "praised": BETTER, "called worse": WORSE, "alarm": ["alarm"]}
_FOR_REAL_PATIENTS = ("bad_outcomes_blank", "good_outcomes_blank")


@dataclass(frozen=True)
class Recipe:
    """The first hospitals are the `bad` ones. The last ones have the habit, or else the first if it is `of_the_bad`."""

    kind: str = "binary"
    hospitals: int = 20
    size: int = 400  # of the median hospital
    unequal: float = 0.0  # the standard deviation of the logarithm of size
    spread: float = 0.0  # that of the log odds, from case mix that nobody recorded
    bad: int = 0
    ratio: float = 1.0
    bad_in: str = ""  # "2024" or "surgeon 0", if they are bad only there
    habit: str = ""
    with_habit: int = 0
    of_the_bad: bool = False
    per_region: int = 0  # hospitals
    surgeons: int = 0  # in each hospital
    is_monitored: bool = False
    source: str = ""  # a real file, whose patients are dealt anew

    @classmethod
    def at_random(cls, seed: int) -> "Recipe":
        rng = np.random.default_rng([1, seed])

        def one_of(*options: Any) -> Any:
            return options[rng.integers(len(options))]

        source = one_of(*SOURCES) if rng.random() < 0.15 and REAL_DATA.is_dir() else ""
        kind, hospitals = SOURCES[source][0] if source else one_of(*KINDS), one_of(8, 20, 20, 40)
        habits = _FOR_REAL_PATIENTS if source else [name for name, (_, kinds) in HABITS.items() if kind in kinds]
        habit, bad = one_of("", *habits), one_of(0, 1, hospitals // 8)
        sizes = {"size": one_of(100, 300, 800), "unequal": one_of(0, 0.7), "spread": one_of(0, 0, 0.15, 0.3)}
        habits_of = {"habit": habit, "with_habit": one_of(1, hospitals // 4) if habit else 0}
        levels = {"per_region": one_of(0, 0, 4), "surgeons": 0 if source else one_of(0, 0, 0, 3)}
        return cls(kind, hospitals, bad=bad, ratio=2.5 if bad else 1, source=source, **sizes, **habits_of, **levels)

    def made(self, seed: int) -> "Registry":
        rng, k = np.random.default_rng([2, seed]), self.hospitals
        hospital = np.repeat(
            np.arange(k), np.rint(self.size * np.exp(self.unequal * rng.standard_normal(k))).astype(int)
        )
        has_habit = (hospital if self.of_the_bad else k - 1 - hospital) < self.with_habit
        world = World(rng, self.kind, pd.DataFrame({"hospital": hospital, "habit": has_habit}))
        world.add_patients()
        habit = HABITS[self.habit][0](world) if self.habit else iter([None])
        next(habit)
        rows = world.rows
        rows["surgeon"] = hospital * 100 + rng.integers(max(self.surgeons, 1), size=len(rows))
        where = {"": True, "2024": rows["elapsed"] >= DAYS - 366, "surgeon 0": rows["surgeon"] % 100 == 0}[self.bad_in]
        rows["bad"] = (hospital < self.bad) & where
        rows["effect"] = self.spread * rng.standard_normal(k)[hospital] + np.log(self.ratio) * rows["bad"]
        world.add_outcomes()
        if self.source:
            world.deal_real_patients(self.source)
        next(habit, None)
        return Registry(self, world.rows, self._study(world))

    def _study(self, world: World) -> dict[str, Any]:
        if self.per_region:
            world.rows["region"], world.data["region"] = world.rows["hospital"] // self.per_region, "region"
        if self.surgeons:
            world.data["levels"] = {"surgeon": {"column": "surgeon", "inside": "center"}}
        if self.bad_in == "2024":
            world.data["period"] = "day"
        if self.is_monitored:
            world.indicator["monitor"] = {"date": "day", "start": "2024-01-01"}
        return {"data": world.data, "derived": world.derived, "indicator": [world.indicator]}


@dataclass(frozen=True)
class Registry:
    recipe: Recipe
    rows: pd.DataFrame
    study: dict[str, Any]

    @cached_property
    def results(self) -> benchkit.Results:
        """Only the verdicts, which take half the time."""
        return self._analysed(verdicts_of)

    @cached_property
    def whole_results(self) -> benchkit.Results:
        return self._analysed(partial(benchkit.analyze, jobs=1))

    def _analysed(self, analysis: Callable[..., benchkit.Results]) -> benchkit.Results:
        truth = ["habit", "bad", "effect", "risk", "elapsed", "proneness", "variety", "other_causes"]
        truth += ["surgeon"] * (not self.recipe.surgeons)
        results = analysis(self.study, self.rows.drop(columns=truth, errors="ignore"))
        assert not results.failures, (self.recipe, results.failures)
        return results

    def units(self, who: str, level: str) -> list[str]:
        """Name the "bad" units, those with the "habit", the "others", all "ordinary" or all "flagged" ones."""
        column = "hospital" if level == "center" else level
        bad, habit = self.rows.groupby(column)[["bad", "habit"]].any().T.to_numpy()
        if who == "flagged":  # before any challenge
            rows = self.results.tables["verdicts"].query(f"level == '{level}' and verdict in {FLAGS}")
            return list({*rows["unit"], *self.results.tables["challenges"].query(f"level == '{level}'")["unit"]})
        chosen = {"bad": bad, "of the bad": bad, "habit": habit & ~bad, "others": ~bad & ~habit, "ordinary": ~bad}[who]
        return [str(unit) for unit in np.unique(self.rows[column])[chosen]]

    def share(self, what: str, who: str, level: str = "center") -> float:
        """Give the share of those units that are flagged, praised and so on. NaN if there are none."""
        tables, units = self.results.tables, self.units(who, level)
        rows = tables["trends"].query("period == '2024'") if self.recipe.bad_in == "2024" else tables["verdicts"]
        if what == "get letters":
            named = addressees(self.results, level)[0]
        elif what == "signal":
            named = tables["signals"].query(f"level == '{level}'")["unit"]
        elif what == "lose a flag":
            named = tables["challenges"].query(f"level == '{level}' and outcome == 'fell'")["unit"]
        else:
            named = rows.loc[(rows["level"] == level) & rows["verdict"].isin(_VERDICTS[what]), "unit"]
        return float(np.isin(units, list(named)).mean()) if units else np.nan
