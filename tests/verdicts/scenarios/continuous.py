"""Measurements, in hospitals of 8 to 200 patients."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchkit.conventions.names import WORSE
from scenarios.scenario import (
    Draw,
    Figure,
    Generator,
    Scenario,
    alarms,
    chance,
    flagged,
    hospitals,
    indicator,
)

STAY = indicator("continuous", adjust=["age", "complex"])


def measured(value: Callable[[Generator, pd.DataFrame], Any], odd: int = 0) -> Draw:
    """The odd hospitals have more complex patients. `noise` is standard normal."""

    def draw(rng: Generator) -> pd.DataFrame:
        frame = hospitals(rng, 100, 8, 200, odd)
        frame["complex"], frame["noise"] = (
            chance(rng, frame, 0.15 + 0.55 * frame["odd"]),
            rng.standard_normal(len(frame)),
        )
        return frame.assign(value=value(rng, frame))

    return draw


def stay(frame: pd.DataFrame) -> pd.Series:
    return np.exp(1.6 + (frame["age"] - 68) / 60 + 0.4 * frame["complex"] + 0.8 * frame["noise"])


SCENARIOS = {
    "lognormal": Scenario(
        "Lognormal length of stay, 8 to 200 patients",
        measured(lambda _, frame: stay(frame)),
        [STAY],
        [alarms(), flagged()],
        runs=40,
    ),
    "lognormal_power": Scenario(
        "The same, where five hospitals keep patients 40% longer",
        measured(lambda _, frame: stay(frame) * (1 + 0.4 * frame["odd"]), odd=5),
        [STAY],
        [
            Figure("found", lambda run: run.has(WORSE, odd=True), least=0.6),
            Figure("found by the t test", lambda run: run.changed({"test": "t"}).has(WORSE, odd=True)),
        ],
        runs=24,
    ),
    "complex_vary_more": Scenario(
        "Equal care; referral centres' complex patients vary three times as much",
        measured(lambda _, frame: 30 + frame["complex"] + (1 + 2 * frame["complex"]) * frame["noise"], odd=15),
        [STAY],
        [flagged(odd=True, most=0.065)],
        runs=40,
    ),
    "twice_the_sd": Scenario(
        "Equal care; 15 of 100 hospitals have twice the SD",
        measured(lambda _, frame: 30 + frame["complex"] + (1 + frame["odd"]) * frame["noise"], odd=15),
        [STAY],
        [flagged(odd=True, most=0.065)],
        runs=60,
    ),
    "mostly_zero": Scenario(
        "Equal care; days in intensive care, none for 80% of patients",
        measured(lambda rng, frame: chance(rng, frame, 0.2) * np.ceil(stay(frame))),
        [STAY],
        [flagged(), alarms()],
        runs=16,
    ),
    "whole_days": Scenario(
        "Equal care; short stays in whole days, many of them zero",
        measured(lambda _, frame: np.floor(stay(frame) / 3)),
        [STAY],
        [flagged(), alarms()],
        runs=16,
    ),
    "ceiling": Scenario(
        "Equal care; a score with a ceiling and a long tail of poor results",
        measured(lambda _, frame: np.minimum(105 - stay(frame), 100)),
        [STAY | {"better": "higher"}],
        [flagged(), alarms()],
        runs=16,
    ),
    "mistyped": Scenario(
        "Equal care; one value in 200 is typed ten times too large",
        measured(lambda rng, frame: (25 + 4 * frame["noise"]) * (1 + 9 * chance(rng, frame, 0.005))),
        [STAY],
        [flagged(), alarms()],
        runs=16,
    ),
}
