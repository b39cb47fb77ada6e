"""What large tables get (blocks, threads, shared fits, joined times) is forced on small ones, and changes nothing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import binary, continuous, count, patients, study_of, survival, with_falls

import benchkit
from benchkit.computing import arrays, threads
from benchkit.computing.arrays import Groups
from benchkit.computing.codes import Codes
from benchkit.conventions.options import Rules
from benchkit.engine import completed_cohort, indicator, whole_study
from benchkit.stats import imputation, sample
from benchkit.stats.fitters import glm, propensity
from benchkit.stats.laws import counts
from benchkit.stats.survival import center_covariance, firth_cox, stretches
from benchkit.stats.survival.risk_sets import RiskSets

pytestmark = pytest.mark.slow

FRAME = with_falls(patients(900, 8))
FRAME.loc[::7, "stage"] = None
WEIGHTED = ["crude", "oe", "fixed", "random", "doubly_robust"]
STUDY = study_of(binary(methods=WEIGHTED), count(), continuous(), survival(), analysis={"imputations": 3})


def test_blocks_threads_and_warm_starts_give_the_same_results(monkeypatch):
    usual, blocks = benchkit.analyze(STUDY, FRAME, jobs=1), arrays.blocks
    monkeypatch.setattr(arrays, "blocks", lambda rows, width, cells: blocks(rows, 1, 170))
    for module in (completed_cohort, imputation, indicator, whole_study, sample, counts):
        monkeypatch.setattr(module, "WORTH_THREADS", 0)
    alone, together = (benchkit.analyze(STUDY, FRAME, jobs=jobs) for jobs in (1, 3))
    pd.testing.assert_frame_equal(alone.estimates, together.estimates, check_exact=True)
    pd.testing.assert_frame_equal(alone.estimates, usual.estimates, rtol=1e-4, atol=1e-5)
    assert list(alone.verdicts["verdict"]) == list(usual.verdicts["verdict"])
    for table in ("notes", "case_mix"):
        pd.testing.assert_frame_equal(getattr(together, table), getattr(usual, table))


@pytest.mark.parametrize("step", [1, 2, 3, 4, 5, 6])
def test_a_large_table_is_fitted_even_if_every_so_manyth_row_has_no_event(step):
    rows = FRAME.iloc[np.arange(200_000) % len(FRAME)]
    y, x = rows["died"].to_numpy(float), rows[["age"]].to_numpy(float) / 10 - 6.5
    y, centers = y * ((np.arange(len(y)) % step > 0) | (step == 1)), Groups(rows["hospital"].factorize()[0])
    residuals = y - glm.fit_glm(y, x, centers).fitted
    assert_allclose(np.r_[centers.sum(residuals), residuals @ x], 0, atol=1e-3)


def test_threads_keep_the_order_pass_errors_on_and_start_none_of_their_own():
    with threads.at_most(3):
        assert threads.in_threads(lambda n: (n, threads.allowed()), range(9)) == [(n, 1) for n in range(9)]
        with pytest.raises(ZeroDivisionError):
            threads.in_threads(lambda n: 1 / n, [1, 0])


def test_work_done_meanwhile_gives_its_result_or_its_error():
    for allowed in (1, 2):
        with threads.at_most(allowed):
            with threads.meanwhile(threads.allowed) as result, threads.meanwhile(lambda: 1 / 0) as failure:
                pass
            assert result() == allowed
            with pytest.raises(ZeroDivisionError):
                failure()


def test_imputation_follows_what_the_gaps_depend_on():
    """They depend on the outcome, so filling them at random would show."""
    rng, n = np.random.default_rng(1), 4000
    age, centers = rng.standard_normal(n), Groups(rng.integers(10, size=n))
    frail = (age + rng.logistic(size=n) / 2 > 0) * 1
    outcome = age + frail + rng.standard_normal(n)
    gaps = rng.random((2, n)) < np.where(outcome > 0.5, 0.22, 0.03)
    given = {"age": np.where(gaps[0], np.nan, age), "frail": Codes(np.where(gaps[1], -1, frail), ["no", "yes"])}
    copies = imputation.impute(given, [outcome], centers, Rules(imputations=20), "test")
    assert np.mean([one["age"][gaps[0]].mean() for one in copies]) == pytest.approx(age[gaps[0]].mean(), abs=0.1)
    together = [np.corrcoef(one["age"], one["frail"].index)[0, 1] for one in copies]
    assert np.mean(together) == pytest.approx(np.corrcoef(age, frail)[0, 1], abs=0.015) and age[gaps[0]].mean() > 0.3


def test_a_shared_chain_draws_the_same_with_its_categories_in_a_sparse_matrix(monkeypatch):
    rng, n = np.random.default_rng(2), 3000
    ward, unit, age = rng.integers(7, size=n), rng.integers(6, size=n), rng.standard_normal(n)
    gaps, centers = rng.random((3, n)) < 0.1, Groups(rng.integers(10, size=n))
    given = {
        "age": np.where(gaps[0], np.nan, age + ward / 3),
        "ward": Codes(np.where(gaps[1], -1, ward), list("abcdefg")),
        "unit": Codes(np.where(gaps[2], -1, np.where(age > 1, ward % 6, unit)), list("uvwxyz")),
    }

    def drawn():
        return imputation.impute(given, [1.0 * (ward > 3)], centers, Rules(imputations=2), "test")[0]

    dense = drawn()
    monkeypatch.setattr(imputation, "MANY", 5)
    sparse = drawn()
    assert_array_equal(sparse["age"], dense["age"])
    assert all(np.array_equal(sparse[name].index, dense[name].index) for name in ("ward", "unit"))


def cox_case(n, centers, strata, late):
    rng = np.random.default_rng(3)
    center, x = rng.permutation(np.arange(n) % centers), rng.standard_normal((n, 2))
    death = rng.exponential(1500 / np.exp(x @ [0.7, -0.4] + 0.5 * rng.standard_normal(centers)[center]))
    time = np.ceil(np.minimum(death, rng.uniform(300, 3650, n)))
    entry = np.floor(time * rng.random(n) * (rng.random(n) < 0.3)) if late else None
    return RiskSets(time, death <= time, Groups(rng.integers(strata, size=n)), entry), x, Groups(center)


def firth_cox_of(case):
    fit, size = firth_cox.fit_firth_cox(*case), case[2].size
    errors = np.sqrt(np.r_[fit.contrast_variance(np.full(size, 1 / size)), fit.covariance.diagonal[size:]])
    return np.r_[fit.intercepts - fit.intercepts.mean(), fit.slopes], errors


@pytest.mark.parametrize(("strata", "late"), [(1, False), (3, True)])
def test_both_ways_of_inverting_agree(strata, late, monkeypatch):
    case = cox_case(300, 20, strata, late)
    usual = firth_cox_of(case)
    monkeypatch.setattr(firth_cox, "covariance_of", center_covariance._ByStretches)
    assert_allclose(firth_cox_of(case), usual, atol=1e-8)


@pytest.mark.parametrize(("strata", "late"), [(1, False), (3, True)])
def test_joined_times_move_no_estimate_by_a_thousandth_of_its_error(strata, late, monkeypatch):
    case = cox_case(8000, 200, strata, late)
    estimates, errors = firth_cox_of(case)
    monkeypatch.setattr(stretches, "_MOST_WORK", 0)
    assert stretches.Stretches(case[0], 200).size < case[0].slots.size / 4
    joined, joined_errors = firth_cox_of(case)
    assert np.abs((joined - estimates) / errors).max() < 1e-3
    assert_allclose(joined_errors, errors, rtol=1e-3)


def test_daily_times_over_ten_years_are_not_refused():
    sets = cox_case(200_000, 10, 20, late=False)[0]
    assert sets.slots.size * 20_000 > 3 * benchkit.conventions.limits.COX_CELLS
    assert stretches.Stretches(sets, 20_000).size <= 20 * 65


@pytest.mark.parametrize("wild", [3, 400])
def test_a_search_for_propensities_in_single_precision_ends_where_the_exact_one_does(wild, monkeypatch):
    rng = np.random.default_rng(5)
    centers = Groups(rng.integers(30, size=4000))
    selected = rng.standard_normal((30, 3))[centers.codes] + rng.standard_normal((4000, 3))
    x = np.column_stack([selected[:, 0], np.exp(selected[:, 1]), selected[:, 2] > 1.5])
    x[0, 0] = wild

    def chances():
        return np.vstack([block for _, block in propensity.fit_propensity(x - x.mean(axis=0), centers, 4).blocks()])

    exact = chances()
    monkeypatch.setattr(propensity, "_SINGLE_FROM", 0)
    single = chances()
    assert not np.array_equal(single, exact) and single == pytest.approx(exact, rel=0.01, abs=1e-5)
    assert single.sum(axis=0) == pytest.approx(centers.counts, abs=0.05)
