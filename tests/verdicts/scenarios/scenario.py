"""A scenario, and running it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import benchkit
from benchkit.api.analysis import verdicts_of
from benchkit.api.results import Results
from benchkit.computing.arrays import Array
from benchkit.conventions.names import BETTER, FLAGS, WORSE

VERDICT_TABLES = ("verdicts", "trends", "challenges", "data_flags", "signals", "monitors")
Generator = np.random.Generator
Draw = Callable[[Generator], pd.DataFrame]


@dataclass(frozen=True)
class Run:
    """One synthetic registry and its results. The column `odd` marks the hospitals that a scenario is about."""

    frame: pd.DataFrame
    study: dict[str, Any]

    @cached_property
    def results(self) -> Results:
        results = benchkit.analyze(self.study, self.frame, jobs=1)
        assert not results.failures, results.failures
        return results

    @cached_property
    def verdicts(self) -> Results:
        """The tables that most figures need, which take half the time."""
        results = vars(self).get("results") or verdicts_of(self.study, self.frame)
        assert not results.failures, results.failures
        return results

    def changed(self, indicator: dict[str, Any] | None = None, **analysis: Any) -> "Run":
        """The same patients, with other keys in the last indicator or in [analysis]."""
        *others, last = self.study["indicator"]
        changes = {"indicator": [*others, last | (indicator or {})], "analysis": self.study["analysis"] | analysis}
        return Run(self.frame, self.study | changes)

    def rows(self, table: str = "verdicts", *, odd: bool | None = None) -> pd.DataFrame:
        """Of the last indicator: for all hospitals, the odd ones, or the others."""
        rows = (self.verdicts if table in VERDICT_TABLES else self.results).tables[table]
        rows = rows[(rows["level"] == "center") & (rows["indicator"] == self.study["indicator"][-1]["id"])]
        is_odd = rows["unit"].isin(self.frame.loc[self.frame["odd"], "hospital"].astype(str))
        return rows if odd is None else rows[is_odd == odd]

    def has(self, verdicts: Iterable[str] = FLAGS, *, odd: bool | None = None) -> Array:
        return self.rows(odd=odd)["verdict"].isin(list(verdicts)).to_numpy()

    def data_flagged(self, *, odd: bool) -> Array:
        return self.rows(odd=odd)["unit"].isin(self.rows("data_flags")["unit"]).to_numpy()

    def warns(self, words: str) -> bool:
        return any(words in warning for warning in self.results.warnings)


@dataclass(frozen=True)
class Figure:
    """A share, from a yes or no for each hospital of a run, and the range that it must lie in."""

    label: str
    measure: Callable[[Run], Any]
    least: float = 0.0
    most: float = 1.0

    def is_met_by(self, share: float) -> bool:
        return self.least <= share <= self.most


def flagged(*, odd: bool | None = None, most: float = 0.055) -> Figure:
    label = {None: "flagged", True: "those flagged", False: "the others flagged"}[odd]
    return Figure(label, lambda run: run.has(odd=odd), most=most)


def alarms(most: float = 0.0025) -> Figure:
    return Figure("`alarm`", lambda run: run.has(["alarm"]), most=most)


def praised() -> Figure:
    return Figure("praised", lambda run: run.has(BETTER, odd=True), most=0.05)


def others_praised(*, most: float) -> Figure:
    return Figure("the others praised", lambda run: run.has(BETTER, odd=False), most=most)


def called_worse(*, odd: bool, most: float) -> Figure:
    return Figure("called worse" if odd else "the others called worse", lambda run: run.has(WORSE, odd=odd), most=most)


def found(*, least: float) -> Figure:
    return Figure("found", lambda run: run.has(WORSE, odd=True), least=least)


@dataclass(frozen=True)
class Scenario:
    title: str
    draw: Draw
    indicators: list[dict[str, Any]]
    figures: list[Figure]
    runs: int
    data: dict[str, Any] = field(default_factory=dict)

    def once(self, seed: int) -> list[float]:
        data = {"center": "hospital"} | self.data
        study = {"data": data, "analysis": {}, "indicator": self.indicators}
        run = Run(self.draw(np.random.default_rng([2024, seed])), study)
        return [float(np.mean(figure.measure(run))) for figure in self.figures]

    def missed_aims(self) -> list[str]:
        """The figures that lie outside their range, over all of the runs."""
        shares = np.mean([self.once(seed) for seed in range(self.runs)], axis=0)
        return [
            f"{figure.label}: {share:.2%} in {self.runs} runs"
            for figure, share in zip(self.figures, shares, strict=True)
            if not figure.is_met_by(share)
        ]


def hospitals(rng: Generator, count: int, smallest: int, largest: int, odd: int = 0) -> pd.DataFrame:
    """Patients of hospitals whose sizes are even on the log scale. The first so many hospitals are `odd`."""
    return of_sizes(rng, np.rint(np.exp(rng.uniform(np.log(smallest), np.log(largest), count))).astype(int), odd)


def of_sizes(rng: Generator, sizes: Any, odd: int = 0) -> pd.DataFrame:
    hospital = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"hospital": hospital, "odd": hospital < odd, "age": rng.normal(68, 10, len(hospital))})


def chance(rng: Generator, frame: pd.DataFrame, probability: Any) -> Array:
    return np.asarray(rng.random(len(frame)) < probability)


def dying(rng: Generator, frame: pd.DataFrame, log_odds: Any) -> pd.DataFrame:
    """Those are of a patient of 68."""
    return frame.assign(died=chance(rng, frame, expit(log_odds + (frame["age"] - 68) / 20)) * 1.0)


def indicator(kind: str, **keys: Any) -> dict[str, Any]:
    usual: dict[str, dict[str, Any]] = {
        "binary": {"outcome": "died", "better": "lower"},
        "count": {"outcome": "events", "exposure": "days", "better": "lower"},
        "continuous": {"outcome": "value", "better": "lower"},
        "survival": {"time": "days", "time_unit": "days", "event": "died", "horizon": 365},
    }
    return {"id": kind, "kind": kind, "adjust": ["age"], "methods": ["crude"]} | usual.get(kind, {}) | keys
