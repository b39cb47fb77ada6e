"""Seeded simulations in which the right answer is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from support import analysed, binary, continuous, patients, pick, study_of, survival, verdicts

import benchkit

pytestmark = pytest.mark.slow


def confounded(kind, wrong, n=60_000):
    """Three equally good centres. Either the outcome or the choice of centre depends on a term the model lacks."""
    rng = np.random.default_rng(3)
    x = rng.uniform(-1.5, 1.5, n)
    choice = np.outer(x if wrong == "outcome" else x + np.sin(3 * x), [-1.0, 0, 1.0])
    center = (choice + rng.gumbel(size=(n, 3))).argmax(axis=1)
    eta = 2.2 * x**2 - 2 + 0.5 * x if wrong == "outcome" else x - 0.5
    frame = pd.DataFrame(
        {"hospital": center, "x": x, "stay": eta + rng.standard_normal(n), "died": rng.random(n) < expit(eta)}
    )
    time, censored = (
        365 * rng.exponential(1 / np.logaddexp(0, eta)),
        rng.exponential(1500 * np.exp(0.3 * x - 0.3 * center)),
    )
    frame = frame.assign(days=np.ceil(np.minimum(time, censored)), status=(time <= censored) * 1)
    return frame, {binary: expit(eta).mean(), continuous: eta.mean(), survival: expit(-eta).mean()}[kind]


@pytest.mark.parametrize("wrong", ["outcome", "propensity"])
@pytest.mark.parametrize("kind", [binary, continuous, survival])
def test_doubly_robust_survives_either_wrong_model(kind, wrong):
    frame, truth = confounded(kind, wrong)
    results = analysed(frame, kind(adjust=["x"], methods=["fixed", "doubly_robust"], weight_trim=0))
    robust, plain = (pick(results, method, "population_averaged") for method in ("doubly_robust", "fixed"))
    assert ((robust["estimate"] - truth).abs() < 3 * robust["se"]).all()
    if wrong == "outcome":
        assert ((plain["estimate"] - truth).abs() > 5 * robust["se"]).any()


def test_firth_in_the_outcome_model_keeps_a_centre_without_events():
    frame = patients(600, 6).eval("died = died * (hospital != 'H00')")
    plain, firth = (
        pick(
            analysed(frame, binary(methods=["doubly_robust"], dr_firth=on)), "doubly_robust", "population_averaged"
        ).loc["H00"]
        for on in (False, True)
    )
    assert plain["estimate"] == 0 < firth["lower"] < firth["estimate"] < 0.05


def test_a_centre_with_patients_like_no_others_gets_an_overlap_warning():
    frame = patients(900, 6).eval("age = age + 35 * (hospital == 'H02')")
    assert list(analysed(frame, binary(methods=["doubly_robust"])).overlap.query("poor == 1")["unit"]) == ["H02"]


@pytest.mark.parametrize("covariate", ["age", "stage"])
def test_imputation_recovers_an_effect_that_complete_cases_lose(covariate):
    rng, n = np.random.default_rng(2), 8000
    second = rng.random(n) < 0.5
    severity = rng.standard_normal(n) + 0.5 * second
    frame = pd.DataFrame({"hospital": second * 1, "age": severity, "stage": np.where(severity > 0.3, "late", "early")})
    risk = severity if covariate == "age" else 1.5 * (frame["stage"] == "late")
    frame["died"] = rng.random(n) < expit(-1 + 0.7 * second + risk)
    frame[covariate] = frame[covariate].mask(rng.random(n) < np.where(second & frame["died"], 0.6, 0.1))

    def effect(missing):
        indicator = binary(adjust=[covariate], methods=["fixed"])
        return pick(analysed(frame, indicator, missing=missing, reference="0"), "fixed", "effect").loc["1"]

    imputed, dropped = effect("impute"), effect("drop")
    assert imputed["lower"] < 0.7 < imputed["upper"]
    assert dropped["upper"] < 0.3


def test_a_missing_category_becomes_unknown():
    frame = patients(600, 6)
    gaps, spelled = (frame.assign(stage=frame["stage"].mask(frame.index % 5 == 0, value)) for value in (None, "other"))
    results = analysed(gaps, binary(), missing="auto")
    assert_allclose(results.estimates["estimate"], analysed(spelled, binary()).estimates["estimate"], atol=1e-4)
    assert results.completeness.query("level == 'all' and variable == 'stage'")["missing"].item() == 120


def test_all_or_none_imputes_the_survival_of_the_censored():
    rng, frame = np.random.default_rng(4), patients(5000, 5)
    time, censored = rng.exponential(500, len(frame)), rng.uniform(0, 600, len(frame))
    frame = frame.assign(days=np.minimum(time, censored), status=(time <= censored) * 1)
    both = {"id": "both", "kind": "all_or_none", "components": ["died", "alive"]}
    rate = pick(analysed(frame, binary(), survival(), both), "crude", "rate", "both", "all").iloc[0]
    assert rate["estimate"] == pytest.approx(((time > 365) & (frame["died"] == 0)).mean(), abs=0.015)
    assert rate["se"] > np.sqrt(rate["estimate"] * (1 - rate["estimate"]) / len(frame))


def test_bootstrap_intervals_are_near_the_models():
    frame = patients(900, 4)
    model, resampled = (
        pick(analysed(frame, survival(methods=["fixed"], bootstrap=count)), "fixed", "excess") for count in (0, 200)
    )
    assert not model.equals(resampled)
    assert_allclose(resampled[["estimate", "lower", "upper"]], model[["estimate", "lower", "upper"]], atol=0.025)


def test_measurements_are_flagged_one_time_in_twenty():
    assert (
        verdicts(analysed(patients(20_000, 1000, sd=0), continuous(methods=["crude"])))["p_value"] < 0.05
    ).mean() == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("kind", [binary, survival])
def test_the_simulation_study(kind):
    """All the centres differ here, which the default takes for a spread, so the power is that of limits without one."""
    study, frame = study_of(kind(), analysis={"overdispersion": "none"}), patients(900, 15, sd=0.6)
    simulation = benchkit.simulate(study, kind()["id"], frame, replicates=60, effects=["two_group", "none"])
    flags = simulation.flags.query("method == 'verdict'").groupby("scenario")[["false_flags", "power"]].mean()
    assert 0.015 < flags.loc["none", "false_flags"] < 0.07
    assert flags.loc["two_group", "power"] > 0.25
    excess = simulation.centers.query("measure == 'excess' and scenario == 'two_group'").groupby("method")
    assert excess["coverage"].mean()["fixed"] > 0.92
    assert excess["rmse"].mean()["random"] < excess["rmse"].mean()["fixed"]


def test_the_simulation_is_the_same_for_any_number_of_workers():
    one, two = (
        benchkit.simulate(
            study_of(binary()), "died", patients(300, 5), replicates=25, effects=["gamma"], center_sd=0.5, jobs=jobs
        )
        for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one.centers, two.centers, check_exact=True)
