"""Trying to recover peers' counts and hidden cells from all that a reader gets, which is their view."""

import io

import numpy as np
import pandas as pd
import pytest
from support import binary, continuous, count, patients, study_of, survival, verdicts, with_falls

import benchkit
from benchkit import InputError, widgets
from benchkit.publish.formats.workbook import view_workbook
from benchkit.results.view import View

pytestmark = pytest.mark.slow

FRAME = with_falls(patients(2500, 26, sd=0.6))
FRAME.loc[(FRAME["hospital"] == "H05") & (FRAME.index % 9 > 0), "died"] = 1
INDICATORS = [binary(adjust=[]), continuous(), survival(), count()]


def analysed(frame, indicators, data=None, **report):
    return benchkit.analyze(study_of(*indicators, data=data, report=report), frame, jobs=1)


@pytest.fixture(scope="module")
def results():
    return analysed(FRAME, INDICATORS, {"period": "year"})


def numbers_in(view):
    frames = View.from_bytes(view.to_bytes()).tables.values()
    return np.concatenate([frame.select_dtypes("number").to_numpy(float).ravel() for frame in frames])


def secrets_of_peers(results, reader):
    """Those that are too particular to occur by chance."""
    rows = verdicts(results).drop(index=reader).filter(regex="position|precision|alert|alarm|^result|expected$")
    estimates = results.estimates.query("level == 'center' and unit != @reader")[["estimate", "lower", "upper"]]
    values = np.concatenate([rows.to_numpy(float).ravel(), estimates.to_numpy(float).ravel()])
    return values[np.abs(values * 1e4 - (values * 1e4).round()) > 1e-3]


@pytest.mark.parametrize("peers", ["banded", "none", "exact"])
def test_only_exact_peers_leave_their_figures_in_the_view(peers):
    results = analysed(FRAME, INDICATORS, peers=peers, suppress_below=0)
    view = results.view("H03")
    own = verdicts(results).loc["H03"].select_dtypes("number").to_numpy(float).ravel()
    secrets = np.setdiff1d(secrets_of_peers(results, "H03").round(10), own.round(10))
    assert np.isin(secrets, numbers_in(view).round(10)).any() == (peers == "exact")
    assert view.tables["funnel"]["precision"].notna().any() == (peers != "none")
    assert widgets.Explorer(view).html().count("<figure") >= 2 * len(INDICATORS)


def test_sizes_and_events_cannot_be_read_from_an_unadjusted_funnel(results):
    points, truth = (
        results.view("H03").frame("funnel", indicator="died"),
        verdicts(results).query("indicator == 'died'"),
    )
    events = points["position"] * points["precision"] * FRAME["died"].mean()
    guessed = set(zip(points["precision"].round(), events.round(), strict=True))
    assert len(guessed & set(zip(truth["n"], truth["observed"], strict=True))) <= 2
    assert points.groupby("band").size().min() >= 6


def test_what_is_drawn_does_not_follow_one_hospitals_size():
    frames = [pd.concat([FRAME, *[FRAME[FRAME["hospital"] == "H07"]] * times]) for times in (3, 4)]
    largest = [analysed(frame, INDICATORS[:1]).view("H03").tables["funnel"]["precision"].max() for frame in frames]
    assert max(largest) < 3 * (FRAME["hospital"] == "H07").sum()


def test_banded_points_keep_their_side_of_the_limits_and_the_reader_its_own(results):
    view = results.view("H03")
    for name, truth in verdicts(results).groupby("indicator"):
        points, lines = view.frame("funnel", indicator=name), view.frame("limit_lines", indicator=name)
        low, high = (
            np.interp(points["precision"], lines["precision"], lines[end]) for end in ("alert_low", "alert_high")
        )
        assert list(~points["position"].between(low, high)) == list(points["verdict"] != "in_range")
        assert sorted(points["verdict"]) == sorted(truth["verdict"])
        own = view.result(view.indicators[name])
        exact = truth.loc["H03", ["position", "alert_high"]]
        assert [own.position, own.alert_high] == [float(f"{value:.4g}") for value in exact]
    worse = (
        verdicts(results).query("indicator == 'died' and verdict in ('alert', 'alarm')").drop("H03", errors="ignore")
    )
    assert f"worse: {len(worse)}" in widgets.Funnel(view, "died").html()


def test_with_few_hospitals_there_are_no_bands():
    view = analysed(patients(600, 4), INDICATORS[:1]).view("H00")
    assert view.tables["funnel"]["precision"].isna().all()
    assert view.tables["ranked"]["rank"].max() == 1
    assert "your own 95% limits" in widgets.Funnel(view).html()


def test_named_peers_are_exact():
    with pytest.raises(InputError, match="name_peers"):
        analysed(FRAME, INDICATORS, name_peers=True, peers="none")


def test_a_region_of_one_hospital_gets_no_more_of_it_in_its_workbook():
    frame = patients(900, 6).assign(region=lambda rows: np.where(rows["hospital"] == "H00", "Isle", "Main"))
    frame.loc[frame["region"] == "Isle", "died"] = 0
    frame.loc[frame.index[frame["region"] == "Isle"][:3], "died"] = 1
    view = analysed(frame, [binary()], {"region": "region", "period": "year"}).view("Isle", "region")
    assert "Fewer than 8 of your" in widgets.Explorer(view).html()
    sheets = pd.read_excel(io.BytesIO(view_workbook(view)), sheet_name=None)
    for name in ("Verdicts", "Hospitals"):
        assert sheets[name].filter(regex="observed|^result|^position$|p_value").isna().all(axis=None)
    assert sheets["Estimates"].query("unit == 'Isle' and measure != 'expected'")["estimate"].isna().all()
