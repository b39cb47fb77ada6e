"""Badge, sentence, chart, table and advice agree, for whatever is selected."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from hypothesis import given
from hypothesis import strategies as st
from support import analysed, binary, continuous, count, patients, relative, study_of, survival, with_falls

import benchkit
from benchkit import widgets
from benchkit.charts import theme
from benchkit.conventions.names import BETTER, FLAGS, GRAVITY, NOT_ASSESSED, WORSE
from benchkit.locales.language import _, languages
from benchkit.pages import risk_models
from benchkit.pages.appendix import appendix
from benchkit.pages.blocks import types
from benchkit.pages.blocks.reading import plain_text, within
from benchkit.pages.finding.narrowed import finding_for
from benchkit.pages.finding.overall import Focus
from benchkit.pages.highlights import highlights
from benchkit.pages.indicator import indicator_page
from benchkit.pages.words import numerals
from benchkit.pages.words.wording import judgement_of

FRAME = patients(1500, 6, sd=0)
TO_LOOK_AT = {"alarm", "alert", "unusual"}


def words(component):
    return " ".join(BeautifulSoup(component.html(), "html.parser").get_text(" ").split())


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    frame = with_falls(patients(2600, 14, sd=0.5)).assign(diagnosed="2018-03-01")
    frame = frame[(frame["hospital"] != "H13") | (frame.groupby("hospital").cumcount() < 3)]
    frame = frame[(frame["hospital"] != "H12") | (frame["year"] != 2020)]
    frame = frame.assign(kind=np.where(frame["hospital"] < "H07", "large", "small"), rare=frame["age"] > 88)
    parts = {"subgroups": {"women": "sex == 'F'", "men": "sex == 'M'"}}
    indicators = [
        binary(target=0.2, action="Hold a meeting.", methods=["oe"], **parts),
        binary(id="rare", outcome="rare", better="neither", adjust=[], methods=["oe"], **parts),
        count(methods=["oe"], **parts),
        continuous(summary="median", methods=["crude"], **parts),
        survival(methods=["oe"], **parts),
        relative(tmp_path_factory.mktemp("life")),
        {"id": "all", "kind": "all_or_none", "components": ["died", "alive"], "methods": ["oe"]},
    ]
    data = {"period": "year", "region": "region", "peer_group": "kind"}
    return analysed(frame, *indicators, data=data, imputations=2)


@pytest.fixture(scope="module")
def views(varied):
    return [varied.view(unit, level) for level in ("center", "region") for unit in varied.unit_names(level)]


def stored_verdict(results, view, indicator_id, focus):
    """From the bundle, and not from the page's own code."""
    keys = "indicator == @indicator_id and level == @view.level and unit == @view.unit"
    name = {(0, 0): "verdicts", (1, 0): "trends", (0, 1): "peer_verdicts", (1, 1): "peer_trends"}
    rows = results.tables[name[bool(focus.period), bool(focus.peer_group)]].query(keys)
    return next(iter((rows[rows["period"] == focus.period] if focus.period else rows)["verdict"]), NOT_ASSESSED)


def verdicts_in(content):
    return [one.kind for one in within(content) if isinstance(one, types.Badge) and one.kind in GRAVITY]


def check_chart_agrees(chart, finding):
    """A flag has something to compare with, on the right side, and no interval of the reader's that holds it."""
    if finding.verdict not in (*WORSE, *BETTER) or (finding.focus.period and not finding.focus.peer_group):
        return
    points = [marks for marks in chart.own if marks.kind == "points"]
    own, expected = points[-1].x, points[0].x
    assert len(points) > 1 and points[0].color == theme.INK
    assert (own - expected) * (1 if (finding.verdict in BETTER) == (finding.indicator.better == "higher") else -1) >= 0
    assert not [
        one
        for one in chart.own
        if one.kind == "spans" and one.color == points[-1].color and one.x <= expected <= one.to
    ]


@pytest.mark.slow
@pytest.mark.parametrize("period", [None, "2019", "2020"])
def test_every_flag_within_a_peer_group_has_a_chart_that_agrees(varied, period):
    rows = varied.peer_trends.query("period == @period") if period else varied.peer_verdicts
    flags = rows[rows["verdict"].isin([*WORSE, *BETTER]) & (rows["indicator"] != "net")]
    assert len(flags) > 5
    for row in flags.itertuples():
        view = varied.view(row.unit)
        finding = finding_for(view, view.indicator(row.indicator), Focus(period, row.peer_group))
        check_chart_agrees(finding.chart(), finding)
        low, high = next((one.x, one.to) for one in finding.chart().own if one.color == theme.BAND)
        assert low - 1e-6 <= row.group_result <= high + 1e-6


