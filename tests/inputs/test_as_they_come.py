"""Episodes as hospitals really send them give the results of clean ones."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import analysed, binary, column_of, patients, study_of, table_of, verdicts

import benchkit
from benchkit import InputError, widgets
from benchkit.conventions.warnings import once_for_each_cause
from benchkit.data.drafting.study_text import draft_study
from benchkit.data.formats.reader import read_table

STAYS = {"stays": {"patient": "person", "start": "came", "end": "left"}}
QUICK = {"adjust": [], "methods": ["crude"]}
DEATH = binary(id="death", outcome="known(died_on) and days_between(came, died_on) <= 30", **QUICK)
BACK = binary(id="back", outcome="coalesce(days_to_next(True), 999) <= 30", **QUICK)
LEAK = binary(id="leak", outcome="leak", adjust=["age", "frailty"], methods=["crude"])
DAY = pd.Timedelta(days=1)


def stays(seed=0, n=240):
    """Two for each patient. Some lack their patient, their end, an age or a frailty."""
    rng, second = np.random.default_rng(seed), np.arange(n) % 2
    came = pd.Timestamp("2023-01-01") + pd.to_timedelta(
        rng.integers(0, 200, n // 2).repeat(2) + second * rng.integers(15, 70, n), "D"
    )
    frame = pd.DataFrame({"person": (5000 + np.arange(n) // 2).astype(str), "hospital": rng.choice(list("ABC"), n)})
    frame = frame.assign(
        came=came, left=came + 8 * DAY, leak=rng.integers(0, 2, n), frailty=rng.choice(["low", "high"], n)
    )
    frame = frame.assign(
        died_on=frame["left"].where((rng.random(n) < 0.3) & (second == 1)),
        age=rng.integers(50, 90, n // 2).repeat(2) * 1.0,
    )
    return frame.assign(
        **{name: frame[name].mask(rng.random(n) < 0.06) for name in ("person", "left", "age", "frailty")}
    )


def counts(frame, *indicators, data=STAYS, columns=("n", "observed")):
    found = verdicts(analysed(frame, *indicators, data=data, imputations=2)).reset_index()
    return found[["indicator", "unit", *columns]].round(6).to_numpy().tolist()


def split(frame, chosen, days_to_the_transfer):
    """Its outcomes are then on the second episode alone, which is in another hospital if it starts a day later."""
    whole = frame[chosen & frame["person"].notna() & frame["left"].notna()]
    first = whole.assign(left=whole["came"] + 3 * DAY, died_on=pd.NaT, leak=0)
    second = whole.assign(came=first["left"] + days_to_the_transfer * DAY)
    second = (
        second.assign(hospital=second["hospital"].map({"A": "B", "B": "C", "C": "A"}))
        if days_to_the_transfer
        else second
    )
    return pd.concat([frame.drop(whole.index), second, first.astype(second.dtypes)], ignore_index=True)


@pytest.mark.slow
@settings(max_examples=20)
@given(
    seed=st.integers(0, 99),
    transfer=st.integers(0, 1),
    no_id=st.sampled_from(["UNKNOWN", "9999999999", "0", "-1", "-", "000-00-0000"]),
    no_date=st.sampled_from(["9999-12-31", "1800-01-01", "31/12/2099", "01JAN1900", "0000-00-00", "1970-01-01 00:00"]),
    no_age=st.sampled_from([999, -1, -99]),
    no_word=st.sampled_from(["Unknown", "not recorded", "?"]),
)
def test_more_episodes_and_stand_ins_change_no_result(seed, transfer, no_id, no_date, no_age, no_word):
    clean = stays(seed)
    messy = split(clean, np.random.default_rng(seed).random(len(clean)) < 0.4, transfer)
    messy = messy.assign(**{name: messy[name].dt.strftime("%Y-%m-%d") for name in ("came", "left", "died_on")})
    messy = messy.fillna({"person": no_id, "left": no_date, "died_on": no_date, "age": no_age, "frailty": no_word})
    columns = ("n", "observed", "expected")
    assert counts(messy, DEATH, BACK, LEAK, columns=columns) == counts(clean, DEATH, BACK, LEAK, columns=columns)


def test_a_stated_gap_holds_for_a_transfer_too_and_the_next_day_in_one_hospital_is_a_new_stay():
    clean = stays().dropna(subset=["person", "left"])
    moved = split(clean, np.ones(len(clean), dtype=bool), 1)
    for frame, keys in ((moved, {"gap": 0}), (moved.assign(hospital=moved["person"].str[-1] < "5"), {})):
        assert sum(row[2] for row in counts(frame, BACK, data={"stays": STAYS["stays"] | keys})) == 2 * len(clean)


def test_an_outcome_in_which_a_stays_rows_differ_is_refused_with_what_to_write():
    frame = split(stays(), np.arange(240) < 50, 0).assign(score=lambda own: own.index % 7)
    with pytest.raises(InputError, match=r"first\(score\), last\(score\)"):
        counts(frame, binary(outcome="score > 3", **QUICK))
    assert counts(frame, binary(outcome="first(score) > 3", **QUICK)) != counts(
        frame, binary(outcome="last(score) > 3", **QUICK)
    )


def test_survivors_are_not_left_out_for_having_no_date_of_death():
    frame = stays().assign(died_on=lambda own: own["died_on"].dt.strftime("%Y-%m-%d").fillna("9999-12-31"))
    with pytest.raises(InputError, match=r"known\(died_on\) and"):
        counts(frame, DEATH | {"outcome": "days_between(came, died_on) <= 30"})


def test_hospitals_that_number_their_own_patients_are_told_apart_or_asked():
    came = pd.Timestamp("2023-01-01") + DAY * np.r_[0:200:10, 15:215:10]
    frame = pd.DataFrame(
        {"person": [*range(1, 21)] * 2, "hospital": np.repeat(["A", "B"], 20), "came": came, "left": came + DAY}
    )
    with pytest.raises(InputError, match="patient = "):
        counts(frame, BACK)
    both = {"stays": STAYS["stays"] | {"patient": ["hospital", "person"]}}
    assert (
        counts(frame, BACK, data=both)
        == counts(frame.assign(born=1930 + frame.index), BACK)
        == [["back", "A", 20, 0], ["back", "B", 20, 0]]
    )
    assert counts(frame.assign(born=1930 + frame["person"]), BACK)[0][3] == 20


@pytest.mark.parametrize("form", ["joined", "joined to stays", "repeated", "~", "^", ":", "icd9"])
def test_diagnoses_give_one_score_however_they_are_laid_out(form, tmp_path):
    frame = stays(n=20).assign(person=range(100, 120), hospital=["A", "B"] * 10, left=lambda own: own["came"])
    codes = ["486", "4280", "1629"] if form == "icd9" else ["J189", "I500", "C349"]
    long = pd.DataFrame(
        [(person, code) for person in frame["person"] for code in codes[: 3 if person < 108 else 1]],
        columns=["person", "dx"],
    )
    long.to_csv(tmp_path / "dx.csv", index=False)
    data = {"join": [{"path": str(tmp_path / "dx.csv"), "on": "person"}]} | (STAYS if "stays" in form else {})
    if form == "repeated":
        frame, data = frame.merge(long), STAYS
    elif "joined" not in form:
        frame, data = frame.merge(long.groupby("person")["dx"].agg(form[-1].replace("9", " ").join).reset_index()), {}
    found = counts(frame, binary(outcome="charlson([dx], 'icd10') >= 3", **QUICK), data=data)
    assert [row[2:] for row in found] == [[10, 4], [10, 4]]


@pytest.mark.parametrize("event", ["redcap_event_name", "visit"])
def test_the_rows_of_one_record_are_joined(event):
    frame = patients(200, 3).assign(record_id=range(200))[["record_id", "hospital", "age", "stage", "died"]]
    long = pd.concat(
        [frame.assign(died=None, **{event: "first"}), frame.assign(age=None, stage=None, **{event: "later"})]
    )
    assert counts(long, binary(), data={}, columns=["n", "expected"]) == counts(
        frame, binary(), data={}, columns=["n", "expected"]
    )
    with pytest.raises(InputError, match="Nobody counts"):
        counts(long.drop(columns=["record_id", event]), binary(), data={})


def test_dates_that_were_moved_into_the_future_are_read_and_one_alone_is_not(tmp_path):
    assert column_of("year(day)", table_of(tmp_path, "day,x\n2201-05-12,1\n2150-01-03,1\n")) == [2201, 2150]
    with pytest.raises(InputError, match="not a date"):
        table_of(tmp_path, "day,x\n2201-05-12,1\n2021-01-03,1\n2021-01-04,1\n")["day"].dates()


def test_numbers_are_dates_only_where_their_origin_is_clear(tmp_path):
    text = "days,seconds,excel\n19500,1684800000,45069\n19501,1684886400,45070\n"
    table, stated = table_of(tmp_path, text), table_of(tmp_path, text, columns={"days": {"date_origin": "1970-01-01"}})
    assert (
        list(table["seconds"].dates()) == list(table["excel"].dates()) == list(stated["days"].dates()) == [19500, 19501]
    )
    with pytest.raises(InputError, match="date_origin"):
        table["days"].dates()


def test_a_value_that_the_study_vouches_for_is_kept():
    frame = patients(200, 3).assign(cost=lambda own: own["age"].mask(own.index < 9, 999))
    costly = binary(outcome="cost > 100", **QUICK)
    kept = counts(frame, costly, data={"columns": {"cost": {"as_written": True}}})
    assert [sum(row[3] for row in found) for found in (kept, counts(frame, costly, data={}))] == [9, 0]


@pytest.mark.parametrize(
    ("outcome", "adjuster"),
    [
        ("exit == 'Died'", "exit"),
        ("exit == 'Died' and days < 400", "exit"),
        ("gone", "went_home"),
        ("died", "Discharge status"),
        ("stay > 12", "stay"),
    ],
)
def test_an_adjuster_that_holds_the_outcome_is_an_error(outcome, adjuster):
    frame = patients(600, 4).assign(exit=lambda own: np.where(own["died"], "Died", "Home"))
    study = study_of(
        binary(outcome=outcome, adjust=[f"`{adjuster}`"]),
        derived={"gone": "exit == 'Died'", "went_home": "exit == 'Home'"},
    )
    assert (
        "Remove it from adjust" in benchkit.check(study, frame.assign(**{"Discharge status": frame["exit"]}))[0].message
    )


def test_reports_count_stays_and_still_speak_of_patients():
    text = widgets.Explorer(analysed(stays(), LEAK, data=STAYS), unit="A").html()
    assert all(words in text for words in (" stays (", "For patients like yours"))
    assert " patients (" not in text


def test_a_surgeon_in_several_hospitals_is_named():
    frame = patients(400, 4).assign(gmc=lambda own: own["hospital"].mask(own.index < 20, "Smith"))
    study = study_of(binary(), data={"levels": {"surgeon": {"column": "gmc", "inside": "center"}}})
    assert any("several hospitals" in one.message and "Smith" in one.message for one in benchkit.check(study, frame))


def test_warnings_come_once_for_each_cause_and_the_gravest_first():
    frame = patients(400, 4).assign(
        died=lambda own: own["died"].mask(own.index < 9), age=lambda own: own["age"].mask(own.index % 40 == 0, 999)
    )
    indicators = [binary(id=f"y{i}", eligible=f"stay > {i}") for i in range(5)]
    first, left_out, imputed = once_for_each_cause(one.message for one in benchkit.check(study_of(*indicators), frame))
    assert ("999" in first, "Likewise for 'y1', 'y2', 'y3', 'y4'" in left_out, "imputed" in imputed) == (
        True,
        True,
        True,
    )


def drafted(frame):
    return tomllib.loads(draft_study(read_table(frame), "data.csv"))


def test_init_sees_episodes_by_other_names_and_drafts_death_or_readmission():
    frame = split(stays(), np.arange(240) < 99, 0).assign(emergency=lambda own: own.index % 2)
    study = drafted(frame.rename(columns={"person": "PATIENT", "came": "START", "left": "STOP"}))
    assert study["data"]["stays"] == {"patient": "PATIENT", "start": "START", "end": "STOP"}
    assert study["indicator"][1]["label"] == "Death or emergency readmission within 30 days"
    assert "died_on" in study["indicator"][1]["outcome"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("cardiac", {"outcome": "died_30d", "adjust": ["parsonnet"]}),
        ("emergency_waits", {"outcome": "breaches", "out_of": "attendances", "adjust": ["department"]}),
        ("hip_replacements", {"outcome": "score_after - score_before", "better": "higher", "kind": "continuous"}),
        ("line_infections", {"outcome": "infections", "exposure": "line_days"}),
        ("lung_cancer_pa", {"outcome": "cases", "exposure": "population", "standard_population": "esp2013"}),
        ("medpar", {"outcome": "died"}),
        ("shmi", {"outcome": "observed", "standard": "expected"}),
        ("stroke", {"event": "died", "time": "days"}),
    ],
)
def test_init_drafts_a_study_that_needs_no_edit_for_each_real_file(shared, name, wanted):
    path = shared / f"data/{name}.csv"
    study = tomllib.loads(draft_study(read_table(path), str(path)))
    assert wanted.items() <= study["indicator"][0].items()
    assert study["analysis"]["min_center_size"] == 5
    assert [one for one in benchkit.check(study) if one.severity == "error"] == []
