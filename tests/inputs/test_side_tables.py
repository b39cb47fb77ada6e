"""Populations, reference counts, life tables, maps and contacts get the care that the main table gets."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import analysed, binary, patients, pick, relative, verdicts

import benchkit
from benchkit import InputError
from benchkit.data.ages.bands import Band, band_of

RATE = {"id": "x", "kind": "count", "outcome": "cases", "exposure": "people", "per": 1000, "better": "lower"}
RATE |= {"age": "age", "standard_population": "esp2013", "methods": ["crude"]}
STARTS = list(range(0, 95, 5))


def strata(ages):
    frame = pd.DataFrame([(area, age) for area in "AB" for age in ages], columns=["hospital", "age"])
    return frame.assign(cases=20 + 3 * (frame.index % len(ages)) ** 2, people=10_000)


def rate(frame, data=None, **keys):
    return pick(analysed(frame, RATE | keys, data=data), "direct", "rate").loc["A", "estimate"]


def saved(folder, frame, name="side.csv", **options):
    frame.to_csv(folder / name, index=False, **options)
    return str(folder / name)


@pytest.mark.parametrize(
    ("label", "band"),
    [
        ("[65,Inf]", (65, np.inf)),
        ("(40,65]", (40, 65)),
        ("(39, 64]", (40, 65)),
        ("[0,40]", (0, 40)),
        ("[40.0, 65.0)", (40, 65)),
        ("(-inf, 40]", (0, 40)),
        ("[65;∞[", (65, np.inf)),
        ("65_plus", (65, np.inf)),
        ("65-high", (65, np.inf)),
    ],
)
def test_a_band_is_read_as_programs_write_it(label, band):
    assert band_of(label) == Band(*band)


def test_numbered_age_groups_are_refused_until_they_have_their_bands():
    with pytest.raises(InputError, match="ages, or age groups"):
        rate(strata(range(1, 20)))
    bands = {str(i + 1): f"{start}-{start + 4}" if start < 90 else "90+" for i, start in enumerate(STARTS)}
    assert rate(strata(range(1, 20)), {"columns": {"age": {"values": bands}}}) == pytest.approx(rate(strata(STARTS)))


def test_a_band_keeps_its_end_when_the_older_ones_are_left_out():
    written = rate(strata([f"{start}-{start + 4}" for start in STARTS[:15]]))
    assert rate(strata(STARTS), eligible="age < 75") == pytest.approx(written)
    assert rate(strata(STARTS), {"include": "age < 75"}) == pytest.approx(written)


def test_a_population_in_single_years_is_added_up_into_the_bands_of_the_cases(tmp_path):
    cases = strata(["0-4", "5-9", "10+"])
    people = strata(range(20)).assign(people=lambda own: np.where(own["age"] < 10, 2000, 1000)).drop(columns="cases")
    assert rate(cases.drop(columns="people"), {"population": {"path": saved(tmp_path, people)}}) == pytest.approx(
        rate(cases)
    )


@pytest.mark.parametrize(
    ("years", "window", "keys"),
    [
        ([2022], None, {}),
        ([2022], (2021, 2023), {}),
        (range(2015, 2025), None, {}),
        (range(2021, 2024), (2023, 2023), {}),
        ([], None, {"years": 3}),
    ],
)
def test_a_rate_is_for_one_year_whichever_years_the_population_has(tmp_path, years, window, keys):
    one_year, data = strata(["0-64", "65+"]), {}
    cases = one_year.loc[one_year.index.repeat(one_year["cases"]), ["hospital", "age"]]
    cases = pd.concat(cases.assign(seen=f"{year}-06-15") for year in (2021, 2022, 2023))
    people = one_year.drop(columns="cases")
    people = pd.concat(people.assign(year=year) for year in years) if years else people
    if window:
        data["window"] = {"date": "seen", "start": f"{window[0]}-01-01", "end": f"{window[1]}-12-31"}
    assert rate(cases, data | {"population": {"path": saved(tmp_path, people)} | keys}) == pytest.approx(rate(one_year))
    if keys:
        with pytest.raises(InputError, match="years = 3"):
            rate(cases, {"population": {"path": saved(tmp_path, people)}})


@pytest.mark.parametrize(("mark", "middle"), [("Suppressed", 5), ("<5", 2), ("*", 5), ("1-7", 4)])
def test_a_suppressed_count_is_small_and_its_people_stay(mark, middle):
    frame = strata(["0-39", "40-64", "65+"]).assign(cases=[middle, 100, 400] * 2)
    hidden = frame.astype({"cases": str}).replace({"cases": {str(middle): mark}})
    assert rate(hidden) == rate(hidden, {"missing_values": [mark]}) == pytest.approx(rate(frame))


def test_no_flag_rests_on_a_suppressed_count():
    frame = pd.DataFrame({"hospital": range(12), "cases": ["<19"] + ["20"] * 11, "people": 1000})
    results = analysed(frame, {key: RATE[key] for key in ("id", "kind", "outcome", "exposure", "better")})
    assert verdicts(results).loc["0", "verdict"] == "not_assessed"


@pytest.mark.slow
@settings(max_examples=15)
@given(
    total=st.sampled_from(["All", "Total", "Persons", "Both sexes"]),
    year=st.sampled_from(["2024", "2024.0"]),
    nation=st.booleans(),
)
def test_total_rows_and_spellings_change_no_reference_count(tmp_path_factory, total, year, nation):
    frame = patients(300, 3).assign(year=2024)
    parts = frame.groupby(["hospital", "sex"]).size().rename("sent").reset_index()
    parts = pd.concat([parts, parts.groupby("hospital", as_index=False)["sent"].sum().assign(sex=total)])
    if nation:
        parts = pd.concat([parts, parts.groupby("sex", as_index=False)["sent"].sum().assign(hospital="England")])
    counts = {
        "path": saved(tmp_path_factory.mktemp("side"), parts.assign(year=year)),
        "center": "hospital",
        "cases": "sent",
    }
    found = analysed(frame, binary(methods=["crude"]), data={"period": "year", "ascertainment": counts}).tables[
        "ascertainment"
    ]
    assert found.iloc[:, 2].tolist() == found.iloc[:, 3].tolist() == frame.groupby("hospital").size().tolist()


@pytest.mark.parametrize("table", ["ascertainment", "join", "population"])
def test_a_side_table_in_another_code_page_is_refused_by_name_until_that_is_set(tmp_path, table):
    frame = strata(["0-64", "65+"]).replace({"A": "Łódź"})
    side = (
        frame.drop(columns="cases")
        if table == "population"
        else frame.drop_duplicates("hospital")[["hospital"]].assign(sent=2)
    )
    keys = {"path": saved(tmp_path, side, encoding="cp1250")}
    keys |= {"ascertainment": {"center": "hospital", "cases": "sent"}, "join": {"on": "hospital"}}.get(table, {})
    frame = frame.drop(columns="people") if table == "population" else frame

    def run(**more):
        return analysed(frame, RATE, data={table: [keys | more] if table == "join" else keys | more})

    with pytest.raises(InputError, match="read as Windows-1252"):
        run()
    assert run(encoding="cp1250").unit_names() == ["B", "Łódź"]


def test_contacts_in_another_code_page_are_refused_until_that_is_given(tmp_path):
    results = analysed(patients(200, 2), binary())
    contacts = saved(
        tmp_path, pd.DataFrame({"hospital": ["H00"], "name": ["Dział"], "email": ["a@a.example"]}), encoding="cp1250"
    )
    with pytest.raises(InputError, match="--encoding"):
        benchkit.mail(results, contacts, tmp_path / "mail", portal="https://registry.example")
    index = benchkit.mail(results, contacts, tmp_path / "mail", portal="https://registry.example", encoding="cp1250")
    assert index["status"][0] == "ok"


def test_two_codes_are_never_one_sex(tmp_path):
    frame, indicator = patients(300, 2).assign(diagnosed="2015-01-01"), relative(tmp_path)
    spanish, plain = (
        analysed(frame.replace({"sex": codes}), indicator).estimates for codes in ({"M": "H", "F": "M"}, {})
    )
    pd.testing.assert_frame_equal(spanish, plain)
    with pytest.raises(InputError, match="would all be female"):
        analysed(frame.replace({"sex": {"M": "V"}}), indicator)


@pytest.mark.parametrize(("east", "is_refused"), [(3, False), (30, True)])
def test_a_namesake_far_away_is_no_part_of_a_unit(tmp_path, east, is_refused):
    squares = [("H00", 0), ("H01", 2), ("H01", east)]
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "code": x},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 40], [x + 1, 40], [x + 1, 41], [x, 41], [x, 40]]]},
        }
        for name, x in squares
    ]
    (tmp_path / "map.json").write_text(json.dumps({"features": features}))
    study = {
        "data": {"center": "hospital"},
        "indicator": [binary()],
        "report": {"map": {"path": str(tmp_path / "map.json"), "name": "name"}},
    }
    errors = [one.message for one in benchkit.check(study, patients(200, 2)) if one.severity == "error"]
    assert ["such as code" in error for error in errors] == [True] * is_refused