@pytest.mark.slow
def test_the_sample_has_every_verdict(varied):
    assert set(varied.verdicts["verdict"]) | set(varied.trends["verdict"]) == set(GRAVITY)


@pytest.mark.slow
@given(data=st.data())
def test_every_part_of_a_page_tells_the_same_story(varied, views, data):
    view = data.draw(st.sampled_from(views))
    view = replace(view, about=view.about | {"language": data.draw(st.sampled_from(languages()))})
    indicator = data.draw(st.sampled_from(list(view.indicators.values())))
    period = data.draw(st.sampled_from([None, None, *view.about["periods"]]))
    focus = Focus(period, data.draw(st.sampled_from([None, view.own("units")[0].peer_group or None])))
    verdict = stored_verdict(varied, view, indicator.id, focus)
    with view.speaking():
        page, finding = indicator_page(view, indicator, focus), finding_for(view, indicator, focus)
        text, heading = plain_text(page), page.parts[0]
        if not verdicts_in(heading):
            assert view.hides_own_counts
            assert _("There is no result for {period}.", period=period) not in text
            return
        assert verdicts_in(heading) == [verdict]
        said = {one for one in GRAVITY if judgement_of(view, indicator.id, one) in text}
        assert said == {verdict} or (not said and verdict == NOT_ASSESSED)
        if chart := finding.chart():
            assert {marks.color for marks in chart.own if marks.shape == "diamond"} == {theme.color_of(verdict)}
            check_chart_agrees(chart, finding)
        assert chart or verdict not in FLAGS or view.hides_own_counts
        in_table = [stored_verdict(varied, view, part.id, focus) for part in view.subgroups(indicator)]
        tables = [one for one in within(page) if isinstance(one, types.Table) and _("Subgroup") in plain_text(one)]
        assert [verdicts_in(table) for table in tables] in ([], [in_table])
        assert (_("First check that the records are right.") in text) == (verdict in TO_LOOK_AT)
        if _("This result calls for no action.") in text:
            assert verdict == "in_range"
            assert not TO_LOOK_AT & set(verdicts_in(page))
            assert finding.meets_target is not False


@pytest.mark.slow
def test_a_summary_is_calm_only_if_nothing_in_the_report_is_flagged_for_the_worse(views):
    for view in views:
        inside = view.rows("member_results") if view.level == "region" else []
        rows = [*(view.result(one) for one in view.main_indicators), *inside]
        text = plain_text(highlights(view))
        if TO_LOOK_AT & {row.verdict for row in rows}:
            assert "No result is worse" not in text
        assert all(row.unit in text for row in inside if row.verdict == "alarm")


def test_a_region_in_range_hears_of_its_hospitals_alarm():
    frame = patients(6000, 30, sd=0)
    rates = np.select([frame["hospital"] == "H00", frame["region"] == "R0"], [0.45, 0.17], 0.2)
    frame["died"] = frame.groupby("hospital").cumcount() % 100 * 37 % 100 < 100 * rates
    results = analysed(frame, binary(adjust=[]), data={"region": "region"})
    assert results.verdicts.set_index("unit").loc[["R0", "H00"], "verdict"].tolist() == ["in_range", "alarm"]
    summary, page = (words(one(results, unit="R0", level="region")) for one in (widgets.Highlights, widgets.Explorer))
    assert "but these do: !! Alarm H00" in summary
    assert "found at: H00" in page
    assert "no action" not in page


def test_indicators_that_share_a_label_each_keep_their_target():
    study = [binary(id=name, label="Death", target=target) for name, target in (("a", 0.01), ("b", 0.9))]
    text = words(widgets.Highlights(analysed(FRAME, *study), unit="H00"))
    assert "Targets not met: Death (1). Targets met: Death (2)." in text


def test_the_pool_is_no_assessed_hospital_and_a_tiny_one_has_no_scores():
    frame = patients(1500, 9, sd=0)
    frame = frame[(frame["hospital"] < "H06") | (frame.groupby("hospital").cumcount() < 3)]
    results = analysed(frame, binary(domain="Care"), binary(id="old", outcome="age > 70", adjust=[], domain="Care"))
    assert "(pooled)" in set(results.verdicts.query("verdict != 'not_assessed'")["unit"])
    assert set(re.findall(r"of (\d+) hospitals assessed", words(widgets.Explorer(results)))) == {"6"}
    assert "Assessed: 6;" in widgets.Funnel(results).html()
    assert "Opportunities" not in words(widgets.Scorecard(results, unit="H08"))
    assert "Opportunities" in (large := words(widgets.Scorecard(results, unit="H00")))
    assert "All domains" not in large


