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
from benchkit.stats.design.matrix import beside_categories
from benchkit.stats.fitters import glm, propensity
from benchkit.stats.laws import counts
from benchkit.stats.survival import center_covariance, firth_cox, stretches
from benchkit.stats.survival.cox import fit_cox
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


def firth_cox_of(case, stretches=None):
    fit, size = firth_cox.fit_firth_cox(*case, stretches=stretches), case[2].size
    errors = np.sqrt(np.r_[fit.contrast_variance(np.full(size, 1 / size)), fit.covariance.diagonal[size:]])
    return np.r_[fit.intercepts - fit.intercepts.mean(), fit.slopes], errors


@pytest.mark.parametrize("stretches", [4, 60])
def test_with_few_stretches_or_many_the_covariance_is_the_inverse(stretches):
    rng = np.random.default_rng(stretches)
    centers, cross, m = rng.uniform(5, 9, 20), rng.standard_normal((20, 3)), rng.normal(0, 0.1, (stretches, 23))
    covariance = center_covariance.covariance_of(center_covariance.Arrowhead(centers, cross, 30 * np.eye(3)), m)
    information = np.block([[np.diag(centers), cross], [cross.T, 30 * np.eye(3)]]) - m.T @ m
    inverse = np.linalg.inv(information)
    assert covariance.logdet == pytest.approx(np.linalg.slogdet(information)[1])
    assert_allclose(covariance.diagonal, inverse.diagonal())
    assert_allclose(np.vstack([covariance.times(m), covariance.last_rows(3)]), np.vstack([m @ inverse, inverse[-3:]]))


@pytest.mark.parametrize(("strata", "late", "is_sparse"), [(1, False, False), (3, True, False), (3, True, True)])
def test_joined_times_move_no_estimate_by_a_thousandth_of_its_error(strata, late, is_sparse):
    sets, x, centers = cox_case(8000, 200, strata, late)
    case = sets, beside_categories(x, np.arange(8000) % 5, 5) if is_sparse else x, centers
    as_for_many_centers = stretches.Stretches(sets, 20_000)
    assert as_for_many_centers.size < sets.slots.size / 4
    (estimates, errors), (joined, joined_errors) = firth_cox_of(case), firth_cox_of(case, as_for_many_centers)
    assert np.abs((joined - estimates) / errors).max() < 1e-3
    assert_allclose(joined_errors, errors, rtol=1e-3)


def test_many_categories_and_event_times_give_the_cox_model_of_the_full_matrix():
    sets, x, centers = cox_case(12_000, 250, 4, late=True)
    x = beside_categories(x, centers.codes, 250)
    assert sets.slots.size * 250 > 1_000_000  # so that the means are made in several parts
    sparse, dense = fit_cox(sets, x), fit_cox(sets, x.dense())
    assert_allclose(sparse.slopes, dense.slopes, atol=1e-7)
    assert_allclose(sparse.covariance, dense.covariance, atol=1e-9)


def test_daily_times_over_ten_years_are_not_refused():
    sets = cox_case(200_000, 10, 20, late=False)[0]
    assert sets.slots.size * 20_000 > 3 * benchkit.conventions.limits.COX_CELLS
    assert stretches.Stretches(sets, 20_000).size <= 20 * 65


@pytest.mark.parametrize("wild", [3, 400])
def test_the_propensities_of_a_large_table_solve_their_equations(wild):
    """So many patients and centres are searched in single precision."""
    rng, n = np.random.default_rng(5), 40_000
    centers = Groups(rng.integers(500, size=n))
    selected = rng.standard_normal((500, 3))[centers.codes] + rng.standard_normal((n, 3))
    x = np.column_stack([selected[:, 0], np.exp(selected[:, 1]), selected[:, 2] > 1.5])
    x[0, 0] = wild
    fit = propensity.fit_propensity(x - x.mean(axis=0), centers, 4)
    expected = sum(fit.x[rows].T @ chances for rows, chances in fit.blocks())
    score = centers.sum(fit.x).T - expected - np.array([[0], [4], [4], [4]]) * fit.coefficients
    assert np.abs(score / np.sqrt(centers.counts)).max() < 0.01  # in standard errors
    assert expected[0] == pytest.approx(centers.counts, abs=0.05)
