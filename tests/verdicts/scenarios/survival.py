"""Survival, relative survival, and all-or-none with survival in it."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import benchkit
from benchkit.computing.arrays import Array
from benchkit.conventions.names import WORSE
from scenarios.scenario import (
    Figure,
    Generator,
    Run,
    Scenario,
    alarms,
    chance,
    flagged,
    hospitals,
    indicator,
    praised,
)

YEAR = indicator("survival")
EARLY = indicator("survival", horizon=90, adjust=["emergency"])
COMPETING = indicator("survival", event="cause == 1", competing_event="cause == 2", methods=["fixed"], adjust=[])
_EARLY_RATE, _LATE_RATE = 0.1 / 90, 0.15 / 365


def ended(frame: pd.DataFrame, dies: Array, end: Array | float) -> pd.DataFrame:
    return frame.assign(days=np.ceil(np.minimum(dies, end)), died=dies <= end)


def death(rng: Generator, frame: pd.DataFrame, yearly: float = 0.25) -> Array:
    return np.asarray(rng.exponential(365 / yearly / np.exp((frame["age"] - 68) / 25)))


def _two_phases(rng: Generator, frame: pd.DataFrame, early: Array, late: Array | float) -> pd.DataFrame:
    """Hazard ratios before and after day 90, with five years of follow-up."""
    first, second = (rng.exponential(1, len(frame)) / rate for rate in (_EARLY_RATE * early, _LATE_RATE * late))
    return ended(frame, np.where(first <= 90, first, 90 + second), 1826)


def early_hazard_doubled(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 20, 200, 400, odd=1)
    frame["emergency"] = chance(rng, frame, 0.2)
    return _two_phases(rng, frame, 1 + frame["odd"].to_numpy(), np.where(frame["odd"], 0.6, 1))


def _excess(run: Run) -> pd.DataFrame:
    return run.rows("estimates", odd=True).query("measure == 'excess'")


def early_excess_covered(run: Run) -> bool:
    truth = np.exp(-0.2) - np.exp(-0.1 * 2 ** (1 / 20))
    return bool(((_excess(run)["lower"] < truth) & (truth < _excess(run)["upper"])).all())


def unchanged_by_later_follow_up(run: Run) -> bool:
    cut = run.frame.assign(days=run.frame["days"].clip(upper=91), died=run.frame.eval("died and days <= 90"))
    return bool(Run(cut, run.study).results.estimates.equals(run.results.estimates))


def emergencies(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 40, 100, 600)
    frame["emergency"] = chance(rng, frame, rng.uniform(0.05, 0.6, 40)[frame["hospital"]])
    return _two_phases(rng, frame, 1 + 3 * frame["emergency"].to_numpy(), 1.0)


def last_visit(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 40, 50, 300, odd=4)
    frame = ended(frame, death(rng, frame), 400)
    return frame.assign(days=frame["days"].mask(frame["odd"] & ~frame["died"], rng.integers(30, 450, len(frame))))


def lost_before_dying(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 30, 100, 500, odd=3)
    frame = ended(frame, death(rng, frame), np.where(chance(rng, frame, 0.02), 180, 400))
    return frame.assign(died=frame["died"] & ~chance(rng, frame, 0.6 * frame["odd"]))


def competing(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 20, 40, 300)
    main, other = rng.exponential(365 / 0.8, len(frame)), rng.exponential(365 / 2, len(frame))
    return frame.assign(days=np.ceil(np.minimum(main, other)), cause=np.where(main < other, 1, 2))


def zero_covered(run: Run) -> Array:
    rows = run.rows("estimates").query("measure == 'excess'")
    return ((rows["lower"] < 0) & (rows["upper"] > 0)).to_numpy()


def staggered_months(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 40, 30, 400, odd=8)
    entered = rng.uniform(np.where(frame["odd"], 2, 0), 4)
    frail = death(rng, frame, 0.4) / rng.gamma(1, 1, len(frame))
    frame = ended(frame, frail, 365 * (4.2 - entered))
    return frame.assign(days=30 * np.ceil(frame["days"] / 30), year=2018 + entered.astype(int))


@cache
def _life_table() -> tuple[tempfile.TemporaryDirectory[str], str]:
    folder = tempfile.TemporaryDirectory()
    benchkit.synthetic_life_table().to_csv(path := Path(folder.name, "life.csv"), index=False)
    return folder, str(path)


def relative_indicator() -> dict[str, object]:
    matching = {"sex": "sex", "age": "age", "diagnosis_date": "diagnosed", "life_table": _life_table()[1]}
    return YEAR | matching | {"kind": "relative_survival", "horizon": 1826, "adjust": [], "methods": ["ederer2"]}


def with_population(rng: Generator, frame: pd.DataFrame, background: float, excess: Array | float) -> pd.DataFrame:
    """Women who die at `background` times the rate of the synthetic life table, or of their disease."""
    frame = frame.assign(age=(frame["age"] + 12 * frame["odd"]).clip(20, 99), sex="female", diagnosed="2015-01-01")
    other = np.log1p(0.088 * rng.exponential(1 / (background * np.exp(-11.3 + 0.1 * frame["age"])))) / 0.088
    return ended(frame, 365.25 * np.minimum(other, rng.exponential(1 / excess, len(frame))), 1900)


def blank_component(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 20, 150, 400, odd=2)
    frame = ended(frame, death(rng, frame, 0.1), rng.uniform(200, 1500, len(frame)))
    leak = chance(rng, frame, 0.2)
    return frame.assign(leak=leak, operated=np.where(frame["odd"] & leak & chance(rng, frame, 0.8), np.nan, 1))


_NO_DATA_FLAGS = Figure("those with a data flag", lambda run: run.data_flagged(odd=True), most=0.02)
SCENARIOS = {
    "early_hazard": Scenario(
        "90-day survival from five years of follow-up; a hospital doubles the early hazard and lowers the later one",
        early_hazard_doubled,
        [EARLY | {"methods": ["fixed"]}],
        [
            Figure("results unchanged by what follows the horizon", unchanged_by_later_follow_up, least=1),
            Figure("excess with the wrong sign", lambda run: _excess(run)["estimate"] > 0, most=0.01),
            Figure("excess covered", early_excess_covered, least=0.93),
        ],
        runs=16,
    ),
    "emergencies": Scenario(
        "The same file, equal care; emergencies raise only the early hazard",
        emergencies,
        [EARLY],
        [flagged()],
        runs=20,
    ),
    "last_visit": Scenario(
        "Equal care; four hospitals trace survivors only to their last visit",
        last_visit,
        [YEAR],
        [
            Figure(
                "those worse with no data flag",
                lambda run: run.has(WORSE, odd=True) & ~run.data_flagged(odd=True),
                most=0.01,
            ),
            Figure("those with a data flag", lambda run: run.data_flagged(odd=True), least=0.95),
        ],
        runs=8,
    ),
    "competing": Scenario(
        "Equal care; a competing cause 2.5 times as strong as the main one",
        competing,
        [COMPETING],
        [Figure("fixed-effect excess covered", zero_covered, least=0.94)],
        runs=65,
    ),
    "lost_before_dying": Scenario(
        "Equal care; three hospitals record 60% of their deaths as lost to follow-up",
        lost_before_dying,
        [YEAR],
        [praised()],
        runs=150,
    ),
    "staggered_months": Scenario(
        "Equal care; unrecorded frailty, times in whole months, and eight hospitals that joined late",
        staggered_months,
        [YEAR],
        [flagged(), alarms(), _NO_DATA_FLAGS],
        runs=15,
        data={"period": "year"},
    ),
    "older_patients": Scenario(
        "Relative survival, equal care; six hospitals have patients 12 years older",
        lambda rng: with_population(rng, hospitals(rng, 30, 50, 400, odd=6), 1, 0.08),
        [relative_indicator()],
        [flagged()],
        runs=25,
    ),
    "healthy_patients": Scenario(
        "Relative survival, equal care; patients die at 60% of the rate of the life table",
        lambda rng: with_population(rng, hospitals(rng, 30, 100, 800), 0.6, 1e-9),
        [relative_indicator()],
        [flagged()],
        runs=20,
    ),
    "blank_component": Scenario(
        "All-or-none, equal care; where a patient leaks, two hospitals mostly leave blank whether they operated",
        blank_component,
        [
            YEAR,
            indicator("binary", outcome="leak", eligible="operated"),
            indicator("all_or_none", components=["survival", "binary"]),
        ],
        [praised()],
        runs=20,
    ),
}
