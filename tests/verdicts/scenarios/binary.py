"""Yes/no outcomes."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from benchkit.conventions.names import WORSE
from benchkit.pages.analyst.overview import repeats
from scenarios.scenario import (
    Draw,
    Figure,
    Generator,
    Run,
    Scenario,
    alarms,
    chance,
    dying,
    flagged,
    hospitals,
    indicator,
    praised,
)

STAGES = np.array(["I", "II", "III", "IV"], dtype=object)
STAGED = indicator("binary", adjust=["stage"])
DEATH = indicator("binary")


def _staged(rng: Generator, frame: pd.DataFrame, odds_ratio: float = 1.0, sicker: float = 0.0) -> pd.DataFrame:
    stage = np.searchsorted([-0.7, 0.1, 0.9], rng.standard_normal(len(frame)) + sicker * frame["odd"])
    eta = np.array([-3.2, -2.4, -1.5, 0.0])[stage] + np.log(odds_ratio) * frame["odd"]
    return frame.assign(stage=STAGES[stage], died=chance(rng, frame, expit(eta)) * 1.0)


def blank_stages(share: float) -> Draw:
    def draw(rng: Generator) -> pd.DataFrame:
        frame = _staged(rng, hospitals(rng, 20, 150, 300, odd=1), odds_ratio=1.5)
        blank = np.where(frame["odd"], share, np.where(frame["stage"] == "IV", 0.5, 0.02))
        return frame.assign(stage=frame["stage"].mask(chance(rng, frame, blank)))

    return draw


def referral_blanks(rng: Generator) -> pd.DataFrame:
    frame = _staged(rng, hospitals(rng, 30, 100, 400, odd=6), sicker=0.8)
    return frame.assign(stage=frame["stage"].mask(chance(rng, frame, np.where(frame["odd"], 0.5, 0.2))))


def mild_stages_blank(rng: Generator) -> pd.DataFrame:
    frame = _staged(rng, hospitals(rng, 20, 300, 600, odd=2))
    blank = np.where(frame["odd"] & frame["stage"].isin(["I", "II"]), 0.8, 0.03)
    return frame.assign(stage=frame["stage"].mask(chance(rng, frame, blank)))


def large_region(share: float, odds_ratio: float, eta: float) -> Draw:
    def draw(rng: Generator) -> pd.DataFrame:
        region = np.where(np.arange(3000) < share * 3000, 0, 1 + np.arange(3000) % 3)
        frame = pd.DataFrame({"hospital": region, "odd": region == 0, "age": rng.normal(68, 10, 3000)})
        return dying(rng, frame, eta + np.log(odds_ratio) * frame["odd"])

    return draw


def differing(count: int, outliers: int = 0) -> Draw:
    def draw(rng: Generator) -> pd.DataFrame:
        frame = hospitals(rng, count, 400, 1200, odd=outliers)
        return dying(rng, frame, -1.5 + np.where(frame["odd"], 1.3, rng.normal(0, 0.3, count)[frame["hospital"]]))

    return draw


def many_indicators(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 40, 300, 1000)
    outcomes = {f"y{i}": chance(rng, frame, rate) for i, rate in enumerate(np.linspace(0.1, 0.6, 49))}
    return frame.assign(year=rng.integers(2011, 2021, len(frame)), **outcomes)


def named_for_repeats(run: Run) -> float:
    return repeats(run.results.view()).rows["unit"].nunique() / run.frame["hospital"].nunique()


def rare_and_overfitted(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 40, 30, 400)
    traits = rng.standard_normal((len(frame), 15)) + rng.normal(0, 0.5, (40, 15))[frame["hospital"]]
    return dying(rng, frame.assign(**{f"x{i}": traits[:, i] for i in range(15)}), -4.7)


def _under_empirical_null(*, odd: bool) -> Callable[[Run], object]:
    return lambda run: run.changed(overdispersion="empirical_null").has(odd=odd)


SCENARIOS = {
    "blank_stages": Scenario(
        "A worse hospital (odds ratio 1.5) leaves 60% of stages blank; elsewhere blanks are mostly stage IV",
        blank_stages(0.6),
        [STAGED],
        [praised()],
        runs=12,
    ),
    "fewer_blank_stages": Scenario(
        "The same with 40% blank, which is too little to withhold its verdict",
        blank_stages(0.4),
        [STAGED],
        [praised()],
        runs=12,
    ),
    "referral_blanks": Scenario(
        "Equal care; referral centres have 50% of stages blank, others 20%",
        referral_blanks,
        [STAGED],
        [Figure("those called worse", lambda run: run.has(WORSE, odd=True), most=0.04)],
        runs=50,
    ),
    "large_region": Scenario(
        "A region with 70% of 3,000 patients has an odds ratio of 1.35",
        large_region(0.7, 1.35, -1.0),
        [DEATH],
        [Figure("found", lambda run: run.has(WORSE, odd=True), least=0.8)],
        runs=120,
    ),
    "repeated_alerts": Scenario(
        "Equal hospitals, 49 indicators, 10 periods",
        many_indicators,
        [indicator("binary", id=f"y{i}", outcome=f"y{i}", adjust=[]) for i in range(49)],
        [Figure("named for repeated alerts", named_for_repeats, most=0.1)],
        runs=4,
        data={"period": "year"},
    ),
    "outliers_in_spread": Scenario(
        "40 large hospitals with a centre SD of 0.3, and two at an odds ratio of 3.7",
        differing(40, outliers=2),
        [DEATH],
        [
            Figure("those found", lambda run: run.has(odd=True), least=0.8),
            flagged(odd=False, most=0.07),
            Figure("those found under `empirical_null`", _under_empirical_null(odd=True), least=0.8),
            Figure("the others flagged under it", _under_empirical_null(odd=False), most=0.07),
        ],
        runs=10,
    ),
    "mild_stages_blank": Scenario(
        "Equal care; two hospitals leave most of their mild stages blank",
        mild_stages_blank,
        [STAGED],
        [praised()],
        runs=10,
    ),
    "dominant_region": Scenario(
        "Equal care; one region has 97% of 3,000 patients, and 1% die",
        large_region(0.97, 1, -4.7),
        [DEATH],
        [flagged(odd=True)],
        runs=110,
    ),
    "rare_and_overfitted": Scenario(
        "Equal care; 1% die, with 16 adjusters in which hospitals differ",
        rare_and_overfitted,
        [indicator("binary", adjust=["age", *(f"x{i}" for i in range(15))])],
        [flagged(), alarms()],
        runs=65,
    ),
}
