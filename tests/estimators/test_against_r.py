"""Synthetic data, against values that tests/reference/regenerate.R stored from R."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, analysed, binary, continuous, pick, statistic, survival

from benchkit.stats.effects import rubin

DATA = pd.read_csv(ROOT / "tests/reference/patients.csv")
R = json.loads((ROOT / "tests/reference/expected.json").read_text())
COX = survival(horizon=40, adjust=["age"], strata=["stage"], follow_up="all")


def agrees(rows, expected, tolerance, apart_from=()):
    """Every column that R gave is compared. One that we lack is a failure."""
    for column in expected.keys() - set(apart_from):
        assert np.isfinite(rows[column]).all(), column
        assert_allclose(rows[column], expected[column], atol=tolerance, err_msg=column)


def test_a_column_that_we_lack_does_not_agree():
    with pytest.raises(KeyError, match="se"):
        agrees(pd.DataFrame({"estimate": R["lm"]["estimate"]}), R["lm"], 1e-8)


def test_observed_over_expected_with_delongs_interval():
    results = analysed(DATA, binary(), oe_interval="delong", method="paper")
    assert_allclose(pick(results, "oe", "expected")["estimate"], R["expected"], atol=1e-5)
    assert_allclose(pick(results, "oe", "ratio")["lower"], R["delong_lower"], atol=1e-5)


def test_spline_and_interaction():
    results = analysed(DATA, binary(adjust=["spline(age, 3)", "age:sex"]), method="paper")
    assert_allclose(pick(results, "oe", "expected")["estimate"], R["spline_expected"], atol=1e-5)


@pytest.mark.parametrize(
    ("indicator", "method", "key", "tolerance"),
    [
        (binary(), "fixed", "firth", 1e-5),
        (binary(), "random", "glmer", 1e-3),
        (continuous(), "fixed", "lm", 1e-8),
        (continuous(), "random", "lmer", 1e-4),
        (COX, "random", "frailty", 2e-3),
    ],
)
def test_centre_effects(indicator, method, key, tolerance):
    results = analysed(DATA, indicator)
    agrees(pick(results, method, "effect"), R[key], tolerance, apart_from=["variance"])
    if method == "random":
        assert statistic(results, "center_variance") == pytest.approx(R[key]["variance"], abs=tolerance)


def test_kaplan_meier_cox_expectation_and_cumulative_incidence():
    results = analysed(DATA, COX, COX | {"id": "competing", "competing_event": "status == 2"}, method="paper")
    agrees(pick(results, "crude", "survival", "alive"), R["kaplan_meier"], 1e-8)
    assert_allclose(pick(results, "oe", "expected", "alive")["estimate"], R["cox_expected"], atol=1e-5)
    assert_allclose(pick(results, "crude", "cumulative_incidence")["estimate"], R["incidence"], atol=1e-8)


@pytest.mark.parametrize("form", ["regression", "augmented", "normalized", "gps", "continuous"])
def test_doubly_robust(form):
    indicator = continuous() if form == "continuous" else binary(dr_form=form)
    results = analysed(DATA, indicator | {"methods": ["doubly_robust"], "propensity_penalty": 0})
    assert_allclose(pick(results, "doubly_robust", "population_averaged")["estimate"], R[f"dr_{form}"], atol=1e-4)


def test_two_stage_least_squares():
    found = analysed(DATA, continuous(instrument=["nearest"])).instrumental
    assert list(found["unit"]) == R["iv"]["unit"]
    agrees(found, R["iv"], 1e-8, apart_from=["unit"])


def test_rubins_rules():
    found = rubin(np.array([[0.31], [0.45], [0.22], [0.38]]), np.array([[0.1], [0.12], [0.09], [0.11]]), 40)
    assert_allclose(np.ravel(found), R["rubin"], rtol=1e-8)
