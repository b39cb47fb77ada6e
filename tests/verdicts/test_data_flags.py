"""A hospital never gains by not recording."""

import numpy as np
import pandas as pd
import pytest
from support import analysed, binary, continuous, patients, relative, study_of, survival, verdicts

import benchkit
from benchkit import widgets
from benchkit.conventions.names import BETTER

FRAME = patients(6000, 10, sd=0).astype({"died": float, "status": float}).assign(diagnosed="2015-01-01")
OWN = FRAME["hospital"] == "H01"
CHANCE = np.random.default_rng(1).random(len(FRAME))


def blanked(column, rows, frame=FRAME):
    return frame.assign(**{column: frame[column].mask(OWN & rows)})


def flags(results, level="center"):
    return results.data_flags.query("level == @level")[["unit", "aspect", "variable"]].to_numpy().tolist()


def test_gaps_that_all_hospitals_share_flag_nobody():
    frame = FRAME.assign(died=FRAME["died"].mask(CHANCE < 0.2), stage=FRAME["stage"].mask(CHANCE > 0.7))
    assert analysed(frame, binary(), survival(), imputations=2).data_flags.empty


@pytest.mark.parametrize("missing", ["impute", "auto", "drop"])
@pytest.mark.parametrize(("share", "verdict"), [(0.3, "in_range"), (0.7, "not_assessed")])
def test_a_missing_adjuster_is_flagged_and_then_withheld(missing, share, verdict):
    results = analysed(blanked("stage", share > CHANCE), binary(methods=["crude"]), missing=missing, imputations=2)
    assert flags(results) == [["H01", "adjuster", "stage"]]
    assert results.data_flags["complete"].item() == pytest.approx((CHANCE[OWN] >= share).mean())
    assert verdicts(results).loc["H01", "verdict"] == verdict


def test_with_no_least_completeness_a_hospital_is_flagged_but_keeps_its_verdict():
    results = analysed(blanked("died", CHANCE < 0.7), binary(), min_completeness=0)
    assert flags(results) == [["H01", "outcome", ""]]
    assert verdicts(results).loc["H01", "verdict"] == "in_range"


def test_a_hospital_that_recorded_nothing_is_told_why():
    results = analysed(blanked("died", True), binary())
    assert verdicts(results).loc["H01", "reason"] == "Too little is recorded for a fair comparison: outcomes."
    assert "Outcome is recorded for 0% of your patients" in widgets.Highlights(results, unit="H01").html()


@pytest.mark.parametrize(
    ("indicator", "column", "hidden"),
    [
        (binary(), "died", "died == 1"),
        (binary(missing_outcome="no"), "died", "died == 1"),
        (binary(outcome="died == 0", better="higher"), "died", "died == 1"),
        (binary(eligible="year > 0"), "year", "died == 1"),
        (continuous(), "stay", "stay > 12"),
        (survival(), "status", "status == 1 and days < 365"),
        (binary(adjust=["age"]), "age", "age < 62"),
    ],
    ids=["deaths", "deaths as no", "failures", "eligibility", "long stays", "vital status", "mild cases"],
)
def test_hiding_is_not_praised(indicator, column, hidden):
    frame = blanked(column, FRAME.eval(hidden) & (CHANCE < 0.75))
    results = analysed(frame, indicator | {"methods": ["oe" if column != "stay" else "crude"]}, data={"period": "sex"})
    assert [flag[0] for flag in flags(results)] == ["H01"]
    assert verdicts(results).loc["H01", "verdict"] not in BETTER
    assert not results.trends.query("unit == 'H01'")["verdict"].isin(BETTER).any()


@pytest.mark.parametrize("kind", ["survival", "relative", "all_or_none"])
def test_losing_patients_before_they_die_is_not_praised(kind, tmp_path):
    frame = FRAME.assign(status=(FRAME["status"] == 1) * 1, days=FRAME["days"].where(FRAME["status"] == 1, 400))
    frame.loc[OWN & (CHANCE < 0.6), "status"] = 0
    both = {"id": "both", "kind": "all_or_none", "components": ["died", "alive"]}
    indicators = {
        "survival": [survival()],
        "relative": [relative(tmp_path)],
        "all_or_none": [binary(), survival(), both],
    }
    results = analysed(frame, *indicators[kind], imputations=3)
    name = indicators[kind][-1]["id"]
    assert list(results.data_flags.query(f"indicator == '{name}'")["aspect"]) == ["follow_up"]
    assert "could undo that" in verdicts(results).query(f"indicator == '{name}'").loc["H01", "reason"]


def test_praise_that_survives_the_worst_case_is_given_as_that_case_earns_it():
    frame = FRAME.assign(died=FRAME["died"].mask(OWN & (CHANCE < 0.7), 0))
    gaps = OWN & (CHANCE > 0.87)
    found, worst = (
        verdicts(analysed(frame.assign(died=frame["died"].mask(gaps, value)), binary(adjust=[]))).loc["H01"]
        for value in (np.nan, 1)
    )
    assert found["verdict"] == worst["verdict"] in BETTER
    assert np.log(found["p_value"]) == pytest.approx(np.log(worst["p_value"]), rel=0.15)


