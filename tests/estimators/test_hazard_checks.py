"""Harrell's C and the test of proportional hazards count every patient, however many there are."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from lifelines.statistics import proportional_hazard_test
from lifelines.utils import concordance_index
from support import analysed, statistic, survival


def followed(n, *, shape=1.0, scale=400, seed=1):
    """The hazards of the sexes are proportional if `shape` is 1."""
    rng = np.random.default_rng(seed)
    age, sex = rng.normal(60, 10, n).round(), rng.choice(["F", "M"], n)
    death = scale * np.exp((60 - age) / 20) * rng.weibull(np.where(sex == "F", shape, 1))
    days = np.minimum(death, rng.uniform(100, 900, n))
    hospital = rng.choice(list("ABCDE"), n)
    return pd.DataFrame({"hospital": hospital, "age": age, "sex": sex, "days": days, "status": (days == death) * 1})


def checked(frame, **keys):
    return analysed(frame, survival(**{"adjust": ["age", "sex"], "methods": ["oe"], "horizon": 365} | keys))


def until_the_horizon(frame):
    return frame.assign(days=frame["days"].clip(upper=365), status=frame["status"] * (frame["days"] <= 365))


@pytest.mark.parametrize("n", [300, 5000])
def test_c_is_that_of_lifelines_also_with_ties(n):
    frame = followed(n).assign(days=lambda rows: np.ceil(rows["days"] / 20) * 20)
    rows = until_the_horizon(frame)
    expected = concordance_index(rows["days"], -rows["age"], rows["status"])
    assert statistic(checked(frame, adjust=["age"]), "c_statistic") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("n", "strata"), [(300, []), (5000, []), (600, ["sex"])])
def test_the_p_value_is_that_of_lifelines(n, strata):
    frame, adjust = followed(n, shape=1.1), [name for name in ("age", "sex") if name not in strata]
    rows = until_the_horizon(frame).drop(columns="hospital").assign(sex=lambda rows: 1 * (rows["sex"] == "F"))
    fit = CoxPHFitter().fit(rows, "days", "status", strata=strata or None)
    least = proportional_hazard_test(fit, rows, time_transform="km").summary["p"].min()
    results = checked(frame, adjust=adjust, strata=strata)
    assert statistic(results, "proportional_hazards_p") == pytest.approx(min(1, least * len(adjust)), rel=1e-3)


def test_a_rare_event_among_many_patients_is_checked():
    frame = followed(60_000, scale=400_000)
    assert 30 < until_the_horizon(frame)["status"].sum() < 100
    results = checked(frame)
    assert statistic(results, "c_statistic") > 0.55 and not any("fewer than 10" in one for one in results.warnings)


@pytest.mark.parametrize(("shape", "is_told"), [(1.04, False), (1.3, True)])
def test_readers_are_told_only_of_a_change_that_matters(shape, is_told):
    results = checked(followed(60_000, shape=shape))
    assert statistic(results, "proportional_hazards_p") < 0.01
    assert any("The effect of sex changes over time" in one for one in results.warnings) == is_told


def test_a_number_that_may_only_bend_is_not_sent_to_the_strata():
    frame = followed(6000)
    death = 600 * np.exp(-(((frame["age"] - 57) / 10) ** 2) / 2) * np.random.default_rng(2).exponential(size=6000)
    frame = frame.assign(days=death + 0.01, status=1)
    assert [one for one in checked(frame).warnings if "age changes over time" in one and "spline(age" in one]
    assert not [one for one in checked(frame, adjust=["spline(age, 5)"]).warnings if "over time" in one]
