"""An adjuster with many categories is a sparse matrix, for every kind and method, and that changes no result."""

import re

import numpy as np
import pandas as pd
import pytest
from support import (
    analysed,
    binary,
    continuous,
    count,
    patients,
    pick,
    relative,
    statistic,
    study_of,
    survival,
    with_falls,
)

import benchkit
from benchkit import widgets
from benchkit.computing.arrays import Groups
from benchkit.computing.codes import Codes
from benchkit.stats import symmetric
from benchkit.stats.design import sparse_columns as sparse_design
from benchkit.stats.design.matrix import SparseMatrix
from benchkit.stats.fitters import linear
from benchkit.stats.frozen import FrozenModel

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(1)
WARDS = with_falls(patients(900, 8)).assign(
    ward=[f"W{i}" for i in RNG.integers(6, size=900)],
    entered=lambda rows: np.floor(rows["days"] * RNG.random(900) * (RNG.random(900) < 0.3)),
    nearest=lambda rows: rows["hospital"].mask(RNG.random(900) < 0.2, RNG.choice(["H00", "H01", "H02"], 900)),
    diagnosed="2015-06-01",
)
NAMES = [f"D{i}" for i in range(130)]
PAIRS = ["spline(age, 2):ward", "ward:sex", "stage"]
ROBUST = {"adjust": ["age:ward", "sex"], "methods": ["doubly_robust"]}


def assert_same_when_sparse(monkeypatch, frame, *indicators, **options):
    dense = analysed(frame, *indicators, **options)
    monkeypatch.setattr(sparse_design, "MANY", 5)
    monkeypatch.setattr(symmetric, "LARGE", 5)
    sparse = analysed(frame, *indicators, **options)
    assert sparse.warnings == dense.warnings and not sparse.failures
    for name, table in dense.tables.items():
        pd.testing.assert_frame_equal(sparse.tables[name], table, rtol=1e-4, atol=1e-5, obj=name)
    return sparse


@pytest.mark.parametrize("method", ["pooled", "default"])
def test_a_sparse_model_matrix_gives_the_results_of_the_dense_one(method, monkeypatch):
    frame = WARDS.assign(stage=WARDS["stage"].mask(WARDS.index % 7 == 0))
    indicators = binary(adjust=PAIRS), count(adjust=PAIRS[1:]), continuous(adjust=PAIRS), survival(adjust=["ward"])
    options = {"method": method, "imputations": 2, "missing": "auto", "data": {"region": "region", "period": "year"}}
    assert_same_when_sparse(monkeypatch, frame, *indicators, **options)


@pytest.mark.parametrize("method", ["pooled", "default"])
def test_so_it_does_with_strata_late_entry_and_competing_events(method, monkeypatch):
    late = survival(id="late", adjust=["age:ward"], strata=["stage"], entry="entered")
    competing = survival(adjust=["ward", "age"], competing_event="status == 2", strata=["sex"])
    assert_same_when_sparse(monkeypatch, WARDS, late, competing, method=method)


@pytest.mark.parametrize("method", ["pooled", "default"])
def test_so_it_does_for_relative_survival(method, monkeypatch, tmp_path):
    assert_same_when_sparse(monkeypatch, WARDS, relative(tmp_path, adjust=["ward", "stage"]), method=method)


def test_so_it_does_for_doubly_robust_and_instrumental_estimates(monkeypatch):
    indicators = [
        binary(**ROBUST),
        binary(id="firth", dr_firth=True, instrument=["nearest"], **ROBUST),
        binary(id="gps", dr_form="gps", propensity_penalty=0, **ROBUST),
        continuous(**ROBUST),
        survival(dr_form="normalized", strata=["stage"], **ROBUST),
    ]
    results = assert_same_when_sparse(monkeypatch, WARDS, *indicators)
    assert results.instrumental["estimate"].notna().sum() == 2 and len(results.overlap) == 5 * 8


DIAGNOSES = with_falls(patients(3000, 8)).assign(
    diagnosis=lambda rows: (rows.index % 130).map("D{}".format), nearest=lambda rows: rows["region"]
)


@pytest.fixture
def never_filled(monkeypatch):
    dense = SparseMatrix.dense

    def of_few_columns(matrix):
        assert matrix.shape[1] < 10
        return dense(matrix)

    monkeypatch.setattr(SparseMatrix, "dense", of_few_columns)


def test_many_categories_never_fill_a_matrix(never_filled, tmp_path):
    frame = DIAGNOSES.assign(bmi=DIAGNOSES["stay"].mask(DIAGNOSES.index % 9 == 0), diagnosed="2015-06-01")
    indicators = [one(adjust=["bmi", "diagnosis"]) for one in (binary, count, continuous)]
    indicators += [survival(adjust=["diagnosis"], strata=["sex"]), relative(tmp_path, adjust=["diagnosis"])]
    indicators += [binary(id="robust", adjust=["diagnosis"], methods=["doubly_robust"], instrument=["nearest"])]
    results = analysed(frame, *indicators, imputations=2)
    terms = results.coefficients[results.coefficients["term"].str.startswith("diagnosis")]
    assert not results.failures and list(terms.groupby("indicator").size()) == [129] * 6


