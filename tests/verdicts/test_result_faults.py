"""Results that were once wrong or impossible, each with its right value."""

import io
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT, analysed, binary, continuous, patients, pick, relative, statistic, survival, verdicts

import benchkit
from benchkit import widgets
from benchkit.publish.formats.workbook import view_workbook


def counted(**events):
    """A hundred patients in each hospital, with so many deaths."""
    return pd.DataFrame(
        {
            "hospital": np.repeat(list(events), 100),
            "died": np.concatenate([np.arange(100) < count for count in events.values()]),
        }
    )


def words(component):
    return " ".join(re.sub(r"<svg.*?</svg>|<[^>]+>", " ", str(component.html()), flags=re.S).split())


@pytest.mark.parametrize("kind", [binary, survival])
def test_an_interval_carries_its_level(kind):
    results = analysed(patients(1200, 8), kind(), alert_level=0.8)
    assert set(pick(results, "oe", "ratio")["confidence"]) == set(verdicts(results)["position_confidence"]) == {0.8}
    assert set(pick(results, "fixed", "excess")["confidence"]) == {0.95}
    ratio = pick(results, "oe", "ratio").loc["H00"]
    assert f"{ratio['upper']:.2f} (80%)" in words(widgets.Explorer(results, unit="H00"))
    assert "Bars are 80% intervals" in words(widgets.Caterpillar(results, measure="ratio"))


def test_false_discovery_control_raises_the_level_of_the_interval():
    results = analysed(counted(A=20, B=21, C=19, D=22), binary(adjust=[]), false_discovery=True)
    assert set(pick(results, "oe", "ratio")["confidence"]) == {1 - 0.05 / 4}


