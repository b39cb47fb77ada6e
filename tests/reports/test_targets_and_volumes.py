"""One story also beside a target, at national volumes, and where a list is cut short."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from support import analysed, binary, continuous, count, patients, verdicts

from benchkit import widgets
from benchkit.charts.figure import LETTER_WIDTH, Axis, Figure
from benchkit.charts.svg import to_svg
from benchkit.conventions.names import FLAGS
from benchkit.pages import figures, monitoring, statistician
from benchkit.pages.blocks import types
from benchkit.pages.blocks.reading import plain_text, within
from benchkit.pages.finding.advice import steps
from benchkit.pages.finding.overall import findings_of
from benchkit.pages.highlights import highlights
from benchkit.pages.public.unit import unit_page
from benchkit.publish.site.open_data import open_data

DONE = binary(id="done", label="Done", outcome="done", out_of="n", better="higher", adjust=[], methods=["oe"])


def words(component):
    return " ".join(BeautifulSoup(component.html(), "html.parser").get_text(" ").split())


def teams(own, others, n=1000, **keys):
    """A is at `own`, and eight more lie around `others`."""
    done = np.round([own * n, *(others * n + np.arange(-4, 4))])
    return analysed(pd.DataFrame({"hospital": list("ABCDEFGHI"), "n": n, "done": done}), DONE | keys)


def columns_of_the_summary(results):
    return re.search("To look at first(.*)What goes well(.*)", words(widgets.Highlights(results, unit="A"))).groups()


def test_better_than_the_others_but_short_of_the_target_does_not_go_well():
    results = teams(0.76, 0.6, target=0.9)
    first, well = columns_of_the_summary(results)
    assert "Excellent Target not met Done" in first
    assert "Done" not in well
    page = words(widgets.Explorer(results, unit="A"))
    assert "Done ++ Excellent Target not met" in page
    assert "what you do that works" not in page
    assert "Target not met" in plain_text(unit_page(results.public_view(), "center", "A").content)


def test_an_alarm_that_meets_its_target_says_both():
    results = teams(0.966, 0.99, target=0.95)
    assert "Alarm Target met Done" in columns_of_the_summary(results)[0]
    assert "The target of 95% is met." in words(widgets.Explorer(results, unit="A"))


def test_a_missed_target_is_to_be_looked_at_although_it_is_in_range():
    assert "In range Target not met Done" in columns_of_the_summary(teams(0.6, 0.6, target=0.9))[0]


@pytest.mark.parametrize(("own", "others", "target"), [(0.8249, 0.828, None), (0.965, 0.977, 0.95), (0.8997, 0.8, 0.9)])
def test_figures_that_decide_something_can_be_told_apart(own, others, target):
    view = teams(own, others, n=10**6, target=target).view("A")
    (finding,) = findings_of(view)
    chart = finding.chart()
    printed = [float(re.search(r"([\d.]+)%", marks.text)[1]) for marks in chart.own if marks.kind == "label"]
    places = {marks.text.split(":")[0]: chart.x.share(marks.x) for marks in chart.own if marks.kind == "label"}
    assert printed.count(printed[-1]) == 1
    assert abs(places["You"] - places["Expected"]) > 0.15
    assert len(set(re.findall(r"\(([\d.]+)%\)", finding.sentences()[0]))) == 2


@pytest.mark.parametrize("most", [900, 1.2e6, 4.6e7])
def test_the_labels_of_an_axis_touch_neither_each_other_nor_its_title(most):
    figure = Figure("T", "T", [], Axis.covering("Size", 0, most), Axis.covering("Gain", -most, 0), [])
    texts = BeautifulSoup(to_svg(figure), "html.parser").find_all("text")
    across = [one for one in texts if one.get("y") == str(figure.height + 14)]
    shares = {"start": 0, None: 0.5, "end": 1}
    starts = [int(one["x"]) - shares[one.get("text-anchor")] * LETTER_WIDTH * len(one.text) for one in across]
    assert all(a + LETTER_WIDTH * len(one.text) < b for one, a, b in zip(across, starts, starts[1:], strict=False))
    assert max(LETTER_WIDTH * len(one.text) for one in texts if one.get("x") == "-4") + 18 < figure.margins[3]


def test_a_flagged_hospitals_pages_give_the_tests_interval_and_its_fold_says_what_the_others_are_against():
    results = analysed(patients(2500, 14, sd=0.35), binary())
    for unit, row in verdicts(results).iterrows():
        view = results.view(unit)
        (finding,) = findings_of(view)
        said = " ".join(map(str, filter(None, finding.sentences())))
        low, high = map(float, re.search(r"anywhere from ([\d.]+)% to ([\d.]+)%", said).groups())
        assert [low, high] == pytest.approx(
            100 * row["expected_result"] * row[["position_lower", "position_upper"]], abs=0.51
        )
        expected = float(re.search(r"would expect [\d.]+ \(([\d.]+)%", said)[1])
        assert (low <= expected <= high) == (row["verdict"] not in FLAGS)
        brief = plain_text(statistician.in_brief(view, view.main_indicators))
        assert "Excess" not in brief
        low, high = map(float, re.search(r"(\d\.\d\d) to (\d\.\d\d)", brief).groups())
        assert (low <= 1 <= high) == (row["verdict"] not in FLAGS)
    fold = " ".join(words(widgets.Explorer(results, unit="H00")).split())
    assert "random effects the average unit" in fold
    assert "observed over expected the verdict's standard" in fold


def test_the_open_data_compare_a_skewed_measurement_like_with_like():
    frame = patients(3000, 12, sd=0.8).eval("stay = 2 ** (stay / 3)")
    view = analysed(frame, continuous(methods=["crude"]), overdispersion="none").public_view()
    rows = pd.read_csv(io.BytesIO(open_data(view)["data.csv"])).query("level == 'center'").set_index("unit")
    flagged = rows[rows["verdict"].isin(FLAGS)]
    assert len(flagged) > 3
    assert (flagged["result"] > flagged["expected_result"]).equals(flagged["verdict"].isin(["alert", "alarm"]))
    by_hospital = frame.groupby("hospital")["stay"]
    assert np.allclose(rows["result"], by_hospital.agg(lambda stays: np.exp(np.log(stays).mean())), rtol=1e-3)
    assert np.allclose(rows["plain_result"], by_hospital.median())


def test_a_public_rate_is_set_beside_a_rate_and_a_count_beside_a_count():
    frame = pd.DataFrame(
        {"hospital": list("ABCDEF"), "cases": [70, 200, 190, 210, 205, 195], "people": [5e4] + [2.5e5] * 5}
    )
    indicator = count(outcome="cases", exposure="people", per=100_000, unit="residents", adjust=[], methods=["oe"])
    text = plain_text(unit_page(analysed(frame, indicator, min_center_size=1).public_view(), "center", "A").content)
    assert "was about 70, or 140 per 100,000 residents. About 40 (80 per 100,000 residents) would be expected." in text


def test_a_long_run_of_signals_says_what_is_left_and_what_fewer_good_results_mean():
    months = pd.date_range("2021-01-01", periods=24, freq="MS")
    frame = pd.DataFrame(
        [(name, day, 5000, 4000) for name in "ABCDEF" for day in months], columns=["hospital", "day", "n", "done"]
    )
    frame.loc[(frame["hospital"] == "A") & (frame["day"] >= "2022"), "done"] = 3500
    view = analysed(frame, DONE | {"monitor": {"date": "day", "start": "2022-01-01"}}).view("A")
    page = plain_text(monitoring.of_indicator(view, view.main_indicators[0]))
    assert all(f"{day:%B %Y}" in page for day in months[12:])
    assert "There are 8 more, in the web page" in page
    assert "6,000 more patients than expected have missed this result" in page


def test_a_summary_that_is_cut_short_links_to_the_rest():
    frame = pd.DataFrame({"hospital": list("ABCDEF"), "n": 1000, "done": [500, 800, 801, 802, 803, 804]})
    summary = highlights(analysed(frame, *(DONE | {"id": f"d{i}", "label": f"D{i}"} for i in range(7))).view("A"))
    assert "There are 3 more: D4; D5; D6." in plain_text(summary)
    assert {one.address for one in within(summary) if isinstance(one, types.Link)} == {
        f"#indicator-d{i}" for i in range(7)
    }


def test_the_best_tenth_is_never_drawn_worse_than_everyone():
    frame = patients(9000, 12, sd=0.5)
    is_sick = frame["hospital"] == "H00"
    frame = frame.assign(age=frame["age"] + 40 * is_sick, died=frame["died"] | (is_sick & (frame.index % 2 == 0)))
    results, drawn = analysed(frame, binary(methods=["oe"]), data={"period": "year"}), 0
    for view in map(results.view, results.unit_names()):
        labels = {
            marks.text.split(":")[0]: marks.x for marks in findings_of(view)[0].chart().own if marks.kind == "label"
        }
        assert labels.get("The best tenth", 0) <= labels["All hospitals"]
        in_the_trend = "the best tenth" in [
            text for _glyph, _colour, text in figures.trend(view, view.main_indicators[0]).key
        ]
        assert in_the_trend == ("The best tenth" in labels)
        drawn += in_the_trend
    assert 8 < drawn < 12


@pytest.mark.parametrize(("done", "is_advised"), [(8, False), (7, True)])
def test_only_a_hospital_with_a_case_that_went_badly_is_told_to_review_it(done, is_advised):
    frame = pd.DataFrame({"hospital": list("ABCDEF"), "n": [8] + [200] * 5, "done": [done] + [180] * 5})
    page = words(widgets.Explorer(analysed(frame, DONE), unit="A"))
    assert "even a large difference would not show" in page
    assert ("went badly" in page) == is_advised


@pytest.mark.parametrize("power", [0, 0.5])
def test_a_skewed_measurements_interval_is_at_the_hospitals_own_case_mix(power):
    frame, rng = patients(6000, 12, sd=0), np.random.default_rng(3)
    is_own = frame["hospital"] == "H01"
    frame["age"] += 15 * is_own
    level = 0.03 * (frame["age"] - 65) + 0.3 * is_own + rng.normal(0, 0.5, len(frame))
    frame["stay"] = 5 * np.exp(level) if power == 0 else (2 + level).clip(0.05) ** 2
    results = analysed(frame, continuous(adjust=["age"]))
    (finding,) = findings_of(results.view("H01"))
    on_the_scale = np.log(frame["stay"][is_own]) if power == 0 else np.sqrt(frame["stay"][is_own])
    ends = on_the_scale.mean() + np.array([-1.96, 1.96]) * 0.5 / np.sqrt(is_own.sum())
    assert results.overall["power"][0] == power
    assert finding.words.tested_interval(finding.row) == pytest.approx(
        np.exp(ends) if power == 0 else ends**2, rel=0.015
    )
    assert "average patient" in finding.words.position_title


def test_a_flag_among_peers_calls_for_an_action():
    frame = patients(24000, 12, sd=0)
    frame["kind"] = np.where(frame["hospital"] < "H06", "teaching", "general")
    chance = np.where((frame["kind"] == "teaching") & (frame["hospital"] != "H01"), 0.1, 0.15)
    frame["died"] = np.random.default_rng(1).random(len(frame)) < chance + 0.04 * (frame["kind"] == "general")
    results = analysed(frame, binary(adjust=[]), data={"peer_group": "kind"}, compare_with="all")
    (finding,) = findings_of(results.view("H01"))
    assert (finding.verdict, " ".join(steps(finding))[:33]) == ("in_range", "Within your peer group (teaching)")
