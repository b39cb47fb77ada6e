"""Whether the verdict is about the number that is printed."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import WORSE
from scenarios.continuous import STAY, measured, stay
from scenarios.scenario import (
    Draw,
    Figure,
    Generator,
    Run,
    Scenario,
    alarms,
    called_worse,
    chance,
    flagged,
    found,
    hospitals,
    indicator,
    of_sizes,
    praised,
)
from scenarios.survival import YEAR, death, ended, relative_indicator, with_population

MEAN, P90 = STAY | {"summary": "mean"}, STAY | {"summary": "p90"}


def _dying_early(
    rng: Generator, frame: pd.DataFrame, by_the_horizon: Array | float, early: Array | float
) -> pd.DataFrame:
    """Of the deaths by day 365, the share `early` falls in the first ten days. Some follow-up is short."""
    when = np.where(chance(rng, frame, early), rng.uniform(0, 10, len(frame)), rng.uniform(250, 365, len(frame)))
    return ended(frame, np.where(chance(rng, frame, by_the_horizon), when, 9999), rng.uniform(250, 1500, len(frame)))


def crossing_curves(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [400] * 20, odd=2)
    return _dying_early(rng, frame, np.where(frame["odd"], 0.47, 0.5), np.where(frame["odd"], 0.9, 0.1))


def other_competing_hazard(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [500] * 20, odd=2)
    main, other = rng.exponential(365 / 0.5, len(frame)), rng.exponential(365 / np.where(frame["odd"], 0.2, 1.2))
    end = rng.uniform(250, 1500, len(frame))
    times = np.array([end, main, other])
    return frame.assign(days=np.ceil(times.min(axis=0)), cause=times.argmin(axis=0))


def meets_its_standard(rng: Generator) -> pd.DataFrame:
    return _dying_early(rng, hospitals(rng, 30, 100, 600), 0.4, 0.9)


def other_mean_and_spread(ratio: float, sd: float) -> Draw:
    """Lognormal stays. The others' have a log SD of 0.8."""

    def draw(rng: Generator) -> pd.DataFrame:
        frame = of_sizes(rng, [400] * 20, odd=2).assign(complex=0)
        spread, mean = np.where(frame["odd"], sd, 0.8), np.where(frame["odd"], 8 * ratio, 8)
        return frame.assign(value=mean * np.exp(spread * rng.standard_normal(len(frame)) - spread**2 / 2))

    return draw


def _loses_power(wild: float) -> Callable[[Run], Array]:
    def measure(run: Run) -> Array:
        frame = run.frame.copy()
        frame.loc[frame.index[-1], "value"] = wild
        return run.has(WORSE, odd=True) * 1.0 - Run(frame, run.study).has(WORSE, odd=True)

    return measure


def thirds(rng: Generator) -> pd.DataFrame:
    """The excess hazard is not proportional in age, and survivors are followed for unequal times."""
    frame = of_sizes(rng, [1500] * 3)
    frame["age"] = rng.normal(68, 13, len(frame))
    excess = 0.15 * np.exp(np.maximum(frame["age"] - 70, 0) / 6) * rng.gamma(0.5, 2, len(frame)) + 1e-9
    frame = with_population(rng, frame, 1, excess)
    end = rng.uniform(1000, 4000, len(frame))
    return frame.assign(days=np.minimum(frame["days"], end.round()), died=frame["died"] & (frame["days"] <= end))


def _is_as_expected(run: Run) -> bool:
    rows = run.rows("assessments")
    return bool(abs((rows["result"] - rows["expected_result"]).mean()) < 0.002)


def long_tail(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [300] * 20, odd=2).assign(complex=0, noise=lambda own: rng.standard_normal(len(own)))
    return frame.assign(value=np.exp(2 + frame["noise"] * np.where(frame["odd"] & (frame["noise"] > 0), 0.9, 0.6)))


def few_left_at_risk(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 60, 15, 200)
    return ended(frame, death(rng, frame, 0.3), rng.uniform(0, 430, len(frame)))


def net_survival_of_the_old(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 30, 60, 500, odd=6)
    frame["age"] = rng.normal(64, 13, len(frame))
    return with_population(rng, frame, 1, 0.08)


