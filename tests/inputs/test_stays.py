"""Episodes as stays, against plain loops and by hand; and from a file of them to reports."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from benches import click, read, use, without_previews
from hypothesis import given, settings
from hypothesis import strategies as st
from support import study_of, verdicts, write_study

import benchkit
from benchkit import InputError, widgets
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.drafting.study_text import draft_study
from benchkit.data.formats.reader import read_table
from benchkit.data.patients import read_patients
from benchkit.publish.cases import write_cases

STAYS = {"patient": "person", "start": "admitted", "end": "discharged"}
ANY = {"id": "x", "kind": "binary", "outcome": "first(emergency)"}
BACK = {"id": "back", "kind": "binary", "outcome": "coalesce(days_to_next(emergency), 999) <= 30", "better": "lower"}
COLUMNS = ["person", "hospital", "admitted", "discharged", "emergency", "dx1", "dx2"]


def episodes(*rows):
    """Days count from 1 January 2023."""
    frame = pd.DataFrame([[*row, "", ""][:7] for row in rows], columns=COLUMNS)
    days = {name: pd.Timestamp("2023-01-01") + pd.to_timedelta(frame[name].astype(float), "D") for name in COLUMNS[2:4]}
    return frame.assign(**days)


def table(frame, gap=0, data=None, **tables):
    study = study_of(ANY, data={"stays": STAYS | {"gap": gap}} | (data or {}), **tables)
    return read_patients(benchkit.load_study(study), frame).table


def values(rows, formula):
    return [None if np.isnan(value) else value for value in evaluate(formula, rows).numbers()]


def in_loops(rows, gap):
    stays = []
    for number, (person, _, start, end, emergency) in sorted(
        enumerate(rows), key=lambda row: (row[1][0], *row[1][2:4])
    ):
        if not (stays and stays[-1]["person"] == person and start <= stays[-1]["end"] + gap):
            stays.append({"row": number, "person": person, "start": start, "end": end, "urgent": emergency, "any": 0})
        stay = stays[-1]
        stay["any"] |= emergency
        if end >= stay["end"]:
            stay |= {"end": end, "last": number}
    for position, stay in enumerate(stays):
        before, after = (
            [one for one in part if one["person"] == stay["person"] and one["urgent"]]
            for part in (stays[:position], stays[position + 1 :])
        )
        stay["next"] = after[0]["start"] - stay["end"] if after else None
        stay["before"] = sum(stay["start"] - one["start"] <= 20 for one in before)
    return sorted(stays, key=lambda stay: stay["row"])


ROW = st.tuples(st.sampled_from("abc"), st.just("H"), st.integers(0, 50), st.integers(0, 8), st.integers(0, 1))


@settings(max_examples=60)
@given(st.lists(ROW, min_size=1, max_size=14), st.integers(0, 2))
def test_stays_are_those_of_plain_loops(drawn, gap):
    rows = [(person, hospital, start, start + days, urgent) for person, hospital, start, days, urgent in drawn]
    found, wanted = table(episodes(*rows).assign(number=range(len(rows))), gap), in_loops(rows, gap)
    formulas = {"row": "number", "last": "last(number)", "end": "discharged - date('2023-01-01')"}
    formulas |= {"any": "any(emergency)", "next": "days_to_next(emergency)", "before": "count_before(emergency, 20)"}
    assert {key: values(found, text) for key, text in formulas.items()} == {
        key: [stay[key] for stay in wanted] for key in formulas
    }


HISTORY = episodes(
    ("a", "A", 0, 3, 0, "J18", ""),
    ("a", "B", 3, 9, 1, "I50.0", ""),
    ("a", "A", 100, 104, 1, "R55", "E11.9"),
    ("a", "A", 104, 110, 0, "C78.7", ""),
    ("a", "A", 120, 121, 1, "R55", ""),
)


def test_histories_see_the_stays_that_the_window_leaves_out_and_derived_columns_of_any_row():
    derived = {"urgent": "emergency == 1", "emergency": "any(urgent)", "soon": "days_to_next(emergency)"}
    window = {"window": {"date": "admitted", "start": "2023-03-01", "end": "2023-04-20"}}
    rows = table(HISTORY, data=window, derived=derived)
    asked = ("soon", "count_before(urgent, 365)", "count_before(emergency, 100)", "count_before(soon > 50, 99)")
    assert [values(rows, text) for text in asked] == [[10], [0], [1], [0]]


def test_comorbidity_looks_back_over_every_row_of_earlier_stays_and_not_ahead():
    rows, score = table(HISTORY), "charlson([dx1, dx2], 'icd10'{})".format
    found = [values(rows, score(rest)) for rest in ("", ", 365", ", 20", ", 'heart_failure', 100")]
    assert found == [[0, 1, 0], [0, 2, 8], [0, 1, 7], [0, 1, 0]]
    with pytest.raises(InputError, match=r"needs stays. Add \[data.stays\]"):
        evaluate(score(", 365"), read_table(HISTORY))


def test_a_transfer_later_on_the_same_day_joins():
    frame = episodes(("a", "A", 0.4, 2.4, 1), ("a", "B", 2.7, 5.5, 0), ("a", "A", 6.1, 7, 1))
    assert values(table(frame), "days_to_next(emergency)") == [1, None]


def test_check_names_what_it_joined_and_what_is_wrong():
    odd = [("b", "A", 0, 9, 1), ("b", "B", 4, 6, 1), ("c", "A", 9, 7, 0), ("", "A", 1, 2, 0), ("d", "B", 5, None, 0)]
    frame = pd.concat([HISTORY, episodes(*odd)])
    said = " ".join(map(str, benchkit.check(study_of(ANY, data={"stays": STAYS}), frame)))
    for words, row in (
        ("before an earlier row", 7),
        ("end before they start", 8),
        ("no 'person'", 9),
        ("no 'disch", 10),
    ):
        assert f"row {row})" in said.split(words)[1].split("warning")[0]
    assert "10 rows became 7 stays" in said


EPISODES = benchkit.synthetic_episodes(1500)
DEATH = {"id": "death", "kind": "binary", "outcome": "known(died_on) and died_on - admitted <= 30"}


@pytest.mark.parametrize(
    ("indicator", "date"), [(BACK, "discharged"), (BACK | {"outcome": "next <= 30"}, "discharged"), (DEATH, "admitted")]
)
def test_stays_near_the_end_are_named_with_a_cure_that_works(indicator, date):
    def said(indicator, **data):
        derived = {"next": "coalesce(days_to_next(emergency), 999)"}
        study = study_of(indicator, data={"stays": STAYS, **data}, derived=derived)
        return " ".join(map(str, benchkit.check(study, EPISODES)))

    cure = {"known_after": {"date": date, "days": 30}}
    assert f'known_after = {{ date = "{date}", days = 30 }}' in said(indicator)
    assert "count as if" not in said(indicator | cure)
    assert "30 days" not in said(indicator | cure, window={"date": "admitted", "end": "2023-12-31"})


def test_a_death_before_the_stay_is_named():
    frame = EPISODES.assign(died_on=EPISODES["died_on"].mask(EPISODES.index == 0, "2020-01-01"))
    said = [str(benchkit.check(study_of(DEATH, data={"stays": STAYS}), one)) for one in (frame, EPISODES)]
    assert ["'died_on' is before 'admitted' in 1 stay" in one for one in said] == [True, False]


def test_init_knows_short_names_and_a_code_for_emergencies():
    frame = EPISODES.assign(emergency=EPISODES["emergency"].map({0: "Elective", 1: "Emergency"}))
    names = {"admitted": "adm_date", "discharged": "dis_date", "emergency": "adm_method"}
    drafted = tomllib.loads(draft_study(read_table(frame.rename(columns=names)), "episodes.csv"))
    assert "days_to_next(adm_method in ['Emergency'])" in drafted["indicator"][1]["outcome"]


def test_the_last_hospital_answers_also_if_it_admits_nobody(tmp_path):
    rows = [(f"p{number}", "AB"[number % 2], 0, 2, 1) for number in range(40)]
    rows += [(f"p{number}", "Rehab", 2, 9, 0) for number in range(12)]
    rows += [(f"p{number}", "A", 20, 21, 1) for number in range(9)]
    frame = episodes(*rows).assign(area=lambda own: own["hospital"].map({"A": "N", "B": "S", "Rehab": "E"}))
    data = {"stays": STAYS, "region": "area", "peer_group": "area", "include": "admitted < date('2023-01-10')"}
    path = write_study(tmp_path, frame, BACK, BACK | {"id": "last", "credit": "last"}, data=data)
    results = benchkit.analyze(path, jobs=1)
    found = verdicts(results).query("n > 0").reset_index()[["indicator", "unit", "n", "observed"]].to_numpy().tolist()
    assert found[:2] == [["back", "A", 20, 5], ["back", "B", 20, 4]]
    assert found[2:] == [["last", "A", 14, 0], ["last", "B", 14, 0], ["last", "Rehab", 12, 9]]
    assert results.units.set_index("unit").loc["Rehab", ["region", "n"]].tolist() == ["E", 12]
    assert "75" in widgets.Scorecard(results.view("Rehab")).html()
    write_cases(benchkit.load_study(path), results, "Rehab", ["last"], tmp_path / "cases.csv")
    cases = pd.read_csv(tmp_path / "cases.csv")
    listed = cases[["admitted", "discharged", "rows in the stay"]].drop_duplicates().to_numpy().tolist()
    assert (len(set(cases["person"])), listed) == (12, [["2023-01-01", "2023-01-10", 2]])


def test_init_drafts_a_study_that_finds_the_planted_hospitals():
    frame = benchkit.synthetic_episodes()
    results = benchkit.analyze(tomllib.loads(draft_study(read_table(frame), "episodes.csv")), frame, jobs=1)
    alarms = verdicts(results).query("verdict == 'alarm'").reset_index()[["indicator", "unit"]].to_numpy().tolist()
    assert alarms == [
        ["death_30d", "Elm Hospital"],
        ["readmission_30d", "Elm Hospital"],
        ["readmission_30d", "Larch Hospital"],
    ]


def test_the_workbench_joins_episodes_and_adds_a_score(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without_previews(monkeypatch)
    EPISODES.to_csv("episodes.csv", index=False)
    bench = widgets.Workbench("episodes.csv")
    use(bench, {"Days between, at most": "1", "New column": "earlier", "Its formula": "count_before(emergency, 365)"})
    click(bench, "Add the column", "2. Indicators", "Target, subgroups, monitoring…")
    use(bench, {"earlier": True, "The hospital that answers": "last"})
    click(bench, "3. Check")
    assert all(words in read(bench) for words in ("0 errors", "rows became"))
    study = bench._draft.data.study()
    assert (study.data.stays.gap, study.indicator[0].credit, study.indicator[0].adjust[-1]) == (1, "last", "earlier")
