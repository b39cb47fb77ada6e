"""Outcomes that take time, changes that all share, and comparisons with an earlier report."""

import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd

import benchkit
from benchkit.computing.arrays import Array
from scenarios.scenario import Draw, Figure, Generator, Run, Scenario, chance, dying, indicator, of_sizes

DEATH = indicator("binary")
_START = pd.Timestamp("2021-01-01")
_MONITORED = indicator("binary", monitor={"date": "day", "start": "2024-01-01"})


def _four_years(rng: Generator, odd: int = 0) -> pd.DataFrame:
    frame = of_sizes(rng, [1200] * 12, odd=odd)
    return frame.assign(day=_START + pd.to_timedelta(rng.integers(0, 1461, len(frame)), "D"))


def _signals(run: Run, *, odd: bool | None = None, direction: str = "") -> Array:
    signals = run.rows("signals")
    wanted = signals[signals["signal"] == direction] if direction else signals
    return run.rows(odd=odd)["unit"].isin(wanted["unit"]).to_numpy()


def bad_winter(odds_ratio: float) -> Draw:
    """The odd hospital has that odds ratio all through the monitored year."""

    def draw(rng: Generator) -> pd.DataFrame:
        frame = _four_years(rng, odd=int(odds_ratio != 1))
        monitored = frame["day"].dt.year == 2024
        winter = monitored & (frame["day"].dt.month <= 3)
        return dying(rng, frame, -2 + np.log(2.5) * winter + np.log(odds_ratio) * (frame["odd"] & monitored))

    return draw


def two_years(odds_ratio: float) -> Draw:
    def draw(rng: Generator) -> pd.DataFrame:
        frame = of_sizes(rng, [800] * 25, odd=2)
        frame = frame.assign(year=rng.integers(2023, 2025, len(frame)))
        frame["frail"] = chance(rng, frame, np.where(frame["odd"], 0.7, 0.15))
        return dying(
            rng, frame, -2.2 + 1.2 * frame["frail"] + np.log(odds_ratio) * (frame["odd"] & (frame["year"] == 2024))
        )

    return draw


def _moved(earlier: Run, later: Run, *, odd: bool | None = None) -> Array:
    changes = benchkit.compare(earlier.results, later.results).units
    return later.rows(odd=odd)["unit"].isin(changes.loc[changes["moved"] != "", "unit"]).to_numpy()


def _of_year(run: Run, year: int) -> Run:
    return replace(run, frame=run.frame[run.frame["year"] == year])


def _with_periods(run: Run) -> Run:
    return replace(run, study=run.study | {"data": run.study["data"] | {"period": "year"}})


def _moved_in_a_larger_separate_set(run: Run) -> Array:
    is_earlier = np.arange(len(run.frame)) % 3 == 0
    return _moved(replace(run, frame=run.frame[is_earlier]), replace(run, frame=run.frame[~is_earlier]), odd=False)


def small_first_year(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [630] * 15)
    frame["age"] += rng.normal(0, 4, 15)[frame["hospital"]]
    frame["year"] = np.where(np.arange(len(frame)) % 21 == 0, 2023, 2024)
    frame["value"] = 10 + (frame["age"] - 68) / 10 + 3 * rng.standard_normal(len(frame))
    return dying(rng, frame, -1.6)


def _flagged_by_the_frozen_model(run: Run) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        _of_year(run, 2023).results.save(folder)
        return _of_year(run, 2024).changed(risk_models=folder).has()


_FRAIL = indicator("binary", adjust=["age", "frail"])
SCENARIOS = {
    "bad_winter": Scenario(
        "A bad winter (odds ratio 2.5) in every hospital",
        bad_winter(1),
        [_MONITORED],
        [
            Figure("signal in that year", _signals, most=0.1),
            Figure("the analyst is told", lambda run: run.warns("national change"), least=0.95),
        ],
        runs=6,
    ),
    "bad_year_beside_it": Scenario(
        "The same, and one hospital has an odds ratio of 2.5 all year",
        bad_winter(2.5),
        [_MONITORED],
        [
            Figure("it signals", lambda run: _signals(run, odd=True, direction="worse"), least=0.9),
            Figure("the others do", lambda run: _signals(run, odd=False), most=0.07),
        ],
        runs=30,
    ),
    "one_more_adjuster": Scenario(
        "The same patients, and one more adjuster",
        two_years(1),
        [_FRAIL],
        [Figure("“moved”", lambda run: _moved(run.changed({"adjust": ["age"]}), run), most=0)],
        runs=2,
    ),
    "cumulative_report": Scenario(
        "A true change (odds ratio 1.8), where this report's patients include the last one's",
        two_years(1.8),
        [_FRAIL],
        [
            Figure("“moved”", lambda run: _moved(_of_year(run, 2023), run, odd=True), least=0.75),
            Figure("the others “moved”", lambda run: _moved(_of_year(run, 2023), run, odd=False), most=0.07),
            Figure(
                "“moved”, with `period`",
                lambda run: _moved(_with_periods(_of_year(run, 2023)), _with_periods(run), odd=True),
                least=0.75,
            ),
        ],
        runs=10,
    ),
    "larger_separate_report": Scenario(
        "No change; this report has twice the patients of the last, all of them others, and no `period`",
        two_years(1),
        [_FRAIL],
        [Figure("“moved”", _moved_in_a_larger_separate_set, most=0.07)],
        runs=30,
    ),
    **{
        f"small_frozen_{kind}": Scenario(
            f"Equal care; a frozen model of {what}, from a year with a twentieth of the patients",
            small_first_year,
            [indicator(kind)],
            [Figure("flagged", _flagged_by_the_frozen_model, most=0.08)],
            runs=45,
        )
        for kind, what in (("binary", "deaths"), ("continuous", "a measurement"))
    },
}
