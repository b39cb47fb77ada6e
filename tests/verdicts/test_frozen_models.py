"""A stored case-mix model scores patients as the fit did that it came from."""

import json

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit, ndtri
from support import ROOT, analysed, binary, continuous, count, patients, relative, study_of, survival, with_falls

import benchkit

TERMS = ["spline(age, 3)", "stage", "age:sex"]


def registry(seed=1, n=1200):
    frame = with_falls(patients(n, 8, seed))
    return frame.assign(diagnosed="2018-03-01", long=np.exp(frame["stay"] / 4), entry=frame["days"] // 5)


def every_kind(folder):
    few = {"methods": ["crude", "oe"]}
    return [
        binary(adjust=TERMS, subgroups={"women": "sex == 'F'"}, **few),
        binary(id="plain", adjust=[], **few),
        count(adjust=TERMS, **few),
        continuous(outcome="long", adjust=TERMS, methods=["crude"]),
        continuous(id="mean", outcome="long", summary="mean", methods=["crude"]),
        continuous(id="p90", outcome="long", summary="p90", adjust=TERMS, methods=["crude"]),
        survival(strata=["sex"], **few),
        survival(id="competing", competing_event="status == 2", competing_adjust=["age"], **few),
        survival(id="late", entry="entry", **few),
        relative(folder),
        {"id": "both", "kind": "all_or_none", "components": ["died", "alive"], "adjust": ["age"], **few},
    ]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["default", "pooled"])
@pytest.mark.parametrize("gaps", [False, True])
def test_frozen_predictions_equal_those_of_the_fit(tmp_path, gaps, method):
    frame = registry()
    if gaps:
        frame.loc[::9, "stage"] = None
        frame.loc[::14, "age"] = None
    settings = {"method": method, "imputations": 3}
    fitted = analysed(frame, *every_kind(tmp_path), **settings)
    fitted.save(tmp_path / "old")
    scored = analysed(frame, *every_kind(tmp_path), **settings, risk_models=str(tmp_path / "old"))
    assert not scored.failures
    assert not [text for text in scored.warnings if "frozen" in text or "anew" in text]
    assert np.allclose(scored.verdicts["expected"], fitted.verdicts["expected"], rtol=1e-8)
    for column in ("expected_result", "shown_expected"):
        assert np.allclose(scored.assessments[column], fitted.assessments[column], rtol=1e-8)
    assert scored.models == benchkit.load_results(tmp_path / "old").models


def test_a_model_of_the_hazard_serves_the_test_at_the_horizon_but_not_the_other_way_round(tmp_path):
    frame, indicators = registry(), [survival(methods=["oe"]), relative(tmp_path)]
    old, new = (analysed(frame, *indicators, method=name) for name in ("pooled", "default"))
    scored = analysed(frame, *indicators, risk_models=str(old.save(tmp_path / "old")))
    assert not scored.failures
    assert np.allclose(scored.assessments["shown_expected"], old.assessments["shown_expected"])
    with pytest.raises(benchkit.InputError, match='has test = "horizon", and the study "hazard"'):
        analysed(frame, *indicators, method="pooled", risk_models=str(new.save(tmp_path / "new")))


def test_the_error_of_a_frozen_model_is_that_of_statsmodels(tmp_path):
    old, new, indicator = registry(n=400), registry(seed=2, n=3000), binary(methods=["oe"])
    folder = analysed(old, indicator, compare_with="all").save(tmp_path / "old")
    plain, wider = (analysed(new, indicator, risk_models=str(folder), **keys) for keys in ({"frozen_error": False}, {}))
    assert not any("its error" in text for text in wider.warnings)

    fit = smf.logit("died ~ age + stage", old).fit(disp=False)
    own = new[new["hospital"] == "H01"]
    risk = fit.predict(own).to_numpy()
    x = np.column_stack([np.ones(len(own)), own["stage"] == "II", own["stage"] == "III", own["age"]])
    gradient, variance = risk * (1 - risk) @ x, risk @ (1 - risk)
    scores = [ndtri(results.verdicts.set_index("unit").loc["H01", "p_value"] / 2) for results in (plain, wider)]
    assert (scores[0] / scores[1]) ** 2 == pytest.approx(1 + gradient @ fit.cov_params() @ gradient / variance, 1e-4)

    stored = json.loads((folder / "risk_models.json").read_text(encoding="utf-8"))
    del stored["models"]["died"]["uncertainty"]
    (folder / "risk_models.json").write_text(json.dumps(stored | {"format": 1}), encoding="utf-8")
    assert any("no covariance" in text for text in analysed(new, indicator, risk_models=str(folder)).warnings)


