"""Events over exposure, in 60 hospitals of 8 to 400 patients."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from scenarios.scenario import (
    Draw,
    Figure,
    Generator,
    Scenario,
    alarms,
    flagged,
    hospitals,
    indicator,
)

EVENTS = indicator("count")


def counted(events: Callable[[Generator, pd.DataFrame], Any], odd: int = 0) -> Draw:
    """The odd hospitals keep patients three times as long. `mean` is a patient's expected count."""

    def draw(rng: Generator) -> pd.DataFrame:
        frame = hospitals(rng, 60, 8, 400, odd)
        frame["days"] = np.ceil(rng.lognormal(2, 0.8, len(frame)) * (1 + 2 * frame["odd"]))
        frame["mean"] = 0.02 * frame["days"] * np.exp((frame["age"] - 68) / 25)
        return frame.assign(events=events(rng, frame))

    return draw


SCENARIOS = {
    "long_exposure": Scenario(
        "Equal rates of falls; ten hospitals keep patients three times as long",
        counted(lambda rng, frame: rng.poisson(frame["mean"]), odd=10),
        [EVENTS],
        [flagged(), alarms(), Figure("warned of clusters", lambda run: run.warns("Poisson law"), most=0.02)],
        runs=16,
    ),
}
