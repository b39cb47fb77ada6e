"""Where the data show which method is right, it is used with no key, and a line says so."""

import numpy as np
import pandas as pd
import pytest
from support import analysed, continuous, pick, verdicts

from benchkit import widgets
from benchkit.stats.mixture import find_ordinary
from benchmarks.registries.aims import with_habit
from benchmarks.registries.recipe import Recipe

BANDS = ["0-39", "40-59", "60-79", "80+"]
RATES = np.array([20, 150, 900, 2500]) / 100_000
CASES = {"id": "cases", "kind": "count", "outcome": "cases", "exposure": "people", "per": 100_000, "better": "lower"}
STANDARDISED = CASES | {"age": "age", "standard_population": "esp2013"}


def counties(old_share, rate_ratio=1.0):
    """Each has exactly the cases that its ages give."""
    people = [200_000 * np.array([1 - old, 1 - old, 1.5 * old, 0.5 * old]) / 2 for old in old_share]
    frame = pd.DataFrame({"hospital": np.repeat(range(len(people)), 4), "age": BANDS * len(people)})
    frame["people"] = np.concatenate(people).round()
    return frame.assign(cases=(frame["people"] * np.tile(RATES, len(people)) * rate_ratio).round())


def test_a_standardised_rate_has_verdicts_that_are_adjusted_for_age():
    results = analysed(counties([0.15] * 9 + [0.4] * 3), STANDARDISED)
    assert set(verdicts(results)["verdict"]) == {"in_range"}
    assert verdicts(results)["expected"].to_numpy() == pytest.approx(verdicts(results)["observed"], rel=0.01)


def test_a_trend_falls_with_the_rates_while_the_population_ages():
    frame = pd.concat([counties([0.2] * 8).assign(year=2015), counties([0.27] * 8, 0.91).assign(year=2024)])
    trends = analysed(frame, STANDARDISED, data={"period": "year"}).tables["trends"].query("unit == '0'")
    first, last = trends.sort_values("period")["result"]
    assert last / first == pytest.approx(0.91, abs=0.01)


def test_four_rows_of_totals_are_enough_for_a_verdict():
    frame = pd.DataFrame({"hospital": np.repeat(range(12), 4), "days": 4000, "cases": [18, 17, 19, 17] + [6] * 44})
    found = verdicts(analysed(frame, CASES | {"exposure": "days"}))
    assert found["verdict"].value_counts().to_dict() == {"in_range": 11, "alarm": 1}


def test_survival_is_right_where_the_patients_of_low_risk_are_followed_for_less_long():
    registry = with_habit("stage_shift", 4, "survival", 4000).made(0)
    shifted = registry.rows[registry.rows["habit"]]
    truth = np.exp(-0.12 * np.exp(shifted["risk"]) * 1300 / 365).mean()
    printed = pick(registry.whole_results, "crude", "survival").loc[registry.units("habit", "center"), "estimate"]
    assert printed.mean() == pytest.approx(truth, abs=0.012)


def test_fixed_effects_cover_a_hospital_whose_patients_vary_more():
    rng = np.random.default_rng(1)
    hospital = np.repeat(range(600), 40)
    frame = pd.DataFrame({"hospital": hospital, "value": 50 + rng.normal(0, np.where(hospital < 200, 3, 1))})
    results = analysed(frame, continuous(outcome="value", adjust=[], methods=["fixed"]))
    rows = pick(results, "fixed", "excess").loc[[str(unit) for unit in range(200)]]
    assert ((rows["lower"] < 0) & (rows["upper"] > 0)).mean() > 0.92


def test_counts_that_recur_widen_the_limits_and_readers_are_told():
    results = with_habit("recurring", 0, "count").made(0).whole_results
    assert "so the limits are wider to match" in widgets.Explorer(results, unit="1").html()


@pytest.mark.parametrize(("spread", "is_allowed"), [(0, False), (0.3, True)])
def test_the_limits_allow_for_a_spread_only_where_there_is_one(spread, is_allowed):
    registry = Recipe(hospitals=40, size=1500, spread=spread).made(0)
    assert ("the usual differences" in widgets.Explorer(registry.whole_results, unit="1").html()) == is_allowed
    without = analysed(registry.rows, registry.study["indicator"][0], overdispersion="none")
    assert verdicts(without)["alert_high"].equals(verdicts(registry.whole_results)["alert_high"]) != is_allowed


def test_monitoring_keeps_its_printed_chance_among_hospitals_that_truly_vary():
    registries = [Recipe(hospitals=40, size=6000, spread=0.35, is_monitored=True).made(seed) for seed in range(4)]
    monitors = pd.concat([one.results.tables["monitors"] for one in registries])
    assert (monitors["allowance"] > 1).all()
    assert monitors["false_signal"].max() <= 0.0501
    assert np.mean([one.share("signal", "ordinary") for one in registries]) < 0.08


@pytest.mark.parametrize("seed", range(20))
def test_who_is_ordinary_depends_on_neither_order_side_nor_level(seed):
    rng = np.random.default_rng(seed)
    variances = rng.uniform(0.005, 0.05, size := rng.integers(3, 40))
    effects = rng.normal(0, np.sqrt(variances + rng.choice([0, 0.04]))) + 1.5 * (np.arange(size) < size // 4)
    order, plain = rng.permutation(size), find_ordinary(effects, variances)
    turned = find_ordinary(7 - effects[order], variances[order])
    assert (turned.kept == plain.kept[order]).all()
    assert 7 - turned.centre == pytest.approx(plain.centre, abs=0.02)
    assert 2 * plain.kept.sum() > size
