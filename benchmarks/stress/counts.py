"""Events over exposure, in 60 hospitals of 8 to 400 patients."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.stress.scenario import Draw, Figure, Generator, Scenario, alarms, flagged, hospitals, indicator, praised

EVENTS = indicator("count")


def counted(events: Callable[[Generator, pd.DataFrame], Any], odd: int = 0) -> Draw:
    """The odd hospitals keep patients three times as long. `mean` is a patient's expected count."""

    def draw(rng: Generator) -> pd.DataFrame:
        frame = hospitals(rng, 60, 8, 400, odd)
        frame["days"] = np.ceil(rng.lognormal(2, 0.8, len(frame)) * (1 + 2 * frame["odd"]))
        frame["mean"] = 0.02 * frame["days"] * np.exp((frame["age"] - 68) / 25)
        return frame.assign(events=events(rng, frame))

    return draw


def _most_events_blank(rng: Generator, frame: pd.DataFrame) -> pd.Series:
    events = pd.Series(rng.poisson(frame["mean"]))
    return events.mask(frame["odd"] & (events > 0) & (rng.random(len(frame)) < 0.6))


SCENARIOS = {
    "long_exposure": Scenario(
        "Equal rates of falls; ten hospitals keep patients three times as long",
        counted(lambda rng, frame: rng.poisson(frame["mean"]), odd=10),
        [EVENTS],
        [flagged(), alarms(), Figure("warned of clusters", lambda run: run.warns("Poisson law"), most=0.02)],
        runs=300,
        test_runs=16,
    ),
    "clustered": Scenario(
        "Equal rates; some patients fall again and again (gamma frailty, variance 2)",
        counted(lambda rng, frame: rng.poisson(frame["mean"] * rng.gamma(0.5, 2, len(frame)))),
        [EVENTS],
        [
            Figure("warned", lambda run: run.warns("Poisson law"), least=0.95),
            Figure("flagged", lambda run: run.has()),
            Figure(
                "flagged under `empirical_null`",
                lambda run: run.changed(overdispersion="empirical_null").has(),
                most=0.07,
            ),
        ],
        runs=200,
        test_runs=50,
    ),
    "events_blank": Scenario(
        "Equal rates; five hospitals leave 60% of their patients with falls blank",
        counted(_most_events_blank, odd=5),
        [EVENTS],
        [praised()],
        runs=200,
        test_runs=65,
    ),
}