def test_a_frozen_model_of_many_categories_takes_no_column_for_each():
    indicator = binary(adjust=["age", "diagnosis"], methods=["oe"])
    first = analysed(DIAGNOSES, indicator)
    model = FrozenModel.model_validate(first.models["models"]["died"])
    covariates = {"age": DIAGNOSES["age"].to_numpy(), "diagnosis": Codes(DIAGNOSES.index.to_numpy() % 130, NAMES)}
    error = model.error_for(covariates, len(DIAGNOSES))
    assert error.products.nnz <= 3 * len(DIAGNOSES)
    columns = (error.products @ error.coefficients).toarray()[:, 1:]
    assert columns.shape[1] == 130 and np.allclose(columns.std(axis=0), 1)


def test_many_categories_are_one_term_in_the_check_of_proportional_hazards():
    """Half of the diagnoses kill early or not at all."""
    rng, is_acute = np.random.default_rng(2), DIAGNOSES.index % 2 == 0
    early = is_acute & (rng.random(len(DIAGNOSES)) < 0.5)
    frame = DIAGNOSES.assign(days=DIAGNOSES["days"].mask(early, 5), status=DIAGNOSES["status"].mask(early, 1))
    results = analysed(frame, survival(adjust=["age", "diagnosis"], methods=["oe"]))
    assert statistic(results, "proportional_hazards_p") < 1e-6
    assert any("The effect of diagnosis changes over time" in warning for warning in results.warnings)


def test_check_says_that_doubly_robust_estimates_of_many_categories_take_long():
    frame = patients(9000, 6).assign(ward=lambda rows: "W" + (rows.index % 301).astype(str))

    def told(**keys):
        problems = benchkit.check(study_of(binary(**keys)), frame)
        return [problem.message for problem in problems if "a minute" in problem.message]

    (message,) = told(adjust=["age", "ward"], methods=["doubly_robust"])
    assert "with 301 terms" in message
    assert told(adjust=["age", "ward"]) == told(adjust=["age"], methods=["doubly_robust"]) == []


def test_an_id_is_refused():
    with pytest.raises(benchkit.InputError, match="Is it an id"):
        analysed(DIAGNOSES.assign(diagnosis=DIAGNOSES.index.map("P{}".format)), binary(adjust=["diagnosis"]))


def test_a_very_long_model_is_left_to_the_workbook():
    frame = patients(4000, 6).assign(group=lambda rows: (rows.index % 220).map("D{}".format))
    results = analysed(frame, binary(adjust=["group"], methods=["oe"]), binary(id="short", adjust=["age"]))
    pages = [widgets.Explorer(results, name, unit="H00").html() for name in ("died", "short")]
    assert "has 220 terms" in pages[0] and "D219" not in pages[0] and "Constant" in pages[1]
    assert len(results.view("H00").rows("risk_models", indicator="died")) == 220
    overview = widgets.Diagnostics(results).html()
    assert "coefficients.csv" in overview and "D219" not in overview


def with_rare_deadly_diagnoses():
    """A few patients each, who all die within days."""
    frame = patients(20_000, 8)
    is_rare, is_tenth = frame.index < 60, frame.index % 10 == 0
    return frame.assign(
        diagnosis=np.where(is_rare, (frame.index // 2).map("rare {}".format), "common"),
        died=frame["died"].where(is_tenth, 0).mask(is_rare, 1),
        days=frame["days"].mask(is_rare, 1 + frame.index % 5),
        status=frame["status"].where(is_tenth, 0).mask(is_rare, 1),
    )


@pytest.mark.parametrize("many", [25, 1000])
def test_a_rare_category_does_not_throw_the_frailty_model_off(many, monkeypatch):
    monkeypatch.setattr(sparse_design, "MANY", many)
    indicator = survival(adjust=["age", "diagnosis"], methods=["fixed", "random"])
    results = analysed(with_rare_deadly_diagnoses(), indicator)
    assert not results.failures
    fixed, random = (pick(results, method, "effect")["estimate"] for method in ("fixed", "random"))
    assert np.corrcoef(fixed, random)[0, 1] > 0.99 and 0.8 < random.std() / fixed.std() < 1  # shrunken a little


def test_the_case_mix_lists_the_commonest_categories_and_folds_the_rest():
    frame = DIAGNOSES.assign(diagnosis=DIAGNOSES["diagnosis"].mask(DIAGNOSES.index % 7 == 0, "D99"))
    results = analysed(frame, binary(adjust=["sex", "diagnosis"], methods=["oe"]))
    for unit in ("H00", None):
        shown, folded = widgets.CaseMix(results, unit=unit).html().split("The others")
        assert (len(re.findall(r">D\d+<", shown)), len(re.findall(r">D\d+<", folded))) == (12, 118)
        assert ">D99<" in shown and ">F<" in shown and "and 118 more" in shown


@pytest.mark.parametrize(("centers", "sd"), [(3, 0.5), (40, 0.0), (40, 0.5), (200, 0.2), (40, 100.0)])
def test_a_wide_random_intercept_is_that_of_the_plain_search(centers, sd, monkeypatch):
    rng = np.random.default_rng(centers)
    groups = Groups(rng.integers(centers, size=2000), centers + 1)  # the last is empty
    x = np.column_stack([rng.standard_normal((2000, 120)), rng.standard_normal(centers)[groups.codes]])
    y = x[:, 0] + sd * rng.standard_normal(centers)[groups.codes] + rng.standard_normal(2000)
    quick = linear.fit_random_linear(y, x, groups)
    monkeypatch.setattr(linear, "LARGE", np.inf)
    for name, plain in vars(linear.fit_random_linear(y, x, groups)).items():
        assert getattr(quick, name) == pytest.approx(plain, rel=1e-4, abs=1e-6), name
