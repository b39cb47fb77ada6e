"""Further ways in which an ordinary hospital could be blamed, a bad one praised, or a verdict gained by recording."""

import numpy as np
import pandas as pd

from benchkit.conventions.names import BETTER, FLAGS, WORSE
from scenarios.continuous import STAY
from scenarios.scenario import (
    Figure,
    Generator,
    Run,
    Scenario,
    called_worse,
    chance,
    dying,
    flagged,
    found,
    hospitals,
    indicator,
    of_sizes,
    praised,
)
from scenarios.survival import YEAR, death, ended

DEATH = indicator("binary")


def trait_of_hospitals(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [500] * 24, odd=1)
    frame["teaching"] = frame["hospital"] < 6
    return dying(rng, frame, -1.9 + 0.5 * frame["teaching"] + np.log(2.5) * frame["odd"])


def _other_teaching_hospitals_praised(run: Run) -> "pd.Series[bool]":
    return run.rows().query("unit in ['1', '2', '3', '4', '5']")["verdict"].isin(BETTER)


def bad_region(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [60] * 160, odd=48)
    frame["region"] = np.where(frame["odd"], 0, frame["hospital"] // 16)
    return dying(rng, frame, -1.6 + 0.55 * frame["odd"])


def _other_regions_praised(run: Run) -> "pd.Series[bool]":
    return run.results.verdicts.query("level == 'region' and unit != '0'")["verdict"].isin(BETTER)


def peers_that_all_differ(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [600] * 30, odd=7)
    return dying(rng, frame.assign(type=np.where(frame["odd"], "academic", "general")), -1.8 + 0.4 * frame["odd"])


def improving_and_late(rng: Generator) -> pd.DataFrame:
    """Nobody of the last year has been followed for a year."""
    frame = hospitals(rng, 30, 150, 500, odd=6)
    entered = rng.uniform(np.where(frame["odd"], 2, 0), 4)
    frame["year"] = 2020 + entered.astype(int)
    return ended(frame, death(rng, frame, 0.4) * 1.3 ** (frame["year"] - 2020), 365 * (4 - entered))


def leaves_out_the_sickest(rng: Generator) -> pd.DataFrame:
    frame = dying(rng, hospitals(rng, 30, 200, 600, odd=3), -1.6)
    return frame[~frame["odd"] | (frame["age"] < 72)]


def waits_cut_off(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [300] * 25, odd=2).assign(complex=0)
    wait = np.exp(5 + 0.6 * rng.standard_normal(len(frame))).round()
    return frame.assign(value=np.where(frame["odd"] & (wait > 240) & chance(rng, frame, 0.7), 240, wait))


def rows_entered_twice(rng: Generator) -> pd.DataFrame:
    frame = dying(rng, hospitals(rng, 30, 100, 400, odd=4), -1.6)
    frame["patient_id"] = np.arange(len(frame))
    return pd.concat([frame, frame[frame["odd"]]], ignore_index=True)


SCENARIOS = {
    "trait_of_hospitals": Scenario(
        "Teaching status is an adjuster, and one of six teaching hospitals is bad (odds ratio 2.5)",
        trait_of_hospitals,
        [indicator("binary", adjust=["age", "teaching"])],
        [found(least=0.95), Figure("the other five praised", _other_teaching_hospitals_praised, most=0.05)],
        runs=60,
    ),
    "bad_region": Scenario(
        "A bad region has 30% of the patients, in hospitals too small to stand out",
        bad_region,
        [DEATH],
        [Figure("the other regions praised", _other_regions_praised, most=0.05)],
        runs=40,
        data={"region": "region"},
    ),
    "peers_that_all_differ": Scenario(
        "All seven academic hospitals have an odds ratio of 1.5, so some are set aside nationally",
        peers_that_all_differ,
        [DEATH],
        [
            Figure(
                "flagged among their peers",
                lambda run: run.rows("peer_verdicts", odd=True)["verdict"].isin(FLAGS),
                most=0.06,
            )
        ],
        runs=60,
        data={"peer_group": "type"},
    ),
    "improving_and_late": Scenario(
        "Equal care that improves each year, which is adjusted for; the last year is censored, and six joined late",
        improving_and_late,
        [YEAR | {"adjust": ["age", "year"]}],
        [flagged(odd=True, most=0.06), flagged(odd=False)],
        runs=150,
        data={"categorical": ["year"], "period": "year"},
    ),
    "leaves_out_the_sickest": Scenario(
        "Equal care; three hospitals operate on nobody over 72",
        leaves_out_the_sickest,
        [DEATH],
        [praised(), called_worse(odd=False, most=0.03)],
        runs=75,
    ),
    "waits_cut_off": Scenario(
        "Equal care; two hospitals record most waits over four hours as exactly that",
        waits_cut_off,
        [STAY | {"summary": "p90"}],
        [
            Figure("the analyst is told", lambda run: run.warns("exactly 240"), least=0.95),
            praised(),
        ],
        runs=4,
    ),
    "rows_entered_twice": Scenario(
        "Equal care; four hospitals send every patient twice",
        rows_entered_twice,
        [DEATH],
        [Figure("those flagged, with `cluster`", lambda run: run.has((*WORSE, *BETTER), odd=True), most=0.075)],
        runs=150,
        data={"cluster": "patient_id"},
    ),
}