def test_blanks_that_count_against_a_hospital_are_no_way_out_of_an_alarm():
    results = analysed(blanked("died", CHANCE < 0.9), binary(better="higher", missing_outcome="no"))
    assert verdicts(results).loc["H01", ["n", "verdict"]].tolist() == [OWN.sum(), "alarm"]
    assert flags(results) == [["H01", "outcome", ""]]


def test_a_hospital_that_joined_late_is_not_flagged_for_short_follow_up():
    frame = FRAME.assign(year=FRAME["year"].mask(OWN, 2022))
    end = np.where(frame["year"] == 2022, 120 + 260 * CHANCE, 400)
    frame = frame.assign(status=frame.eval("status == 1") & (frame["days"] <= end))
    frame["days"] = frame["days"].where(frame["status"], end)
    indicator = survival(event="status", methods=["crude"])
    assert flags(analysed(frame, indicator)) == [["H01", "follow_up", ""]]
    results = analysed(frame, indicator, data={"period": "year"})
    assert verdicts(results).loc["H01", "verdict"] != "not_assessed"
    assert results.data_flags.empty


def test_a_component_that_may_apply_is_not_taken_as_met():
    frame = pd.DataFrame({"hospital": "A", "scan": 1, "operated": [1, 0, None], "leak": [0, None, None]})
    scan = binary(id="scan", outcome="scan", better="higher", adjust=[])
    leak = binary(id="leak", outcome="leak", eligible="operated", adjust=[])
    cohorts = analysed(frame, scan, leak, {"id": "all", "kind": "all_or_none", "components": ["scan", "leak"]}).cohorts
    assert cohorts.query("indicator == 'all'").iloc[0][["counted", "no_outcome"]].tolist() == [2, 1]


def test_the_flag_is_beside_the_verdict_for_every_reader(tmp_path):
    frame = blanked("died", CHANCE > 0.85, FRAME.assign(died=FRAME["died"].mask(OWN & (CHANCE < 0.3), 1)))
    results = benchkit.load_results(analysed(frame, binary(), data={"region": "region"}).save(tmp_path / "results"))
    beside = 'Alarm</span> <span class="bk-badge bk-data">Data flag'
    pages = [component(results, unit="H01") for component in (widgets.Highlights, widgets.Scorecard, widgets.Explorer)]
    for component in (*pages, widgets.Outliers(results), widgets.Hospitals(results, unit="R1", level="region")):
        assert beside in component.html(), type(component)
    assert ">H01</span></td><td>Outcome</td>" in widgets.DataQuality(results).html()
    assert any("outcomes at H01" in warning for warning in results.warnings)
    assert results.view("H02").tables["data_flags"].empty


def test_a_category_that_means_not_known_is_a_blank():
    frame = FRAME.assign(stage=FRAME["stage"].mask(CHANCE < 0.1, "Unknown"))
    assert "is read as a blank" in benchkit.check(study_of(binary()), frame)[0].message
    assert "is read as a blank" not in str(
        benchkit.check(study_of(binary(), data={"missing_values": ["Unknown"]}), frame)
    )


def test_a_patients_diagnosis_and_gaps_count_once_however_many_rows_they_have():
    people, rng = patients(4000, 100, sd=0).assign(person=range(4000)), np.random.default_rng(3)
    odd = people["hospital"] == people["hospital"].mode()[0]
    people["stage"] = people["stage"].mask(rng.random(4000) < np.where(odd, 0.5, 0.1))
    people["copd"] = rng.random(4000) < np.where(odd, 0.7, 0.15)
    stays = people.loc[people.index.repeat(np.where(rng.random(4000) < 0.05, 20, 1))]
    indicator = binary(adjust=["stage", "copd"], methods=["crude"])
    found = flags(analysed(stays, indicator, data={"cluster": "person"}, missing="auto"))
    assert len(flags(analysed(stays.drop(columns="person"), indicator, missing="auto"))) > 10
    assert len({unit for unit, _, _ in found} - set(people["hospital"][odd])) <= 1

    thrice = analysed(pd.concat([people] * 3), indicator, data={"cluster": "person"}, missing="auto")
    assert flags(thrice) == flags(analysed(people, indicator, missing="auto"))
    assert {name for unit, _, name in flags(thrice) if unit in set(people["hospital"][odd])} == {"stage", "copd"}


@pytest.mark.parametrize("least", [0, 0.9])
def test_the_overview_has_a_column_for_withheld_verdicts_only_if_there_are_any(least):
    results = analysed(blanked("died", CHANCE < 0.3), binary(methods=["crude"]), min_completeness=least)
    assert ("Verdicts withheld" in widgets.Findings(results).html()) == bool(least)
