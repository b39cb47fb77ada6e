"""Files that were once read wrongly with no word, or refused with no cure. Each test has the right value."""

import datetime
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import analysed, binary, count, patients, study_of, verdicts

import benchkit
from benchkit import InputError
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.drafting.study_text import draft_study
from benchkit.data.formats.reader import read_table
from benchkit.data.patients import read_patients

PARTS = pd.DataFrame({"hospital": list("AABBCCDD"), "kind": ["hip", "knee"] * 4, "died": [3, 5, 2, 9, 4, 4, 7, 1]})
PARTS = PARTS.assign(patients=[60, 90, 70, 110, 50, 85, 120, 45], area=list("NNNNSSSS"))
SHARE = binary(adjust=[], out_of="patients", methods=["crude"])


def said(frame, *indicators, **keys):
    return " ".join(map(str, benchkit.check(study_of(*indicators, **keys), frame)))


def with_totals(frame, column, name, by):
    totals = frame.groupby(by, as_index=False)[["died", "patients"]].sum()
    return pd.concat([totals.assign(**{column: name}), frame])


@pytest.mark.parametrize(
    "frame",
    [
        with_totals(PARTS, "kind", "Overall", ["hospital", "area"]),
        with_totals(PARTS, "kind", "All operations", ["hospital", "area"]),
        with_totals(PARTS, "kind", "Z99", ["hospital", "area"]),
        with_totals(PARTS, "hospital", "England", ["kind"]),
        with_totals(PARTS, "hospital", "Ruritania", ["kind"]),
        with_totals(with_totals(PARTS, "kind", "Totaal", ["hospital", "area"]), "hospital", "Total", ["kind"]),
        with_totals(PARTS, "hospital", lambda own: own["area"] + " total", ["area", "kind"]),
    ],
)
def test_totals_among_the_rows_are_left_out(frame):
    results = analysed(frame, SHARE, data={"region": "area"})
    assert verdicts(results)[["n", "observed"]].to_numpy().tolist() == [[150, 8], [180, 11], [135, 8], [165, 8]]
    assert "is the total of other rows" in str(results.warnings)


def test_a_total_stays_where_it_has_no_parts_or_the_study_asks_for_it():
    frame = with_totals(PARTS, "kind", "Overall", ["hospital"]).query("hospital != 'D' or kind == 'Overall'")
    for indicator in (SHARE, SHARE | {"eligible": "kind == 'Overall'"}):
        assert verdicts(analysed(frame, indicator))["n"].tolist() == [150, 180, 135, 165]
    saints = PARTS.replace({"hospital": {"A": "All Saints"}})
    assert (len(verdicts(analysed(saints, SHARE))), said(saints, SHARE)) == (4, "")


def test_a_total_among_patients_is_no_hospital():
    frame = pd.concat([patients(60, 3), pd.DataFrame({"hospital": ["Total", "England"], "died": [9, 0]})])
    assert "'England' is taken as the name of a centre" in said(frame, binary(adjust=[]))
    assert "Total" not in analysed(frame, binary(adjust=[], methods=["crude"])).unit_names()


def drafted(frame):
    return tomllib.loads(draft_study(read_table(frame), "x.csv"))


@pytest.mark.parametrize("per", [1, 100, 1000])
def test_an_expected_rate_is_multiplied_out_or_named(per):
    frame = pd.DataFrame({"Hospital": list("ABC"), "Deaths": [6, 9, 4], "Cases": [200, 300, 150]})
    frame["Expected Rate"] = 0.03 * per
    study = drafted(frame)
    study["indicator"][0]["recalibrate"] = False
    assert verdicts(benchkit.analyze(study, frame, jobs=1))["expected"].tolist() == pytest.approx([6, 9, 4.5])
    wrong = count(outcome="Deaths", standard="`Expected Rate`", exposure=None, adjust=[])
    assert ("Is it a rate" in said(frame, wrong)) == (per != 100)  # at which the totals happen to be near


