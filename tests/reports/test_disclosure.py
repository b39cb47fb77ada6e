"""Trying to recover peers' counts and hidden cells from all that a reader gets, which is their view."""

import io
import itertools
import os
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import binary, continuous, count, patients, study_of, survival, verdicts, with_falls

import benchkit
from benchkit import InputError, widgets
from benchkit.publish.formats.workbook import view_workbook
from benchkit.results.view import View

pytestmark = pytest.mark.slow

FRAME = with_falls(patients(2500, 26, sd=0.6))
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
    results = analysed(FRAME, INDICATORS, peers=peers)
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


STAGES = {name: f"stage == '{name}'" for name in ("I", "II", "III")}
REGIONAL = [
    binary(subgroups=STAGES, tables=[{"label": "T", "rows": "stage", "columns": "sex"}], methods=["crude", "oe"]),
    binary(id="long", outcome="stay > 12", subgroups=STAGES, methods=["crude"]),
    binary(id="rare", outcome="died and age > 78", methods=["crude"]),
]


def is_small(values):
    return (values > 0) & (values < 5)


def assert_no_small_count_follows(truth, seen):
    """`truth` are counts whose total the reader knows, and `seen` says which they can read or work out."""
    rest = truth[~seen & (truth > 0)]
    assert not is_small(truth[seen]).any()
    assert not is_small(rest).any() or (len(rest) > 1 and rest.sum() >= 5) or not truth[seen].any()


def counts(rows):
    return rows["n"], rows["observed"], rows["n"] - rows["observed"]


def check_members(view, results):
    shown = view.tables["member_results"].set_index(["indicator", "unit"])
    sizes = {(row.unit, row.n) for name in ("members", "member_results") for row in view.tables[name].itertuples()}
    for name, truth in verdicts(results).loc[view.tables["members"]["unit"]].groupby("indicator"):
        if ":" in name:
            assert name not in shown.index
            continue
        seen = shown.loc[name, "n"].reindex(truth.index).notna()
        elsewhere = pd.Series([pair in sizes for pair in truth["n"].items()], truth.index)
        assert len(truth) == 1 or not (elsewhere & shown.loc[name, "hidden"]).any()  # a lone one's n is the region's
        assert_no_small_count_follows(truth["n"], elsewhere)
        if not view.result(view.indicators[name]).hidden:
            for column in counts(truth):
                assert_no_small_count_follows(column, seen)


def check_own_tables(view, results):
    own = {name: frame[frame["unit"] == view.unit] for name, frame in results.tables.items() if "unit" in frame}
    shown, truth = view.tables["results"].set_index("indicator"), own["verdicts"].set_index("indicator")
    assert not any(is_small(column).any() for column in counts(shown))
    for name in ("died", "long", "rare"):
        parts = truth[truth.index.str.startswith(f"{name}:")]
        trend = own["trends"].query("indicator == @name")
        drawn = trend["period"].isin([row.period for row in view.own("trends", indicator=name)])
        assert not (shown.loc[name, "hidden"] and (drawn.any() or view.own("estimates", indicator=name)))
        for rows, seen in ((parts, shown.loc[parts.index, "n"].notna()), (trend, drawn)):
            for column in counts(rows):
                assert_no_small_count_follows(column, seen)
    cells = own["cross_tables"].merge(view.tables["cross_tables"], "inner", ["indicator", "row", "column"])
    for _, line in itertools.chain(cells.groupby("row"), cells.groupby("column")):
        assert_no_small_count_follows(line["count_x"], line["count_y"].notna())
    assert not is_small(view.frame("case_mix", level="region")["count"]).any()


@mock.patch.dict(os.environ, BENCHKIT_STATIC="1")  # or each component would also be drawn live, unread
@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([120, 400, 1500]), st.sampled_from([4, 7, 14]))
def test_a_region_cannot_work_out_a_small_count(seed, n, hospitals):
    frame = patients(n, hospitals, seed, sd=1.2)
    frame.loc[:2, ["hospital", "region"]] = ["Cottage", "R0"]
    results = analysed(frame, REGIONAL, {"region": "region", "period": "year"})
    for region in results.unit_names("region"):
        view = results.view(region, "region")
        check_members(view, results)
        check_own_tables(view, results)
        for component in (widgets.Highlights, widgets.Scorecard, widgets.Hospitals, widgets.Explorer, widgets.CaseMix):
            assert "nan" not in component(view).html()


def test_a_region_of_one_hospital_hides_what_it_hides_of_that_hospital():
    frame = patients(900, 6).assign(region=lambda rows: np.where(rows["hospital"] == "H00", "Isle", "Main"))
    frame.loc[frame["region"] == "Isle", "died"] = 0
    frame.loc[frame.index[frame["region"] == "Isle"][:3], "died"] = 1
    view = analysed(frame, [binary()], {"region": "region", "period": "year"}).view("Isle", "region")
    assert "The figures are hidden" in widgets.Explorer(view).html()
    sheets = pd.read_excel(io.BytesIO(view_workbook(view)), sheet_name=None)
    for name in ("Verdicts", "Hospitals"):
        assert (
            sheets[name]
            .select_dtypes("number")
            .drop(columns=["hidden", "data_flag", "n_in_all"], errors="ignore")  # the last is the region's own size
            .isna()
            .all(axis=None)
        )
    assert set(sheets["Estimates"]["unit"]) == {"(all)"}
