"""An outside risk score is an offset in every method, and its level is fitted again."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from bs4 import BeautifulSoup
from scipy.special import expit, logit
from statsmodels.duration.hazard_regression import PHReg
from support import ROOT, analysed, binary, continuous, count, pick, statistic, survival, verdicts

import benchkit
from benchkit import widgets
from benchkit.conventions.names import BETTER, FLAGS


def registry(too_high=0.5):
    """Care is equal. H00 has far sicker patients, which only the scores know."""
    rng, n = np.random.default_rng(4), 6000
    hospital = rng.integers(0, 10, n)
    risk = 0.7 * rng.standard_normal(n) + 1.2 * (hospital == 0)
    times = np.ceil([rng.exponential(1500 / np.exp(risk)), rng.uniform(200, 1500, n)])
    outcomes = {"died": 1 * (rng.random(n) < expit(risk - 2)), "falls": rng.poisson(0.3 * np.exp(risk))}
    outcomes |= {
        "stay": 9 + 2 * risk + rng.standard_normal(n),
        "days": times.min(axis=0),
        "status": 1 - times.argmin(0),
    }
    scores = {
        "chance": expit(risk - 2 + too_high),
        "due": 0.3 * np.exp(risk + too_high),
        "usual": 9 + 2 * (risk + too_high),
    }
    scores["free"] = np.exp(-365 / 1500 * np.exp(risk + too_high))
    others = {"hospital": [f"H{i:02d}" for i in hospital], "bed_days": 20, "age": rng.normal(65, 9, n)}
    return pd.DataFrame(outcomes | scores | others)


FRAME = registry()
MODELS = ["oe", "fixed", "random", "doubly_robust"]
INDICATORS = {
    "binary": binary(standard="chance", adjust=[], methods=MODELS),
    "count": count(standard="due", adjust=[], methods=MODELS[:3]),
    "mean": continuous(standard="usual", adjust=[], methods=MODELS),
    "median": continuous(standard="usual", adjust=[], methods=MODELS, summary="median"),
    "horizon": survival(standard="free", adjust=[], methods=MODELS),
    "hazard": survival(standard="free", adjust=[], methods=MODELS, test="hazard"),
}
DIED = INDICATORS["binary"] | {"methods": ["oe"]}


def words(component):
    return " ".join(BeautifulSoup(component.html(), "html.parser").get_text(" ").split())


@pytest.mark.slow
@pytest.mark.parametrize("compare_with", ["ordinary", "all"])
@pytest.mark.parametrize("name", INDICATORS)
def test_no_method_blames_the_sicker_patients_or_praises_the_scores_error(name, compare_with):
    results = analysed(FRAME, INDICATORS[name], compare_with=compare_with)
    rows = verdicts(results)
    assert not results.failures
    assert rows["verdict"].isin(FLAGS).sum() <= 2
    assert rows.loc["H00", "p_value"] > 0.01
    unadjusted = pick(analysed(FRAME, INDICATORS[name] | {"standard": None, "methods": ["fixed"]}), "fixed", "excess")
    for method in INDICATORS[name]["methods"][1:]:
        assert abs(pick(results, method, "excess").loc["H00", "estimate"]) < abs(unadjusted.loc["H00", "estimate"]) / 4


@pytest.mark.parametrize("name", INDICATORS)
def test_the_level_of_the_score_changes_nothing(name):
    low, high = (analysed(registry(shift), INDICATORS[name] | {"methods": MODELS[:3]}) for shift in (-0.3, 0.5))
    pd.testing.assert_frame_equal(low.verdicts, high.verdicts, rtol=1e-4)
    pd.testing.assert_frame_equal(low.estimates, high.estimates, rtol=1e-3, atol=1e-5)


def test_it_is_the_offset_of_statsmodels_also_beside_an_adjuster():
    x, hospitals = sm.add_constant(FRAME["age"]), FRAME["hospital"]
    fit = sm.GLM(FRAME["died"], x, sm.families.Binomial(), offset=logit(FRAME["chance"])).fit()
    results = analysed(FRAME, DIED | {"adjust": ["age"]}, compare_with="all")
    np.testing.assert_allclose(verdicts(results)["expected"], fit.fittedvalues.groupby(hospitals).sum(), rtol=1e-6)
    assert statistic(results, "against_standard") == pytest.approx(FRAME["died"].sum() / FRAME["chance"].sum())
    assert "died" not in results.models["models"]

    cox = PHReg(FRAME["days"], FRAME[["age"]], FRAME["status"], offset=np.log(-np.log(FRAME["free"]))).fit()
    results = analysed(FRAME, survival(standard="free", adjust=["age"], methods=["oe"]), method="paper")
    assert results.coefficients["estimate"].item() == pytest.approx(cox.params[0], rel=1e-5)


@pytest.mark.parametrize(
    ("frame", "keys", "settings"),
    [
        (FRAME, {"recalibrate": False}, {}),
        (FRAME, {}, {"overdispersion": "shmi"}),
        (FRAME.assign(chance=0.3), {}, {}),
        (FRAME.assign(hospital="H00"), {}, {}),
    ],
    ids=["by its key", "shmi", "a constant", "one hospital"],
)
def test_where_it_is_taken_as_given_and_the_report_says_so(frame, keys, settings):
    results = analysed(frame, DIED | keys, **settings)
    np.testing.assert_allclose(verdicts(results)["expected"], frame.groupby("hospital")["chance"].sum())
    assert "with an external standard as it is" in words(widgets.Explorer(results, unit="H00"))


def test_a_constant_rate_is_a_fixed_target_too():
    frame = FRAME.assign(bed_days=np.resize([10, 30], len(FRAME)))
    results = analysed(frame, count(standard="bed_days / 20", adjust=[], methods=["oe"]))
    assert verdicts(results)["expected"].sum() == pytest.approx(len(frame))


def test_a_subgroup_with_one_score_is_compared_as_its_indicator_is():
    frame = FRAME.assign(chance=np.where(FRAME["chance"] > 0.2, 0.6, 0.3))
    rows = verdicts(analysed(frame, DIED | {"subgroups": {"mild": "chance < 0.5"}})).query("indicator == 'died:mild'")
    assert rows["verdict"].isin(BETTER).sum() <= 1


def test_the_report_and_the_site_say_once_how_the_nation_stands():
    results, ratio = analysed(FRAME, DIED), FRAME["died"].sum() / FRAME["chance"].sum()
    said = f"All patients together have {ratio:.2f} times what the external model expects. Its level is fitted again"
    for component in (
        widgets.Explorer(results, unit="H01"),
        widgets.Explorer(results),
        widgets.IndicatorPages(results),
    ):
        assert words(component).count(said) == 1
    assert "For patients like yours" in words(widgets.Explorer(results, unit="H01"))


def test_monitoring_follows_the_others_unless_it_is_held_to_the_baseline():
    frame = FRAME.assign(day=pd.Timestamp("2021-01-01") + pd.to_timedelta(FRAME.index % 700, "D"))
    usual, held = (
        analysed(frame, DIED | {"monitor": {"date": "day", "start": "2021-01-01"} | keys}).monitoring["expected"].sum()
        for keys in ({}, {"against": "baseline"})
    )
    assert (usual, held) == (pytest.approx(frame["died"].sum(), rel=0.02), pytest.approx(frame["chance"].sum()))


def test_a_stored_bundle_still_says_that_it_took_the_score_as_given():
    stored = benchkit.load_results(ROOT / "tests/fixtures/format-3-c0d7719/results")
    assert stored.manifest["study"]["indicator"][1]["recalibrate"] is False
    assert "with an external standard as it is" in words(widgets.Explorer(stored, "scored", unit="H00"))


def test_nhs_hip_scores_are_compared_with_each_other_and_are_not_taken_for_totals(shared):
    results = benchkit.analyze(shared / "programmes/proms/study.toml", jobs=1)
    found = verdicts(results)["verdict"].value_counts()
    assert statistic(results, "against_standard") == pytest.approx(1.45, abs=0.005)
    assert found["alarm"] > 0 and found[list(BETTER)].sum() < 30
    assert "table of totals" not in " ".join(results.warnings)