def test_init_takes_the_right_columns():
    rng = np.random.default_rng(1)
    frame = patients(200, 4)[["hospital", "days"]].rename(columns={"days": "Survival Days"})
    frame["Receptor Status"], frame["Status"] = (
        rng.choice(["Positive", "Negative"], 200),
        rng.choice(["Alive", "Dead"], 200),
    )
    frame["Death Footnote"], frame["Number of Hospital Visits"] = rng.integers(0, 2, 200), rng.integers(1, 30, 200)
    study = drafted(frame)
    assert (study["data"]["center"], [one["event"] for one in study["indicator"]]) == ("hospital", ["Status == 'Dead'"])
    totals = PARTS[["hospital"]].assign(numerator=PARTS["died"], denominator=PARTS["patients"])
    totals["numerator"] = totals["numerator"].astype(str).replace("1", "*")
    assert drafted(totals)["indicator"][0].items() >= {"outcome": "numerator", "out_of": "denominator"}.items()


def abridged(**columns):
    ages = np.array([0, 1, *range(5, 95, 5)])
    rate, width = 0.0002 * np.exp(ages / 14), np.diff(ages, append=95)
    values = {name: formula(rate, width) for name, formula in columns.items()}
    return benchkit.read_life_table(pd.DataFrame({"sex": "male", "year": 2020, "age": ages, **values}))


def test_a_chance_of_surviving_may_be_that_of_a_band():
    def band(rate, width):
        return np.exp(-rate * width)

    wanted = abridged(mx=lambda rate, _: rate).hazard
    for columns in ({"px": band}, {"prob": band, "mx": lambda rate, _: rate}, {"prob": lambda rate, _: np.exp(-rate)}):
        assert abridged(**columns).hazard[0, 0, 72] == pytest.approx(wanted[0, 0, 72])
    assert "disagree" in abridged(qx=lambda rate, width: 1 - band(rate, width), mx=lambda rate, _: 2 * rate).notices[0]


@pytest.mark.parametrize(("column", "codes"), [("age", [-4, 212]), ("score", [-555])])
def test_values_that_a_column_cannot_hold_are_named(column, codes):
    frame = patients(200, 3).assign(score=lambda own: own["age"])
    frame.loc[: len(codes) - 1, column] = codes
    assert f"'{column}' has {', '.join(map(str, codes))}," in said(frame, binary(adjust=[column]))


def test_check_says_what_it_will_impute():
    frame = patients(200, 3)
    assert "'age' is missing in 20 of all 200 rows, and is imputed" in said(
        frame.assign(age=frame["age"][20:]), binary()
    )


def column(formula, tmp_path, **columns):
    pd.DataFrame(columns).assign(hospital="A").to_csv(tmp_path / "rows.csv", index=False)
    return evaluate(formula, read_table(tmp_path / "rows.csv")).numbers().tolist()


@pytest.mark.parametrize(
    ("entries", "matching", "others"),
    [
        (["428"], ["486,428.0", "486 428.0", "486/4280", "428,0", "['486', '428.0']"], ["486", "42.8"]),
        (["140-172"], ["162.9", "1629"], ["16.72", "016.72", "15"]),
        (["A00-B99"], ["A41.9 Sepsis", "Sepsis (A41.9)", "I10 High, B18 Liver"], ["I10 Acute", "D51 Vitamin B12 lack"]),
        (["C45-C58"], ["C50.1"], ["C4A.0"]),
        (["C00-C96"], ["C4A.0", "C7B"], ["D3A"]),
        (["C4A"], ["C4A.9"], ["C43"]),
        (["81.5"], ["81.51"], ["8.15"]),
        (["CARD"], ["card", "NEUR; CARD"], ["NEUR"]),
    ],
)
def test_codes_in_cells(entries, matching, others, tmp_path):
    found = column(f"code_in(dx, {entries})", tmp_path, dx=[*matching, *others])
    assert found == [1] * len(matching) + [0] * len(others)


def test_a_year_is_whole_on_the_anniversary_and_not_before(tmp_path):
    born = pd.date_range("1999-01-01", "2003-12-31", freq="11D")
    for years in (1, 5, 18):
        for shift in (-1, 0, 1):
            day = born + pd.DateOffset(years=years) + pd.Timedelta(days=shift)
            assert set(np.sign(np.subtract(column("years_between(a, b)", tmp_path, a=born, b=day), years))) == {shift}