def test_the_intervals_of_a_format_1_bundle_get_their_level(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1/results", tmp_path / "results")
    manifest = json.loads((folder / "manifest.json").read_bytes())
    manifest["study"]["analysis"]["alert_level"] = 0.8
    (folder / "manifest.json").write_text(json.dumps(manifest))
    for results in (opened := benchkit.load_results(folder), benchkit.load_results(opened.save(tmp_path / "again"))):
        levels = results.estimates.groupby("method")["confidence"].max().to_dict()
        assert levels == {"crude": 0.95, "oe": 0.8, "fixed": 0.95, "random": 0.95}


def test_results_are_adjusted_to_an_outside_standard():
    results = analysed(counted(A=20, B=30, C=40), binary(adjust=[], standard="0.1"))
    assert list(pick(results, "oe", "adjusted_rate")["estimate"]) == pytest.approx([0.2, 0.3, 0.4])
    assert 0.2 < statistic(results, "achievable") < 0.21  # the best result, a little shrunken
    enough_for_effects = counted(A=20, B=30, C=40, D=25, E=35, F=30)
    page = words(widgets.Explorer(analysed(enough_for_effects, binary(adjust=[], standard="0.1")), unit="A"))
    assert "compares you with a fixed standard" in page
    assert "Clear by" not in page


def test_survival_and_measurements_are_adjusted_to_an_outside_standard():
    frame = patients(3000, 4, sd=0.6)
    results = analysed(frame, survival(adjust=[], standard="0.9"), continuous(adjust=[], standard="3"))
    adjusted, crude = pick(results, "oe", "adjusted_rate"), pick(results, "crude", "survival")
    assert list(adjusted["estimate"]) == pytest.approx(list(crude["estimate"]), abs=0.03)
    best = results.statistics.query("indicator == 'stay' and statistic == 'achievable'")["value"].item()
    assert best == pytest.approx(frame.groupby("hospital")["stay"].mean().min(), abs=0.1)


def test_an_adjusted_rate_is_never_over_one():
    frame = pd.concat(
        [counted(A=90).assign(sick=0), counted(B=1, C=1).assign(sick=0), counted(B=95, C=95).assign(sick=1)]
    )
    assert pick(analysed(frame, binary(adjust=["sick"])), "oe", "adjusted_rate").loc["A", "upper"] == 1


def test_luck_is_not_a_benchmark():
    lucky = analysed(counted(A=0, B=1, C=2, D=1, E=3, F=1), binary(adjust=[]))
    assert np.isnan(statistic(lucky, "achievable"))
    assert "The best hospitals" not in words(widgets.Explorer(lucky, unit="A"))
    real = analysed(counted(A=0, B=10, C=20, D=8, E=15, F=4), binary(adjust=[]))
    assert 0.005 < statistic(real, "achievable") < 0.04


@pytest.mark.parametrize("kind", ["survival", "relative"])
def test_a_hospital_followed_too_briefly_gets_no_verdict(kind, tmp_path):
    frame = patients(600, 4).assign(diagnosed="2015-01-01")
    cut = (frame["hospital"] == "H01") & (frame["days"] > 100)
    frame.loc[cut, ["days", "status"]] = 100, 0
    indicator = survival() if kind == "survival" else relative(tmp_path)
    results = analysed(frame, indicator, data={"period": "year"}, min_completeness=0)
    rows = verdicts(results)
    assert list(rows.index[rows["verdict"] == "not_assessed"]) == ["H01"]
    assert "followed to the horizon" in rows.loc["H01", "reason"]
    assert set(results.trends.query("unit == 'H01'")["verdict"]) == {"not_assessed"}


def test_a_hospital_whose_patients_nearly_all_died_early_keeps_its_alarm():
    frame = patients(600, 4)
    rows = frame.index[frame["hospital"] == "H01"]
    frame.loc[rows, ["days", "status"]] = 20, 1
    frame.loc[rows[0], ["days", "status"]] = 30, 0
    assert verdicts(analysed(frame, survival())).loc["H01", "verdict"] == "alarm"


@pytest.mark.parametrize("strays", [0, 2])
def test_an_adjuster_that_singles_a_hospital_out_is_named(strays, tmp_path):
    frame = patients(1500, 4).assign(diagnosed="2015-01-01")
    frame["teaching"] = (frame["hospital"] == "H01") ^ (frame.index < strays)
    keys = {"adjust": ["age", "teaching"]}
    indicators = [binary(**keys), continuous(**keys), survival(**keys), relative(tmp_path, adjust=["teaching"])]
    rows = verdicts(analysed(frame, *indicators, survival(id="stratified", strata=["teaching"])))
    assert (rows["verdict"] == "not_assessed").tolist() == (rows.index == "H01").tolist()
    assert rows.loc["H01", "reason"].str.startswith("Adjusting for teaching sets").all()


def test_expected_deaths_never_exceed_the_patients():
    days = [*np.tile(np.arange(10, 201, 10), 3), 150, 200, 250, 300, *[400] * 6]
    frame = pd.DataFrame({"hospital": [*np.repeat(list("ABC"), 20), *"D" * 10], "days": days})
    results = analysed(frame.eval("died = days < 400"), survival(event="died", adjust=[]), method="pooled")
    row = verdicts(results).loc["D"]
    assert row["expected"] > 20  # the summed hazard, for the test
    assert row["shown_expected"] == pytest.approx(10 * (1 - row["expected_result"])) == pytest.approx(9, abs=0.1)
    assert "4 of your 10 patients died. Going by all patients we would expect 9.0." in words(
        widgets.Explorer(results, unit="D")
    )
    assert row[["shown_detectable_low", "shown_detectable_high"]].astype(float).between(0, 10).all()
    assert " 10 4 9.0 " in words(widgets.Outliers(results))
    sheets = pd.read_excel(io.BytesIO(view_workbook(results.view("D"))), sheet_name=None)
    assert sheets["Verdicts"]["expected"].item() == float(f"{row['shown_expected']:.4g}")
    assert "expected" not in set(sheets["Estimates"]["measure"])


def test_with_follow_up_cut_short_both_counts_are_at_the_horizon():
    results = analysed(patients(800, 3), survival(horizon=600))
    row = verdicts(results).loc["H00"]
    assert row["shown_observed"] == pytest.approx(row["n"] * (1 - row["result"]))
    assert f"about {row['shown_observed']:.0f} if all had been" in words(widgets.Explorer(results, unit="H00"))


def test_a_flag_for_early_deaths_says_so_when_the_count_is_as_expected():
    frame = patients(900, 4).assign(days=np.tile(np.arange(1, 301), 3), status=1)
    frame.loc[frame["hospital"] == "H00", "days"] //= 5
    frame.loc[frame.index[frame["hospital"] == "H00"][:2], ["days", "status"]] = 400, 0
    page = words(widgets.Highlights(analysed(frame, survival(adjust=[], test="hazard")), unit="H00"))
    assert "Alarm" in page
    assert "events came faster" in page


def test_a_format_1_bundle_prints_expected_deaths_that_fit_its_expected_survival():
    results = benchkit.load_results(ROOT / "tests/fixtures/format-1/results")
    row = verdicts(results).query("indicator == 'alive'").loc["H01"]
    assert f"we would expect {row['n'] * (1 - row['expected_result']):.0f}." in words(
        widgets.Explorer(results, unit="H01")
    )
