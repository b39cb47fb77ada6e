"""Awkward data give finite results, or not_assessed with the reason."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import analysed, binary, continuous, patients, pick, statistic, survival, verdicts

import benchkit
from benchkit import widgets
from benchkit.errors import FitError

pytestmark = pytest.mark.slow

F = patients(600, 6)
FIRST = F["hospital"] == "H00"
MODELS = ["crude", "fixed", "random", "doubly_robust"]
CASES = {
    "a centre with no events": (F.assign(died=F["died"].mask(FIRST, 0), status=F["status"].mask(FIRST, 0)), []),
    "a centre with only events": (
        F.assign(died=F["died"].mask(FIRST, 1), status=F["status"].mask(FIRST, 1), days=F["days"].mask(FIRST, 30)),
        [],
    ),
    "no events anywhere": (F.assign(died=0, status=0, stay=1), []),
    "a single event": (
        F.assign(died=F.index == 0, status=(F.index == 0) * 1, days=F["days"].mask(F.index == 0, 5)),
        [],
    ),
    "one centre": (F[FIRST], []),
    "two centres": (F[F["hospital"] < "H02"], []),
    "only tiny centres": (F.groupby("hospital").head(2), []),
    "a handful of patients": (F.groupby("hospital").head(5).head(14), []),
    "a variance of zero": (pd.concat([F[FIRST].assign(hospital=name) for name in "ABCD"]), []),
    "a constant covariate": (F.assign(extra=3), ["extra"]),
    "a collinear covariate": (F.assign(extra=2 * F["age"] - 7), ["extra"]),
    "a covariate constant within centres": (F, ["region"]),
    "a category that separates": (
        F.assign(extra=np.where((F["died"] == 0) & (F["status"] == 0) & (F.index % 3 == 0), "safe", "other")),
        ["extra"],
    ),
    "a covariate that decides the outcome": (F.assign(extra=F["died"]), ["extra"]),
    "a raw calendar year": (F, ["year"]),
    "a centre that is never followed": (F.assign(days=F["days"].mask(FIRST, 0), status=F["status"].mask(FIRST, 0)), []),
    "a horizon beyond follow-up": (F.assign(days=F["days"] / 10), []),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_finite_or_explained(case):
    frame, extra = CASES[case]
    keys = {"adjust": ["age", "stage", *extra], "methods": MODELS}
    competing = survival(id="competing", competing_event="status == 2", **keys)
    results = analysed(frame, binary(**keys), continuous(**keys), survival(**keys), competing, data={"period": "year"})
    assert not results.failures
    rows = verdicts(results)
    assert set(frame["hospital"]) <= set(rows.index)
    judged = rows["verdict"] != "not_assessed"
    assert rows.loc[judged, "p_value"].between(0, 1).all()
    assert (rows.loc[~judged, "reason"] != "").all()
    estimates = results.estimates
    assert not np.isinf(estimates[["estimate", "se", "lower", "upper"]]).any(axis=None)
    assert not (
        (estimates["lower"] > estimates["estimate"] + 1e-9) | (estimates["upper"] < estimates["estimate"] - 1e-9)
    ).any()
    chances = estimates.query("indicator != 'stay' and measure in ['center_specific', 'population_averaged']")
    assert chances["estimate"].dropna().between(0, 1).all()
    for component in (
        widgets.Highlights,
        widgets.Scorecard,
        widgets.Explorer,
        widgets.Detectable,
        widgets.CaseMix,
        widgets.Completeness,
    ):
        page = component(results, unit=frame["hospital"].min()).html()
        assert not any(word in page for word in (">nan", " nan", "nan%", "inf%", "NaN"))
    for component in (
        widgets.Scorecard,
        widgets.Outliers,
        widgets.RepeatedAlerts,
        widgets.DataQuality,
        widgets.Diagnostics,
    ):
        assert ">nan" not in component(results).html()


def test_what_was_dropped_is_said():
    assert any("extra" in text for text in analysed(F.assign(extra=3), binary(adjust=["extra"])).warnings)
    assert any("never varies within" in text for text in analysed(F, binary(adjust=["region"])).warnings)
    assert verdicts(analysed(F, survival(horizon=5000)))["reason"].str.contains("beyond the longest follow-up").all()


def test_a_stratum_not_followed_to_the_horizon_gets_a_warning():
    frame = F.assign(days=F["days"].mask(F["stage"] == "I", F["days"] / 10))
    assert any("stage I." in text for text in analysed(frame, survival(adjust=[], strata=["stage"])).warnings)


def test_zero_variance_is_a_result_and_not_a_certainty():
    results = analysed(CASES["a variance of zero"][0], binary())
    assert statistic(results, "center_variance") == 0
    assert_allclose(pick(results, "random", "effect")["estimate"], 0)
    level = pick(results, "random", "population_averaged")
    assert (level["upper"] - level["lower"] > 0.03).all()


def test_a_failed_fit_is_told_and_stops_nothing_else(monkeypatch):
    def fail(*_, **__):
        raise FitError("The model did not converge.")

    monkeypatch.setattr("benchkit.stats.sample.fit_random_intercept", fail)
    monkeypatch.setattr("benchkit.stats.survival.hazards.fit_cox", lambda *_: 1 / 0)
    results = analysed(F, binary(), survival(), continuous())
    assert [failure.split()[0] for failure in results.failures] == ["died", "alive"]
    assert pick(results, "random", "effect", "died").empty
    assert len(pick(results, "fixed", "effect", "died")) == len(pick(results, "random", "effect", "stay")) == 6
    assert "did not converge" in widgets.Explorer(results, unit="H00").html()


def test_left_out_rows_are_counted_by_reason():
    frame = F.astype({"died": float})
    frame.loc[0:1, "hospital"], frame.loc[2:4, "died"], frame.loc[5:8, "age"], frame.loc[9, "sex"] = (
        None,
        None,
        None,
        None,
    )
    frame.loc[0:8, "sex"] = "F"
    row = analysed(frame, binary(eligible="sex == 'F'"), missing="drop").cohorts.query("level == 'all'").iloc[0]
    assert row[["no_unit", "no_outcome", "missing_covariate", "eligibility_unknown"]].tolist() == [2, 3, 4, 1]
    assert row["counted"] + row["not_eligible"] == len(frame) - 10


def test_an_adjuster_that_nobody_has_is_refused():
    with pytest.raises(benchkit.InputError, match="600 with a missing covariate"):
        analysed(F.assign(extra=np.nan), binary(adjust=["age", "extra"]))