@pytest.fixture(scope="module")
def last_year(tmp_path_factory):
    return str(
        analysed(registry(n=4000), binary(adjust=TERMS), compare_with="all").save(
            tmp_path_factory.mktemp("old") / "results"
        )
    )


def test_new_patients_are_scored_as_by_statsmodels_also_beyond_the_last_knot(last_year):
    old, new = registry(n=4000), registry(seed=2)
    new.loc[:50, "age"] = 125
    first, *inner, last = np.quantile(old["age"], [0, 1 / 3, 2 / 3, 1]).tolist()
    spline = f"cr(age, knots={inner}, lower_bound={first}, upper_bound={last})"
    fit = smf.logit(f"died ~ 0 + {spline} + S1 + S2 + M + M:age", _dummies(old)).fit(disp=0)
    wanted = fit.predict(_dummies(new)).groupby(new["hospital"]).sum()
    found = analysed(new, binary(adjust=TERMS), risk_models=last_year).verdicts.set_index("unit")["expected"]
    assert np.allclose(found[wanted.index], wanted, rtol=1e-6)


def _dummies(frame):
    return frame.assign(S1=1 * (frame["stage"] == "I"), S2=1 * (frame["stage"] == "II"), M=1 * (frame["sex"] == "M"))


def test_the_table_gives_a_patients_risk_by_hand():
    frame = registry()
    results = analysed(frame, binary())
    terms = results.risk_models.set_index("term")["coefficient"]
    by_stage = frame["stage"].map(lambda stage: terms.get(f"stage = {stage}", 0))
    risk = expit(terms["intercept"] + terms["age"] * frame["age"] + by_stage)
    assert np.allclose(risk.groupby(frame["hospital"]).sum(), results.verdicts["expected"])


def errors(frame, indicator, folder):
    problems = benchkit.check(study_of(indicator, analysis={"risk_models": str(folder)}), frame)
    return " ".join(problem.message for problem in problems if problem.severity == "error")


def test_an_unseen_category_is_an_error_with_its_row_and_cure(last_year):
    frame = registry(seed=2)
    frame.loc[[7, 9], "stage"] = "IV"
    message = errors(frame, binary(adjust=TERMS), last_year)
    assert all(part in message for part in ("'stage'", "'IV'", "row 8", "'I', 'II', 'III'", "refit = true")), message
    assert not errors(frame, binary(adjust=TERMS, refit=True), last_year)


def test_other_adjusters_or_types_are_refused(last_year):
    frame = registry(seed=2)
    assert "adjust" in errors(frame, binary(), last_year)
    assert "held categories" in errors(frame.assign(stage=frame["stage"].str.len()), binary(adjust=TERMS), last_year)


def test_drift_in_level_or_slope_is_a_warning(last_year):
    def warnings(frame):
        return " ".join(analysed(frame, binary(adjust=TERMS), risk_models=last_year).warnings)

    frame, rng = registry(n=4000), np.random.default_rng(1)
    assert "times what it expects" in warnings(frame.assign(died=frame["died"] | (rng.random(4000) < 0.2)))
    assert "high and low risk" in warnings(frame.assign(died=rng.permutation(frame["died"])))


def test_one_hospital_alone_is_judged_and_a_new_indicator_is_fitted(last_year):
    frame = registry(seed=2)
    alone = analysed(frame[frame["hospital"] == "H01"], binary(adjust=TERMS), risk_models=last_year)
    assert list(alone.verdicts["verdict"]) != ["not_assessed"]
    assert "fitted anew" in " ".join(analysed(frame, continuous(), risk_models=last_year).warnings)


def test_a_bundle_without_models_or_with_newer_ones_is_refused(last_year, tmp_path):
    assert "earlier benchkit" in errors(registry(), binary(), ROOT / "tests/fixtures/format-1/results")
    folder = benchkit.load_results(last_year).save(tmp_path / "copy")
    (folder / "risk_models.json").write_text(json.dumps({"format": 99}))
    assert "newer benchkit" in errors(registry(), binary(), folder)
    assert "not a results folder" in errors(registry(), binary(), tmp_path / "nowhere")