def test_a_date_among_times_is_a_day_and_not_its_midnight(tmp_path):
    rows = {"start": ["2023-03-01 14:30"] * 2, "time": ["2023-03-01 20:30", ""], "day": ["2023-03-01"] * 2}
    rows["mixed"] = ["2023-03-01 20:30", "2023-03-01"]
    for end in ("coalesce(time, day)", "time if known(time) else day", "mixed"):
        assert column(f"({end}) - start", tmp_path, **rows) == [0.25, 0]
        assert column(f"coalesce(hours_between(start, {end}), -1)", tmp_path, **rows) == [6, -1]


@pytest.mark.parametrize(
    "data",
    [
        {"patient_id": "id", "keep": "first", "keep_by": "age"},
        {"cluster": "id"},
        {"stays": {"patient": "id", "start": "day", "end": "day"}},
        {"center": "id"},
    ],
)
def test_ids_that_lost_their_digits_are_refused(data):
    frame = patients(30, 2).assign(id=["4,10001E+11", "4,10002E+11"] * 15, day="2020-01-01")
    assert "lost their last digits" in said(frame, binary(), data=data)


def test_a_column_with_no_name_and_long_durations(tmp_path):
    book = openpyxl.Workbook()
    for row in [["hospital", "wait"], *(["A", datetime.timedelta(hours=hours), "note"] for hours in (3, 26, 100))]:
        book.active.append(row)
    book.save(tmp_path / "rows.xlsx")
    (tmp_path / "rows.csv").write_text("hospital,wait,\nA,3:00,note\nA,26:00,note\nA,100:00:00,note\n")
    for table in map(read_table, tmp_path.iterdir()):
        assert evaluate("hours_between('00:00', wait)", table).numbers().tolist() == [3, 26, 100]
        assert evaluate("wait > '04:00'", table).flags().tolist() == [0, 1, 1]
        assert "not read" in table.source.notices[0]


@pytest.mark.parametrize("bound", ["> 89", "90+", "≥90"])
def test_a_bound_among_numbers_is_refused_with_a_recode_that_works(bound, tmp_path):
    with pytest.raises(InputError) as caught:
        column("age + 0", tmp_path, age=["70", bound, "61"])
    assert column(str(caught.value).split('"')[1], tmp_path, age=["70", bound, "61"]) == [70, 90, 61]


@pytest.mark.parametrize(
    ("names", "data"),
    [
        (["Nov 2022/23", "Jan 2022/23", "Apr 2023/24"], {}),
        (["2022-23 Aug", "2022-23 May", "2023-24 Jul"], {"first_month": 7}),
        (["Dec 22/23", "Feb 22/23", "May 23/24"], {}),
    ],
)
def test_months_of_a_financial_year_are_in_the_order_of_time(names, data):
    study = benchkit.load_study(study_of(binary(), data={"period": "month", **data}))
    assert read_patients(study, patients(30, 2).assign(month=names * 10)).period.levels == names


def test_padding_with_nul_is_no_part_of_a_cell(tmp_path):
    (tmp_path / "rows.csv").write_bytes(b"hospital,died\n" + b"A" + b"\0" * 30 + b",1\0\nA,0\n")
    table = read_table(tmp_path / "rows.csv")
    assert (table["hospital"].codes().levels, table["died"].flags().tolist()) == (["A"], [1, 0])


def test_a_code_that_include_takes_away_did_occur():
    indicator, data = binary(eligible="stage != 'III'"), {"include": "stage not in ['III', 'IIII']"}
    assert said(patients(200, 3), indicator, data=data).count("never occurs") == 1


def test_a_new_code_that_no_condition_names_is_a_warning(tmp_path):
    frame, indicator = patients(300, 3), binary(outcome="stage == 'III'", adjust=[], label="Late", methods=["crude"])
    analysed(frame, indicator).save(tmp_path / "last")
    frame.loc[:19, "stage"] = "IV"
    report = {"previous": str(tmp_path / "last")}
    assert "'IV' (20). No condition names them, so they count as 'none of those' in Late" in said(
        frame, indicator, report=report
    )
    assert "last time" not in said(frame, indicator | {"outcome": "stage in ['III', 'IV']"}, report=report)
