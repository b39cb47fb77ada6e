"""A picture may be coarse, never false: what is drawn of the other units lies within its stated step of the truth."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import expit
from support import analysed, binary, continuous, count, patients, pick, verdicts

import benchkit
from benchkit.charts import theme
from benchkit.pages import figures
from benchkit.pages.blocks import types
from benchkit.pages.blocks.reading import within
from benchkit.pages.scorecard import scorecard

pytestmark = pytest.mark.slow

LAST_DIGIT = 6e-4
SHARE = binary(out_of="patients", adjust=[], methods=["oe"])
RATE = count(outcome="died", exposure="patients", adjust=[], methods=["oe"])


def totals(seed, units, sizes, log_odds, sd):
    rng = np.random.default_rng(seed)
    n = np.exp(rng.uniform(*np.log(sizes), units)).round().astype(int)
    died = rng.binomial(n, expit(log_odds + sd * rng.standard_normal(units)))
    return pd.DataFrame({"hospital": [f"H{i:03d}" for i in range(units)], "patients": n, "died": died})


def drawn_others(figure):
    """Their sizes and heights."""
    points = [marks.columns() for marks in figure.own if marks.kind == "points" and marks.color != theme.INK]
    return (np.concatenate([one[axis] for one in points]) for axis in "xy")


def can_be_paired(drawn, truth, allowed):
    """In order, which is the best pairing if all are allowed the same."""
    return (np.abs(np.sort(drawn) - np.sort(truth)) <= allowed).all()


def check_funnel(view, truth, reader):
    indicator, by_size = view.main_indicators[0], truth.sort_values("precision", kind="stable")
    spread, centre = np.ptp(truth["position"].quantile([0.05, 0.95])), indicator.scale.neutral_position
    points, start = view.frame("funnel", indicator=indicator.id), 0
    for _band, drawn in points.groupby("band"):
        members, start = by_size[start : start + len(drawn)], start + len(drawn)
        error = np.maximum(members["alert_high"] - centre, centre - members["alert_low"]).max() / 1.96
        step = 1.25 * max(error / 2, spread / 24, 0.002 * centre) + LAST_DIGIT * max(drawn["position"].abs())
        assert can_be_paired(drawn["position"], members["position"], step)
        assert drawn["precision"].between(members["precision"].min() / 1.2, members["precision"].max() * 1.2).all()
        assert sorted(drawn["verdict"]) == sorted(members["verdict"])

    figure, others = figures.funnel(view, indicator), points[~points["own"]]
    sizes, heights = drawn_others(figure)
    is_of_shares = figure.y.format.endswith("%")
    wanted = (
        np.minimum(others["position"] * truth.loc[reader, "expected_result"], 1) if is_of_shares else others["position"]
    )
    assert can_be_paired(heights, wanted, LAST_DIGIT * max(wanted.abs()))
    assert figure.y.low <= heights.min() <= heights.max() <= figure.y.high
    assert figure.x.low <= sizes.min() <= sizes.max() <= figure.x.high


def check_strip(view, truth, reader):
    """Its pixels are turned back into positions by the two ends of its line."""
    indicator = view.main_indicators[0]
    if not (drawings := [one for one in within(scorecard(view)) if isinstance(one, types.Drawing)]):
        assert truth["position"].round(9).nunique() < 4
        return
    low, high, first, third, own = map(
        float, re.search(r"M(.+?),7H(.+?)\".*M(.+?),7H(.+?)\".*M(.+?),2", drawings[0].svg).groups()
    )
    middle, positions = view.rows("middles")[0], indicator.rightward * truth["position"]
    ends = np.sort(indicator.rightward * np.array([middle.low, middle.high]))
    assert (~positions.between(ends[0] - 1e-9, ends[1] + 1e-9)).mean() <= 0.1
    true_ends = positions.quantile(0.05, "lower"), positions.quantile(0.95, "higher")
    per_pixel, step = np.ptp(ends) / (high - low), max(np.ptp(true_ends) / 9.5, 0.001 * np.abs(ends).max())
    drawn = ends[0] + (np.array([low, first, third, high, own]) - low) * per_pixel
    wanted = [true_ends[0], *positions.quantile([0.25, 0.75]), true_ends[1], positions[reader]]
    assert np.abs(drawn - wanted).max() <= step + 0.3 * per_pixel


def check_caterpillar(view, results):
    for (measure, method), drawn in view.tables["ranked"].groupby(["measure", "method"]):
        truth = pick(results, method, measure)["estimate"]
        truth = np.sort(truth.dropna())
        step = max(np.ptp(np.quantile(truth, [0.05, 0.95])), 1e-3 * truth.max()) / 12 + LAST_DIGIT * np.abs(truth).max()
        assert np.abs(drawn["estimate"] - truth[drawn["rank"] - 1]).max() <= step
        assert drawn[["lower", "upper"]].isna().all(axis=None)


def check_pictures(results):
    truth = verdicts(results).query("verdict != 'not_assessed'")
    view = results.view(reader := truth.index[0])
    events = verdicts(results)["observed"]
    if view.main_indicators[0].scale.form != "measurement" and ((events > 0).sum() <= 3 or events.sum() < 8):
        # Any picture would tell who had these few events, so there is none.
        assert view.tables["funnel"]["position"].isna().all() and view.tables["middles"].empty
        return
    check_funnel(view, truth, reader)
    check_strip(view, truth, reader)
    check_caterpillar(view, results)


@settings(max_examples=30)
@example(1, 40, (300_000, 10**6), 1.5, 0.5, SHARE)
@given(
    st.integers(0, 999),
    st.sampled_from([7, 13, 40, 130]),
    st.sampled_from([(8, 30), (30, 600), (8, 10**6), (5000, 50_000), (300_000, 10**6)]),
    st.sampled_from([-3, -1, 1.5, 3]),
    st.sampled_from([0, 0.05, 0.5]),
    st.sampled_from([SHARE, RATE]),
)
def test_events_from_eight_to_a_million_patients_a_unit(seed, units, sizes, log_odds, sd, indicator):
    check_pictures(analysed(totals(seed, units, sizes, log_odds, sd), indicator, min_center_size=1))


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([0, 1, 8]), st.sampled_from(["mean", "auto", "median"]))
def test_measurements(seed, sd, summary):
    check_pictures(analysed(patients(4000, 25, seed, sd), continuous(summary=summary, methods=["oe"])))


def test_a_trust_is_drawn_among_those_that_are_worse(shared):
    study = benchkit.load_study(shared / "programmes/emergency-waits/study.toml")
    unmonitored = study.indicator[0].model_copy(update={"monitor": None, "methods": ["oe"]})
    results = benchkit.analyze(study.model_copy(update={"indicator": [unmonitored]}), jobs=1)
    truth, view = verdicts(results), results.view("RF4")
    figure = figures.funnel(view, view.main_indicators[0])
    (own,) = (marks.y for marks in figure.own if marks.shape == "diamond")
    _sizes, heights = drawn_others(figure)
    assert (truth["position"] < truth.loc["RF4", "position"]).sum() == 35
    assert abs((heights < own).sum() - 35) <= 4
    check_pictures(results)


@pytest.mark.parametrize("unit", ["H001", None])
def test_an_unadjusted_share_gets_a_funnel_of_shares(unit):
    frame = totals(1, 20, (50, 500), 2, 0.4)
    results = analysed(frame, SHARE, RATE, min_center_size=1)
    view = results.view(unit)
    shares, ratios = (figures.funnel(view, one) for one in view.main_indicators)
    assert (shares.y.title, shares.y.format, shares.y.high <= 1) == ("Share of patients", "~%", True)
    assert ratios.y.title == "Observed ÷ expected"
    truth = (frame["died"] / frame["patients"]).to_numpy()
    exact = [
        one
        for one in (shares.own if unit else shares.shared)
        if one.kind == "points" and (one.shape == "diamond" or not unit)
    ]
    assert can_be_paired(
        np.concatenate([one.columns()["y"] for one in exact]), truth[[1]] if unit else truth, LAST_DIGIT
    )
