"""Directly standardised rates, and population tables."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2
from support import pick

import benchkit
from benchkit import widgets
from benchkit.data.ages.bands import Band, band_of
from benchkit.data.ages.standards import StandardPopulation

BANDS = ["0-39", "40-64", "65+"]
WEIGHTS = np.array([0.47, 0.335, 0.195])  # of the European standard, added up by hand


def strata(bands=BANDS, counties=6):
    rng = np.random.default_rng(3)
    rows = [(f"C{county}", band, age) for county in range(counties) for age, band in enumerate(bands)]
    frame = pd.DataFrame(rows, columns=["county", "age", "step"])
    frame["people"] = rng.integers(5_000, 50_000, len(frame))
    frame["cases"] = rng.poisson(frame["people"] * 1e-3 * (0.1 + frame["step"] / len(bands)))
    return frame.drop(columns="step")


def study(data=None, **keys):
    indicator = {"id": "new", "kind": "count", "outcome": "cases", "exposure": "people", "per": 1e5, "better": "lower"}
    indicator |= {"adjust": ["age"], "age": "age", "standard_population": "esp2013", "methods": ["crude", "oe"]} | keys
    data = {"center": "county", "names": {"center": "county"}} | (data or {})
    return {"data": data, "analysis": {"min_center_size": 1}, "indicator": [indicator]}


def rates(frame, data=None, **keys):
    return pick(benchkit.analyze(study(data, **keys), frame, jobs=1), "direct", "rate")


def errors(frame, data=None, **keys):
    return " ".join(one.message for one in benchkit.check(study(data, **keys), frame) if one.severity == "error")


def test_pennsylvania_agrees_with_epitools_with_its_intervals(shared):
    folder = shared / "programmes/lung-cancer-rates"
    results, expected = benchkit.analyze(folder / "study.toml", jobs=1), pd.read_csv(folder / "expected.csv")
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(pick(results, "direct", "rate").loc[expected["unit"], columns], expected[columns], 1e-9)
    assert len({one["unit"] for one in results.manifest["map"]["shapes"]}) == 67
    page = widgets.Explorer(results, unit="Cameron").html() + widgets.Scorecard(results, unit="Cameron").html()
    assert "so it is unreliable" in page and "residents like yours" in page and "5,974" in page
    assert "patient" not in page and "hospital" not in page


def test_a_rate_by_hand_and_one_with_no_events():
    frame = strata()
    frame.loc[frame["county"] == "C1", "cases"] = 0
    found, per_event = rates(frame), 1e5 * WEIGHTS / frame["people"].to_numpy().reshape(-1, 3)
    assert found.loc["C0", "estimate"] == pytest.approx(per_event[0] @ frame["cases"][:3])
    assert found.loc["C0", "se"] == pytest.approx(math.sqrt(per_event[0] ** 2 @ frame["cases"][:3]))
    upper = per_event[1].max() * chi2.ppf(0.975, 2) / 2
    assert list(found.loc["C1", ["estimate", "lower", "upper"]]) == pytest.approx([0, 0, upper])


@pytest.mark.parametrize(("name", "total"), [("esp2013", 1e5), ("who2000", 100_035), ("us2000", 1e6), ("segi", 1e5)])
def test_the_standards_have_their_published_totals(name, total):
    standard = StandardPopulation.named(name)
    assert standard.weights.sum() == total and len(standard.weights) == len(standard.bands)


def test_bands_are_read_as_people_write_them():
    written = {
        Band(0, 40): ["Under 40", "<40", "0–39 years", "Y_LT40", "[0,40)", "≤39", "0 to <40"],
        Band(85, math.inf): ["85+", "85 and over", "≥85", ">84", "Y_GE85", "85 jaar en ouder", "85-"],
        Band(5, 10): ["5-9", "05-09", "Y5-9", "5 to 9 years", "5 t/m 9 jaar"],
        None: ["Total", "unknown", "All ages"],
    }
    assert {label: band_of(label) for labels in written.values() for label in labels} == {
        label: band for band, labels in written.items() for label in labels
    }


@pytest.mark.parametrize("bands", [["<40", "40-64", "65 and over"], ["0-40", "40-65", "65+"], [0, 40, 65]])
def test_the_spelling_of_bands_does_not_matter(bands):
    pd.testing.assert_frame_equal(rates(strata(bands)), rates(strata()))


def test_single_years_fall_in_the_standards_bands():
    years = strata(range(93), counties=3)
    wide = years.assign(age=years["age"].clip(upper=85) // 5 * 5).groupby(["county", "age"], as_index=False).sum()
    found, banded = (rates(frame, standard_population="segi")["estimate"] for frame in (years, wide))
    np.testing.assert_allclose(found, banded)


def test_a_standard_of_ones_own_and_a_truncated_rate(tmp_path):
    (tmp_path / "own.csv").write_text("age;weight\n65+;195\n0-39;470\n40-64;335\n")
    np.testing.assert_allclose(
        rates(strata(), standard_population=str(tmp_path / "own.csv"))["se"], rates(strata())["se"]
    )
    (tmp_path / "turned.csv").write_text("source,weight,age\nours,470,0-39\nours,335,40-64\nours,195,65+\n")
    assert list(StandardPopulation.named(str(tmp_path / "turned.csv")).weights) == [470, 335, 195]
    older = strata().query("age != '0-39'")
    results = benchkit.analyze(study(), older, jobs=1)
    by_hand = 1e5 * (WEIGHTS[1:] / 0.53) @ (older["cases"] / older["people"])[:2]
    assert pick(results, "direct", "rate").loc["C0", "estimate"] == pytest.approx(by_hand)
    assert "It covers only the ages 40+." in widgets.Methods(results).html()


@pytest.mark.parametrize(
    ("bands", "said"),
    [
        (["0-17", "18-64", "65+"], "The age band 0-17 of 'age' does not fit"),
        (["0-39", "50-64", "65+"], "Nobody in 'age' is aged 40-49"),
        (["0-49", "40-64", "65+"], "0-49 and 40-64 of 'age' overlap"),
        (["0-39", "40+", "unknown age"], "is no age band"),
    ],
)
def test_bands_that_do_not_fit_are_refused(bands, said):
    assert said in errors(strata(bands))


def test_a_county_with_an_empty_band_has_no_rate_and_is_named():
    frame = strata()
    frame.loc[2, ["people", "cases"]] = 0
    results = benchkit.analyze(study(), frame, jobs=1)
    assert list(pick(results, "direct", "rate")["estimate"].isna()) == [True, *[False] * 5]
    assert any("has no population" in text and "C0 (65+)" in text for text in results.warnings)


@pytest.fixture
def two_tables(tmp_path):
    """A row for each case, with its age in years; and the population, in which one stratum has no case."""
    frame = strata()
    frame.loc[3, "cases"] = 0
    frame.drop(columns="cases").to_csv(tmp_path / "people.csv", index=False)
    cases = frame.loc[frame.index.repeat(frame["cases"]), ["county", "age"]].reset_index(drop=True)
    cases["age"] = cases["age"].map({"0-39": 31, "40-64": 40, "65+": 83}) + cases.index % 7
    return frame, cases, {"population": {"path": str(tmp_path / "people.csv")}}


def test_cases_and_a_population_table_give_the_same_rates(two_tables):
    frame, cases, data = two_tables
    pd.testing.assert_frame_equal(rates(cases, data), rates(frame))
    pd.testing.assert_frame_equal(rates(frame.query("cases > 0").drop(columns="people"), data), rates(frame))
    chosen = rates(cases, data | {"include": "county != 'C5'"})
    pd.testing.assert_series_equal(chosen["estimate"], rates(frame)["estimate"].drop("C5"))


def test_cases_with_no_population_and_a_join_that_would_lose_some_are_refused(two_tables):
    frame, cases, data = two_tables
    assert "has no population for" in errors(cases.replace({"C0": "Elsewhere"}), data)
    join = {"join": [data["population"] | {"on": ["county", "age"]}]}
    assert "Write [data.population]" in errors(frame.query("cases > 0").drop(columns="people"), join)
    assert not errors(frame.drop(columns="people"), join)
