"""The verdict is about the number that is printed: survival at the horizon, a mean, or a percentile."""

import numpy as np
import pandas as pd
import pytest
from scenarios.all import SCENARIOS
from support import analysed, binary, continuous, patients, relative, study_of, survival, verdicts

import benchkit
from benchkit import widgets
from benchkit.computing.arrays import Groups
from benchkit.stats.outcome import Outcome
from benchkit.stats.survival.censoring import Censoring

pytestmark = pytest.mark.slow

FRAME, FEW = patients(2500, 8), {"methods": ["crude"]}


@pytest.mark.parametrize("compare_with", ["ordinary", "all"])
def test_with_nobody_lost_it_is_the_yes_no_test(compare_with):
    frame = FRAME.assign(days=FRAME["days"].mask(FRAME["status"] == 0, 900))
    indicators = survival(competing_event="status == 2", **FEW), binary(outcome="status == 1 and days <= 365", **FEW)
    rows = verdicts(analysed(frame, *indicators, data={"period": "year"}, compare_with=compare_with))
    columns = ["observed", "expected", "p_value", "position", "position_lower", "alarm_high", "verdict"]
    pd.testing.assert_frame_equal(*(rows.loc[rows["indicator"] == name, columns] for name in ("alive", "died")))


@pytest.mark.parametrize("keys", [{}, {"competing_event": "status == 2"}, {"strata": ["sex"]}, {"standard": "0.6"}])
def test_the_position_is_the_printed_incidence_over_the_expected_one(keys):
    rows = verdicts(analysed(FRAME, survival(**FEW, **keys)))
    assert np.allclose(rows["position"], (1 - rows["result"]) / (1 - rows["expected_result"]))
    assert np.allclose(rows["position"], rows["observed"] / rows["expected"])
    assert list(rows["observed"]) == list(FRAME.eval("status == 1 and days <= 365").groupby(FRAME["hospital"]).sum())


def test_losses_at_the_start_add_the_variance_of_a_smaller_sample():
    outcome = Outcome(
        np.r_[np.zeros(60), np.ones(10), np.zeros(30)], np.r_[np.zeros(60), np.full(10, 5), np.full(30, 9)]
    )
    censoring = Censoring.of(outcome, 8, Groups.single(100))
    variance, third = censoring.cumulants(np.array([0.2]))
    assert censoring.events == pytest.approx(25)
    assert 100 * 0.16 + variance == pytest.approx(100**2 * 0.16 / 40)
    assert 100 * 0.16 * 0.6 + third == pytest.approx(100**3 * 0.16 * 0.6 / 40**2)


def test_the_fold_tells_where_the_hazard_has_another_story():
    scenario = SCENARIOS["other_competing_hazard"]
    results = analysed(scenario.draw(np.random.default_rng(1)), *scenario.indicators)
    assert "came about as fast as expected" in widgets.Explorer(results, unit="1").html()
    assert "another story" not in widgets.Explorer(results, unit="7").html()


def test_late_entry_keeps_the_test_of_the_hazard_and_refuses_the_other():
    assert benchkit.load_study(study_of(survival(entry="age"))).indicator[0].test == "hazard"
    with pytest.raises(benchkit.InputError, match='set test = "hazard"'):
        benchkit.load_study(study_of(survival(entry="age", test="horizon")))


def test_relative_survival_is_told_by_its_result_and_without_one_by_the_deaths(tmp_path):
    frame = FRAME.assign(diagnosed="2015-01-01", age=FRAME["age"] - 8)
    frame = frame[(frame["hospital"] != "H01") | (frame["age"] > 46)]
    results = analysed(frame, relative(tmp_path, age_standard="icss1"))
    assert "The relative survival of your" in widgets.Explorer(results, unit="H00").html()
    assert "That would be about" in widgets.Explorer(results, unit="H01").html()
    assert verdicts(results).loc["H01", "verdict"] != "not_assessed"


@pytest.mark.parametrize(
    ("summary", "share", "words"), [("p90", 0.9, "90% of your"), ("median", 0.5, "The median for")]
)
def test_a_percentile_is_that_of_pandas_and_is_what_the_page_says(summary, share, words):
    frame = FRAME.assign(stay=np.exp(FRAME["stay"] / 4))
    results = analysed(frame, continuous(summary=summary, unit="days"), data={"period": "year"})
    rows = verdicts(results)
    assert np.allclose(rows["result"], frame.groupby("hospital")["stay"].quantile(share))
    assert np.allclose(rows["shown_observed"], rows["result"])
    assert results.overall["result"][0] == pytest.approx(frame["stay"].quantile(share))
    assert rows["above"].sum() == pytest.approx(len(frame) * (1 - share), abs=1)
    page = widgets.Explorer(results, unit="H02").html()
    assert words in page
    assert f"above the value expected for them: {rows.loc['H02', 'above']:.0f}, against" in page


def test_a_percentile_has_its_own_test_in_every_format_and_refuses_another():
    assert benchkit.load_study(study_of(continuous(summary="p90"))).indicator[0].test == "summary"
    with pytest.raises(benchkit.InputError, match="cannot judge a percentile"):
        benchkit.load_study(study_of(continuous(summary="p90", test="robust")))


def test_the_expected_percentile_is_that_of_the_units_own_mix_of_patients():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"hospital": np.repeat(list("ABCDEF"), 6000)})
    frame["complex"] = rng.random(len(frame)) < np.where(frame["hospital"] == "A", 0.6, 0.05)
    frame["stay"] = np.exp(1 + 1.5 * frame["complex"] + 0.4 * rng.standard_normal(len(frame)))
    rows = verdicts(analysed(frame, continuous(summary="p90", adjust=["complex"], **FEW)))
    assert np.allclose(rows["expected_result"], rows["result"], rtol=0.04)


@pytest.mark.parametrize("summary", ["p0", "p100", 0.9, "mode"])
def test_a_summary_that_is_none_is_refused(summary):
    with pytest.raises(benchkit.InputError, match='a percentile such as "p90"'):
        benchkit.load_study(study_of(continuous(summary=summary)))


@pytest.mark.parametrize("summary", ["auto", "mean", "p90"])
def test_a_wild_value_is_named_and_leaves_the_other_hospitals_as_they_were(summary):
    frame = patients(2500, 8, sd=0).eval("stay = exp(stay / 6) * (1 + 0.5 * (hospital == 'H00'))")
    wild = frame.assign(stay=frame["stay"].mask(frame.index == 7, 1e7))
    before, after = (analysed(one, continuous(summary=summary, **FEW)) for one in (frame, wild))
    assert "1 value far outside all others, the first in The table, row 8" in " ".join(after.warnings)
    others = [verdicts(results).drop(index=frame["hospital"][7]) for results in (before, after)]
    assert list(others[0]["p_value"] < 0.05) == list(others[1]["p_value"] < 0.05)
    assert np.allclose(others[0]["expected_result"], others[1]["expected_result"], rtol=0.02)
