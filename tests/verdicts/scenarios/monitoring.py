"""False signals of the CUSUM, where the risk model is fitted on the two years before monitoring starts."""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchkit.computing.arrays import Array
from scenarios.scenario import Draw, Figure, Generator, Run, Scenario, chance, indicator

_YEARS = range(2022, 2026)
_MONITOR = {"date": "day", "start": f"{_YEARS[0]}-01-01"}


def _equal_care(small: int, large: int) -> Draw:
    """Small hospitals, which are the odd ones, treat 15 patients a year and large ones 400."""

    def draw(rng: Generator) -> pd.DataFrame:
        years = len(_YEARS) + 2
        hospital = np.repeat(np.arange(small + large), [15 * years] * small + [400 * years] * large)
        frame = pd.DataFrame({"hospital": hospital, "odd": hospital < small, "age": rng.normal(68, 10, len(hospital))})
        frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 365 * years, len(frame)), "D")
        frame["died"] = chance(rng, frame, expit(-2.4 + (frame["age"] - 68) / 12))
        frame["days"] = np.ceil(rng.lognormal(2, 0.8, len(frame)))
        return frame.assign(events=rng.poisson(0.01 * frame["days"] * np.exp((frame["age"] - 68) / 25)))

    return draw


def _signalled(run: Run, *, odd: bool) -> Array:
    """For each hospital and year."""
    signals, units = run.rows("signals", odd=odd), run.rows("monitors", odd=odd)["unit"]
    found = set(zip(signals["unit"], signals["month"].str[:4], strict=True))
    return np.array([(unit, str(year)) in found for unit in units for year in _YEARS])


_FIGURES = [
    Figure("false signals a year, at 15 patients a year", lambda run: _signalled(run, odd=True), most=0.05),
    Figure("the same at 400 a year", lambda run: _signalled(run, odd=False), most=0.05),
]
SCENARIOS = {
    f"monitored_{kind}_{large}": Scenario(
        f"Equal care under a CUSUM of {what}; the risk model rests on {2 * (15 * 12 + 400 * large):,} patients",
        _equal_care(12, large),
        [indicator(kind, monitor=_MONITOR)],
        _FIGURES,
        runs=20,
    )
    for kind, what, large in (("binary", "deaths", 12), ("binary", "deaths", 2), ("count", "counts", 12))
}
