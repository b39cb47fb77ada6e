"""The standard of format 3: slopes from within hospitals, at the level of those that are not clear outliers."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scenarios.all import SCENARIOS
from scipy.special import expit, ndtri
from scipy.stats import hypergeom
from support import (
    ROOT,
    analysed,
    binary,
    continuous,
    count,
    patients,
    relative,
    survival,
    verdicts,
    with_falls,
    write_study,
)

import benchkit
from benchkit import widgets
from benchkit.pages.words import wording

pytestmark = pytest.mark.slow


def with_an_outlier(n=6000, centers=10):
    frame = with_falls(patients(n, centers, sd=0), sd=0).assign(diagnosed="2015-01-01")
    bad, rng = frame["hospital"] == "H03", np.random.default_rng(0)
    struck = bad & (rng.random(n) < 0.35)
    frame.loc[struck, ["died", "status"]] = 1
    frame.loc[struck, "days"] = np.minimum(frame.loc[struck, "days"], 200)
    return frame.assign(stay=frame["stay"] + 3 * bad, falls=frame["falls"] + struck)


FEW = {"methods": ["crude"]}


@pytest.mark.parametrize(
    "indicator",
    [binary(**FEW), count(**FEW), continuous(**FEW), continuous(summary="mean", **FEW), survival(test="hazard", **FEW)],
)
def test_observed_equals_expected_over_all_but_the_outlier_and_the_analyst_is_told(indicator):
    results = analysed(with_an_outlier(), indicator)
    others = verdicts(results).drop(index="H03")
    assert others["observed"].sum() == pytest.approx(others["expected"].sum(), rel=1e-6)
    assert any(text.endswith("as clear outliers: H03.") for text in results.warnings)
    assert "H03" not in results.view("H01").to_bytes().decode("latin-1")


def test_with_no_outlier_it_is_the_national_average():
    results = analysed(patients(3000, 12, sd=0), binary())
    assert verdicts(results)["expected"].sum() == pytest.approx(verdicts(results)["observed"].sum())
    assert results.warnings == []


def test_the_slopes_of_a_measurement_are_those_of_a_model_with_hospital_dummies():
    frame = patients(2000, 9, sd=1)
    slopes = analysed(frame, continuous(**FEW)).coefficients.set_index("term")["estimate"]
    assert slopes["age"] == pytest.approx(smf.ols("stay ~ age + stage + hospital", frame).fit().params["age"])


def test_the_variance_of_a_unit_that_is_set_aside_is_that_of_a_two_sample_test():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"hospital": np.repeat(list("ABCDEFG"), 200), "stay": rng.standard_normal(1400)})
    frame["stay"] += 0.45 * (frame["hospital"] == "A")
    row = verdicts(analysed(frame, continuous(adjust=[], test="t", **FEW))).loc["A"]
    sd = np.sqrt(smf.ols("stay ~ hospital", frame).fit().scale)
    difference = frame["stay"][:200].mean() - frame["stay"][200:].mean()
    assert row["position"] == pytest.approx(difference)
    assert -ndtri(row["p_value"] / 2) == pytest.approx(difference / sd / np.sqrt(1 / 200 + 1 / 1200), rel=0.01)


def test_with_no_adjuster_and_no_outlier_it_is_fishers_mid_p_test():
    frame = patients(900, 6, sd=0)
    row = verdicts(analysed(frame, binary(adjust=[]))).loc["H02"]
    law = hypergeom(len(frame), frame["died"].sum(), row["n"])
    below = law.cdf(row["observed"]) - law.pmf(row["observed"]) / 2
    assert row["p_value"] == pytest.approx(2 * min(below, 1 - below), abs=1e-5)


def test_an_adjuster_that_is_constant_within_hospitals_is_fitted_between_them():
    frame = patients(6000, 12, sd=0).assign(teaching=lambda own: own["hospital"] < "H04")
    frame["died"] = np.random.default_rng(2).random(6000) < expit(-1.5 + frame["teaching"])
    rows = verdicts(analysed(frame, binary(adjust=["age", "teaching"])))
    assert rows["expected"][:4].sum() == pytest.approx(rows["observed"][:4].sum())


@pytest.mark.parametrize("centers", [2, 3, 300])
def test_every_kind_gets_verdicts_with_few_units_and_with_many(centers, tmp_path):
    frame = with_falls(patients(3000, centers)).assign(diagnosed="2015-01-01")
    indicators = binary(**FEW), count(**FEW), continuous(summary="p75", **FEW), survival(**FEW), relative(tmp_path)
    results = analysed(frame, *indicators, data={"region": "region", "period": "year"})
    assert not results.failures
    assert (results.verdicts["verdict"] != "not_assessed").groupby(results.verdicts["indicator"]).mean().min() > 0.6


def test_the_best_tenth_is_higher_for_a_reader_with_sicker_patients_with_a_model_of_all_patients_too():
    frame = SCENARIOS["best_tenth"].draw(np.random.default_rng(1))
    results = analysed(frame, binary(adjust=["age"], **FEW), compare_with="all")
    old, usual, analyst = (
        wording.best_tenth(view, view.indicator("died")) for view in map(results.view, ("0", "5", None))
    )
    assert usual == pytest.approx(analyst, rel=0.1)
    assert old > 1.6 * usual


def test_a_sound_study_gets_no_warning():
    sound = SCENARIOS["sound"]
    assert analysed(sound.draw(np.random.default_rng(3)), *sound.indicators).warnings == []


def six_hospitals():
    """The manual's page, the lines of its table, and that table as totals."""
    page = (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    lines = [line.strip("| ").split(" | ") for line in page.splitlines() if re.match(r"\| [A-F] \| \d", line)]
    cells = [
        (name, urgent, int(cells[2 * urgent]), int(cells[2 * urgent + 1]))
        for name, *cells in lines
        for urgent in (0, 1)
    ]
    return page, lines, pd.DataFrame(cells, columns=["hospital", "emergency", "patients", "died"])


def test_every_way_in_gives_the_manuals_verdicts(tmp_path):
    _page, lines, frame = six_hospitals()
    indicator, right = binary(out_of="patients", adjust=["emergency"], **FEW), [line[-1] for line in lines]
    for stated in ({}, {"format": 1}, {"format": 2}, {"format": 3}):
        results = benchkit.analyze(write_study(tmp_path, frame, indicator, **stated), jobs=1)
        assert list(results.verdicts["verdict"]) == right
        view = widgets.Funnel(frame, center="hospital", **indicator, **stated).view
        assert list(view.tables["results"]["verdict"]) == right


def test_the_manuals_verdict_by_hand():
    page, lines, frame = six_hospitals()
    indicator = binary(out_of="patients", adjust=["emergency"], **FEW)
    rows = verdicts(analysed(frame, indicator))
    assert [[f"{row.observed:.0f}", f"{row.expected:.2f}", row.verdict] for row in rows.itertuples()] == [
        line[5:] for line in lines
    ]
    own = rows.loc["A"]
    assert f"a score of {-ndtri(own['p_value'] / 2):.2f} and p = {own['p_value']:.3f}" in page
    assert f"{own['position_lower']:.2f} to {own['position_upper']:.2f}" in page
    assert list(verdicts(analysed(frame, indicator, compare_with="all"))["verdict"][:5]) == [
        "in_range",
        *["good"] * 4,
    ]
