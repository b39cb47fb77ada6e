"""From several raw files to the rows of a study: stacking, joining, choosing, periods and labels."""

import numpy as np
import pandas as pd
import pytest
from support import analysed, binary, continuous, patients, relative, study_of, survival, verdicts

import benchkit
from benchkit import InputError, widgets
from benchkit.conventions import limits

PLAIN = binary(adjust=[], methods=["crude"])


def of_files(folder, files, *indicators, **data):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    study = benchkit.load_study(study_of(*(indicators or [PLAIN]), data=data, analysis={"min_center_size": 1}))
    study._folder = folder
    return benchkit.analyze(study, jobs=1)


def counts(results):
    return {unit: (row["n"], row["observed"]) for unit, row in verdicts(results).iterrows()}


def told(results):
    return " ".join(results.warnings)


def test_stacked_files_keep_their_own_habits(tmp_path):
    files = {
        "2022.csv": "hospital,weight,seen\nA,70.5,2022-01-02\nB,1.5,2022-01-03\n",
        "2023.csv": "Seen;Weight;Hospital\n13/01/2023;70,5;a\n02/01/2023;3,5;B\n",
    }
    heavy = binary(adjust=[], outcome="weight > 70 and month(seen) == 1")
    results = of_files(tmp_path, files, heavy, path=list(files), period="source_file")
    assert counts(results) == {"A": (2, 2), "B": (2, 0)}
    assert results.manifest["periods"] == ["2022", "2023"]
    with pytest.raises(InputError, match=r"2023.csv, column 'weight - 5', row 3: '-1.5' is a negative"):
        of_files(
            tmp_path, files, survival(adjust=[], time="weight - 5", event="1"), path=list(files), include="weight > 2"
        )


def test_a_column_that_one_file_lacks_is_told(tmp_path):
    files = {"a.csv": "hospital,died\nA,1\nB,0\n", "b.csv": "hospital,dead\nA,1\n"}
    assert "no column 'died' in b.csv" in told(of_files(tmp_path, files, path=list(files)))
    with pytest.raises(InputError, match="twice"):
        of_files(tmp_path, files, path=["a.csv", "./a.csv"])


JOINED = {
    "p.csv": "id,hospital,age\n001,A,60\n002,A,70\n003,B,50\n,B,55\n004,B,51\n",
    "fu.csv": "pid,seen,died,age\n1,2020-01-01,0,1\n1,2021-01-01,1,2\n2,2020-01-01,0,3\n"
    "3,2020-05-01,1,4\n9,2020-01-01,1,5\n,2020-01-01,1,6\n",
}


def test_a_join_counts_unmatched_and_multiplied_rows(tmp_path):
    results = of_files(tmp_path, JOINED, path="p.csv", join=[{"path": "fu.csv", "on": {"id": "pid"}}])
    assert counts(results) == {"A": (3, 1), "B": (1, 1)}
    for words in ("no match for 2 of the 5 rows", "2 of its 6 rows match nothing", "for 1 row, which become 2"):
        assert words in told(results)
    assert "This file's is called 'fu.age'" in told(results)


@pytest.mark.parametrize(("keep", "deaths"), [("first", 0), ("last", 1)])
def test_a_join_can_take_one_match(tmp_path, keep, deaths):
    join = {"path": "fu.csv", "on": {"id": "pid"}, "keep": keep, "keep_by": "seen"}
    results = of_files(tmp_path, JOINED, binary(adjust=[], eligible="fu.age < age"), path="p.csv", join=[join])
    assert counts(results)["A"] == (2, deaths)


def test_the_hash_covers_a_joined_file(tmp_path):
    files = {"p.csv": "hospital,died\nOld,1\nB,0\n", "h.csv": "hospital,province\nNew,North\nB,South\n"}
    data = {"path": "p.csv", "join": [{"path": "h.csv", "on": "hospital"}], "region": "province"}
    results = [
        of_files(tmp_path, files | more, **data, renamed={"Old": "New"})
        for more in ({}, {"h.csv": files["h.csv"] + "C,East\n"})
    ]
    assert results[0].units.set_index("unit").loc["New", "region"] == "North"
    assert results[0].manifest["input_sha256"] != results[1].manifest["input_sha256"]