_NET = relative_indicator() | {"methods": ["pohar_perme"]}
SCENARIOS = {
    "crossing_curves": Scenario(
        "Survival curves cross: more early deaths, and better at the horizon",
        crossing_curves,
        [YEAR],
        [
            called_worse(odd=True, most=0.02),
            Figure("the fold tells of the hazard", lambda run: run.rows("assessments", odd=True)["by_hazard"] != ""),
        ],
        runs=10,
    ),
    "other_competing_hazard": Scenario(
        "The same cause-specific hazard and a lower competing one, so the printed incidence is higher",
        other_competing_hazard,
        [indicator("survival", event="cause == 1", competing_event="cause == 2")],
        [found(least=0.85), flagged(odd=False, most=0.06)],
        runs=150,
    ),
    "meets_its_standard": Scenario(
        "Survival against a `standard` that it meets, with early deaths",
        meets_its_standard,
        [indicator("survival", standard="0.6")],
        [flagged(most=0.07)],
        runs=25,
    ),
    "shorter_and_steadier": Scenario(
        '`summary = "mean"`: a 10% shorter mean stay, with less spread',
        other_mean_and_spread(0.9, 0.2),
        [MEAN],
        [
            called_worse(odd=True, most=0.02),
            Figure(
                "called worse under `auto`",
                lambda run: run.changed({"summary": "auto"}).has(WORSE, odd=True),
                most=0.02,
            ),
        ],
        runs=8,
    ),
    "longer_and_wider": Scenario(
        '`summary = "mean"`: a 10% longer mean stay, with more spread',
        other_mean_and_spread(1.1, 1.2),
        [MEAN],
        [Figure("praised", praised().measure, most=0.02)],
        runs=8,
    ),
    "one_wild_value": Scenario(
        "Five hospitals keep patients 40% longer, and one stay in the country is wrong",
        measured(lambda _, frame: stay(frame) * (1 + 0.4 * frame["odd"]), odd=5),
        [STAY],
        [
            Figure("power lost if it is negative", _loses_power(-3), least=-1, most=0.05),
            Figure("power lost if it is 99,999", _loses_power(99_999), least=-1, most=0.05),
        ],
        runs=15,
    ),
    **{
        f"thirds_{name}": Scenario(
            f"Net survival, {what}, in arbitrary thirds of one file",
            thirds,
            [_NET | keys],
            [
                Figure("“You” and “Expected” agree on average, to 0.2 points", _is_as_expected, least=0.95),
                flagged(most=0.07),
            ],
            runs=25,
        )
        for name, what, keys in (
            ("plain", "not standardised", {}),
            ("standardised", "age-standardised", {"age_standard": "icss1"}),
        )
    },
    "mean_of_skewed": Scenario(
        "Equal care; the mean of lognormal stays, in 8 to 200 patients",
        measured(lambda _, frame: stay(frame)),
        [MEAN],
        [flagged(), alarms()],
        runs=8,
    ),
    "mean_power": Scenario(
        "The same, where five hospitals keep patients 40% longer",
        measured(lambda _, frame: stay(frame) * (1 + 0.4 * frame["odd"]), odd=5),
        [MEAN],
        [found(least=0.5)],
        runs=10,
    ),
    "percentile_in_whole_days": Scenario(
        "Equal care; percentiles of short stays in whole days, with referral centres",
        measured(lambda _, frame: np.floor(stay(frame) / 2), odd=15),
        [P90],
        [flagged(), Figure("flagged on the median", lambda run: run.changed({"summary": "median"}).has(), most=0.055)],
        runs=10,
    ),
    "long_tail": Scenario(
        "Two hospitals have the usual median, and let the others wait far longer",
        long_tail,
        [P90],
        [
            Figure("found by `p90`", found(least=0.9).measure, least=0.9),
            Figure("flagged by `median`", lambda run: run.changed({"summary": "median"}).has(odd=True), most=0.07),
        ],
        runs=25,
    ),
    "few_left_at_risk": Scenario(
        "Equal care; only 15% of patients could be followed to the horizon",
        few_left_at_risk,
        [YEAR],
        [flagged(), alarms()],
        runs=20,
    ),
    "standardised_in_small_units": Scenario(
        "Equal care; age-standardised net survival in 60 to 500 patients, who in six hospitals are 12 years older",
        net_survival_of_the_old,
        [_NET | {"age_standard": "icss1"}],
        [flagged(), alarms(0.004)],
        runs=15,
    ),
}
