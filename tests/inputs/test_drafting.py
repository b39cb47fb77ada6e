"""What `benchkit init` guesses."""

import tomllib

import numpy as np
import pytest
from support import patients

import benchkit
from benchkit import InputError
from benchkit.data.drafting.study_text import draft_study
from benchkit.data.formats.reader import read_table

FRAME = patients(600, 6)
BASE = FRAME[["hospital", "age", "sex", "died"]]


def drafted(frame):
    return tomllib.loads(draft_study(read_table(frame), "p.csv"))


def turns(*values):
    return np.resize(values, len(FRAME))


@pytest.mark.parametrize(
    ("name", "codes", "event"),
    [
        ("status", (1, 2), "status == 2"),
        ("status", (0, 1), "status"),
        ("vital", ("Alive", "Dead"), "vital == 'Dead'"),
        ("censored", (1, 0), "censored == 0"),
    ],
)
def test_a_time_and_a_status_are_survival(name, codes, event):
    frame = FRAME[["hospital", "age"]].assign(time=FRAME["days"], **{name: np.take(codes, FRAME["status"] == 1)})
    [indicator] = drafted(frame)["indicator"]
    assert indicator.items() >= {"kind": "survival", "time": "time", "time_unit": "days", "event": event}.items()


def test_a_status_whose_codes_are_in_doubt_is_left_as_a_comment():
    frame = FRAME[["hospital"]].assign(time=FRAME["days"], status=np.where(FRAME["status"] == 1, 1, 2))
    text = draft_study(read_table(frame), "p.csv")
    assert "Which code is the event?" in text
    assert "take the # signs off" in str(benchkit.check(tomllib.loads(text), frame)[0])


def test_a_stay_is_not_follow_up():
    kinds = [one["kind"] for one in drafted(BASE.assign(stay_days=FRAME["stay"].abs()))["indicator"]]
    assert kinds == ["binary", "continuous"]


def test_a_mortality_study_with_diagnosis_groups_and_a_follow_up():
    frame = BASE.assign(fu_days=FRAME["days"], dead_fu=(FRAME["status"] == 1) * 1, copd=turns(0, 0, 1))
    study = drafted(frame.assign(diagnosis_group=turns(*range(100, 125)), chf_readmission=turns(0, 1)))
    found = [(one["kind"], one.get("event") or one["outcome"]) for one in study["indicator"]]
    assert found == [("survival", "dead_fu"), ("binary", "died"), ("binary", "chf_readmission")]
    assert study["indicator"][1]["adjust"] == ["age", "sex", "copd", "diagnosis_group"]
    assert study["data"]["categorical"] == ["diagnosis_group"]


def test_who_patients_are_is_no_indicator():
    frame = FRAME[["hospital"]].assign(white=turns(0, 1), hispanic=turns(0, 0, 1), ct_first=turns("Y", "N"))
    text = draft_study(read_table(frame), "p.csv")
    assert '# outcome = "ct_first"' in text
    assert 'outcome = "white"' not in text
    assert "indicator" not in tomllib.loads(text)


def test_a_tumour_site_is_no_hospital():
    frame = BASE.drop(columns="hospital")
    with pytest.raises(InputError, match="--center"):
        drafted(frame.assign(site=turns("colon", "rectum", "sigmoid"), hospital_stay=turns(*range(1, 30))))
    assert drafted(frame.assign(site=turns("Leeds", "York", "Hull")))["data"]["center"] == "site"


def test_the_demos_registry():
    study = drafted(frame := benchkit.synthetic_registry())
    assert study["data"]["period"].endswith("_date")
    assert study["data"]["categorical"] == ["asa"]
    assert study["data"]["columns"] == {"c_stage": {"missing_values": ["X"]}}
    assert study["indicator"][0]["adjust"] == ["age", "sex", "asa", "c_stage"]
    assert not [problem for problem in benchkit.check(study, frame) if problem.severity == "error"]


def test_codes_and_sentinels():
    data = drafted(BASE.assign(stage=turns(1, 2, 3, 99), age=FRAME["age"].mask(FRAME.index < 3, 999)))["data"]
    assert data["categorical"] == ["stage"]
    assert data["columns"] == {"age": {"missing_values": [999]}, "stage": {"missing_values": [99]}}


def test_a_repeated_header_that_is_not_needed_does_not_block(tmp_path):
    (tmp_path / "p.csv").write_text(
        "hospital,died,Complete?,Complete?\nA,Checked,1,2\nB,Unchecked,2,1\nA,Unchecked,1,1"
    )
    assert drafted(tmp_path / "p.csv")["indicator"][0]["outcome"] == "died"


def test_an_admissions_id_is_kept_for_case_lists():
    assert drafted(BASE.assign(**{"Admission ID": BASE.index + 1000}))["data"]["patient_id"] == "Admission ID"