@pytest.mark.parametrize(("keep", "expected"), [("first", {"A": (3, 1)}), ("last", {"A": (2, 0), "B": (1, 1)})])
def test_one_row_for_each_patient(tmp_path, keep, expected):
    text = "id,hospital,day,died\n1,B,2020-03-01 12:00,1\n1,A,2020-03-01 08:00,0\n2,A,2020-01-01,1\n2,A,2020-06-01,0\n"
    text += "2,B,2021-01-01,1\n3,A,2020-12-31 23:00,0\n4,A,,1\n"
    window = {"date": "day", "start": "2020-01-01", "end": "2020-12-31"}
    results = of_files(
        tmp_path, {"p.csv": text}, path="p.csv", patient_id="id", keep=keep, keep_by="day", window=window
    )
    assert counts(results) == expected
    assert "leaves out 2 rows" in told(results)
    assert "rows with no 'day' are left out" in told(results)


@pytest.mark.parametrize(
    ("keys", "periods"),
    [
        ({}, ["2023", "2024"]),
        ({"period_length": "quarter"}, ["2023 Q4", "2024 Q1", "2024 Q2"]),
        ({"period_length": "month"}, ["2023-12", "2024-01", "2024-02", "2024-03", "2024-04"]),
        ({"period_length": "financial_year"}, ["2023/24", "2024/25"]),
        ({"period_length": "financial_year", "first_month": 7}, ["2023/24"]),
    ],
)
def test_periods_from_a_date(keys, periods):
    days = ["2023-12-31 23:30:00-05", "2024-03-31 10:00:00+01", "2024-04-01 00:10:00+02"]
    frame = patients(90, 3).assign(day=days * 30)
    assert analysed(frame, PLAIN, data={"period": "day"} | keys).manifest["periods"] == periods


@pytest.mark.parametrize(
    "periods",
    [
        ["Q3 2023", "Q4 2023", "Q1 2024"],
        ["Q4-99", "Q1-00", "Q2-00"],
        ["November 2023", "December 2023", "April 2024"],
        ["Nov-23", "Dec-23", "Apr-24"],
        ["11/2023", "12/2023", "04/2024"],
        ["januari", "februari", "april"],
        ["2023 Nov", "2023 Dec", "2024 Apr"],
        ["4th quarter 2023", "1st quarter 2024", "2nd quarter 2024"],
    ],
)
def test_written_periods_are_in_the_order_of_time(periods):
    results = analysed(patients(90, 3).assign(when=periods * 30), PLAIN, data={"period": "when"})
    assert results.manifest["periods"] == list(results.trends.query("level == 'all'")["period"]) == periods


def test_renamed_and_merged_hospitals_are_one_and_stay_secret():
    frame = patients(400, 4).replace({"hospital": {"H00": "Saint Old", "H01": "Newer", "H02": "Newest"}})
    indicator = binary(description="Since Saint Old closed.")
    results = analysed(frame, indicator, data={"renamed": {"saint old": "Newer", "Newer": "Newest"}})
    assert verdicts(results)["n"].to_dict() == {"H03": (n := (frame["hospital"] == "H03").sum()), "Newest": 400 - n}
    assert "Saint Old" not in widgets.Explorer(results, unit="H03").html()


def test_labels_and_their_order_reach_the_report():
    frame = patients(400, 4).assign(level=lambda rows: rows["stage"].map({"I": 3.0, "II": 1.0, "III": 2.0}))
    columns = {"level": {"label": "Tumour level", "values": {1: "low", 2: "mid", 3: "high"}}}
    indicator = binary(adjust=["level"], eligible="level >= 1", tables=[{"label": "Level", "rows": "level"}])
    results = analysed(frame, indicator, data={"columns": columns})
    for page in (widgets.CaseMix(results, unit="H00").html(), widgets.Explorer(results, unit="H00").html()):
        assert "Tumour level" in page
        assert page.index(">low<") < page.index(">mid<") < page.index(">high<")
    assert np.allclose(verdicts(results)["expected"], verdicts(analysed(frame, binary(adjust=["stage"])))["expected"])


def test_na_is_no_hospital_among_numbers(tmp_path):
    text = "hospital,died\n{},1\n{},0\nNA,1\n"
    assert list(counts(of_files(tmp_path, {"p.csv": text.format(1, 2)}, path="p.csv"))) == ["1", "2"]
    assert list(counts(of_files(tmp_path, {"p.csv": text.format("BE", "NL")}, path="p.csv"))) == ["BE", "NA", "NL"]