def test_repeated_alerts_do_not_give_a_hospital_in_range_the_badge_of_one():
    frame = patients(9000, 6, sd=0).assign(year=lambda rows: np.arange(len(rows)) % 6 + 2017)
    own = frame["hospital"] == "H00"
    rates = np.where(own, np.where(frame["year"] < 2020, 0.38, 0.02), 0.2)
    frame["died"] = frame.groupby(["hospital", "year"]).cumcount() * 37 % 100 < 100 * rates
    results = analysed(frame, binary(adjust=[]), data={"period": "year"})
    assert "H00 Died In range worse in 3 of 6 periods" in words(widgets.Findings(results))
    by_chance = re.search(r"would name (at most about \d+\.\d)", words(widgets.RepeatedAlerts(results)))[1]
    assert f"{by_chance} for repeated alerts" in words(widgets.Findings(results))


def test_an_estimated_count_is_never_printed_as_a_bare_fraction():
    frame = patients(2500, 9, sd=0.6)
    results = analysed(frame, survival(horizon=700), data={"region": "region"})
    assert (results.assessments["shown_observed"] % 1 != 0).any()
    for component in (widgets.Outliers(results), widgets.Hospitals(results, unit="R0", level="region")):
        table = BeautifulSoup(component.html(), "html.parser").table
        column = [cell.text for cell in table.thead.tr].index("Observed")
        assert all(re.fullmatch(r"(about )?\d+|<8", row.contents[column].text) for row in table.tbody)
        assert "marks an estimate" in words(component)


@pytest.mark.parametrize("keys", [{"kind": "binary", "out_of": "patients"}, {"kind": "count", "exposure": "patients"}])
def test_the_case_mix_of_totals_counts_patients(keys):
    rows = [(f"H{i}", band, n, n // 10 + i) for i in range(4) for band, n in (("young", 900), ("old", 100))]
    frame = pd.DataFrame(rows, columns=["hospital", "band", "patients", "deaths"])
    indicator = {"id": "deaths", "outcome": "deaths", "better": "lower", "adjust": ["band"]} | keys
    text = words(widgets.CaseMix(analysed(frame, indicator, min_center_size=1), unit="H0"))
    assert "Patients You All hospitals Band old 100 10% 10% young 900 90% 90%" in text


@pytest.mark.parametrize(
    ("indicator", "wanted"),
    [
        (binary(label="Leak", outcome="stay > 12"), r"Leak: \d+ of your \d+ patients"),
        (binary(id="dead_14d", outcome="dead_14d"), r"Dead 14d .* \d+ of your \d+ patients \(\d+%\) died"),
        (survival(horizon=730), r"Within 2 years, \d+ of your \d+ patients had the event that"),
        (survival(event="outcome == 'relapse'", horizon=183), r"Within 6 months, \d+ of your \d+ patients had relapse"),
        (survival(event="outcome == 'died'", horizon=90), r"Within 90 days, \d+ of your \d+ patients died"),
    ],
)
def test_default_sentences(indicator, wanted):
    frame = FRAME.assign(dead_14d=FRAME["died"], outcome=FRAME["status"].map({0: "well", 1: "relapse", 2: "died"}))
    assert re.search(wanted, words(widgets.Explorer(analysed(frame, indicator | {"methods": ["oe"]}), unit="H00")))


def test_an_indicator_that_could_not_be_computed_goes_by_its_label():
    study = study_of(binary(), binary(id="x17", label="Major leak", outcome="leak"), data={"skip_unavailable": True})
    assert "Major leak lacks leak" in words(widgets.Methods(benchkit.analyze(study, FRAME, jobs=1), unit="H00"))


def test_paper_points_to_the_file_that_has_the_risk_model(monkeypatch):
    results = analysed(patients(600, 6), binary(methods=["crude"]))
    assert "in full, with its risk model" in plain_text(appendix(results.view("H00")))
    monkeypatch.setattr(risk_models, "MOST_TERMS", 2)
    assert "the workbook has the risk models" in plain_text(appendix(results.view("H00")))


def test_a_whole_number_has_no_decimals_after_a_logarithm_and_back():
    assert [numerals.number(value) for value in (5.0, np.exp(np.log(5)), 5.001)] == ["5", "5", "5.00"]