FRAME = patients(600, 4)


def warnings_of(frame, indicator, **data):
    return " ".join(map(str, benchkit.check(study_of(indicator, data=data), frame)))


@pytest.mark.parametrize(
    ("column", "code", "indicator"),
    [
        ("age", 999, binary()),
        ("age", -1, binary(adjust=[], eligible="age >= 18 or sex == 'F'")),
        ("stay", 9999, continuous()),
        ("days", 9999, survival()),
        ("status", 9, survival()),
    ],
)
def test_a_code_for_not_known_is_read_as_a_blank(column, code, indicator):
    frame = patients(400, 4)
    coded, blank = (frame.assign(**{column: frame[column].mask(frame.index <= 5, value)}) for value in (code, np.nan))
    results = analysed(coded, indicator)
    pd.testing.assert_frame_equal(verdicts(results), verdicts(analysed(blank, indicator)))
    assert f"{code} in '{column}' is read as a blank" in " ".join(results.warnings)


def test_a_number_that_is_missing_everywhere_names_its_columns():
    frame = FRAME.assign(stay=FRAME["stay"].round(), sex=np.where(FRAME.index < 3, 9, FRAME.index % 2))
    said = warnings_of(frame, continuous(adjust=["sex"]), missing_values=[9])
    assert f"'stay' ({(frame['stay'] == 9).sum()} cells)" in said
    assert "'sex' (3 cells)" in said


def test_a_declared_category_may_hold_three_plus():
    frame = FRAME.assign(ills=np.resize(["0", "1", "2", "3+"], len(FRAME)))
    results = analysed(frame, binary(adjust=["ills"], eligible="ills in [1, 2, '3+']"), data={"categorical": ["ills"]})
    assert results.overall["n"].item() == 450
    assert "ills = 3+" in set(results.coefficients["term"])


@pytest.mark.parametrize("times", [2, 20])
def test_many_duplicates_are_still_told(times):
    frame = pd.concat([FRAME.assign(patient_id=FRAME.index)] * times)
    assert f"{600 * times:,} rows count, for 600 patients" in warnings_of(frame, binary())


def test_duplicates_are_counted_both_ways_where_hospitals_may_share_their_numbers():
    frame = pd.concat([FRAME.assign(patient_id=FRAME.groupby("hospital").cumcount())] * 2)
    shared = FRAME["hospital"].value_counts().max()
    assert f"600 patients if each hospital numbers its own, or {shared} if they share" in warnings_of(frame, binary())


def test_a_spline_on_a_column_that_is_mostly_one_value():
    frame = FRAME.assign(packs=np.where(FRAME.index % 5, 0, FRAME["age"]))
    assert len(analysed(frame, binary(adjust=["spline(packs, 3)"])).coefficients) == 3
    assert "its spline is a straight line" in warnings_of(
        frame.assign(packs=frame["packs"] > 0), binary(adjust=["spline(packs)"])
    )


@pytest.mark.parametrize(
    ("limit", "indicator"),
    [
        ("MODEL_COLUMNS", binary(adjust=["spline(age, 4):stage"])),
        ("COX_CELLS", survival()),
        ("CATEGORY_LEVELS", binary(tables=[{"label": "T", "rows": "age"}])),
        ("CATEGORY_LEVELS", survival(strata=["stage", "year"])),
    ],
)
def test_check_refuses_what_is_too_large_to_fit(limit, indicator, monkeypatch):
    monkeypatch.setattr(limits, limit, 10)
    assert "error: Indicator" in (said := warnings_of(FRAME, indicator))
    assert "limit of 10" in said


def test_relative_survival_from_day_counts_and_exact_ages(tmp_path):
    frame = FRAME.assign(age=FRAME["age"].round(), diagnosed="2015-01-01", dx=20089)
    counted = relative(tmp_path, diagnosis_date="date('1960-01-01') + dx", exact_ages=True)
    plain = analysed(frame.assign(age=frame["age"] + 1e-7), relative(tmp_path))
    assert analysed(frame, counted).overall["result"].item() == pytest.approx(plain.overall["result"].item(), abs=1e-6)
    assert analysed(frame, relative(tmp_path)).overall["result"].item() > plain.overall["result"].item() + 1e-4
