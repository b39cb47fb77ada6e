"""A component's charts on their own, and the unit that linked components show."""

import re

import altair as alt
import ipywidgets
import pytest
from support import NAMES, analysed, binary, names_in, patients, shown

import benchkit
from benchkit import InputError, widgets


def texts_of(chart, path):
    chart.save(path)
    svg = path.read_text(encoding="utf-8")
    return svg, " ".join(re.findall(r">([^<]+)<", svg))


def test_a_saved_chart_is_a_whole_figure(named_results, tmp_path):
    svg, texts = texts_of(widgets.Funnel(named_results, "died", unit=NAMES[0]).chart, tmp_path / "funnel.svg")
    assert all(words in texts for words in ("Death", NAMES[0], "you", "95% limits", "99.8% limits"))
    assert re.search(r'<rect width="\d+" height="\d+" fill="white"', svg)
    assert names_in(svg) == {NAMES[0]}


def test_a_chart_shows_with_no_network_also_once_changed(named_results):
    chart = widgets.Funnel(named_results).chart.properties(width=500)
    assert set(chart._repr_mimebundle_()) == {"image/svg+xml"}
    with alt.renderers.enable("html"):  # the user's own choice holds
        assert set(chart._repr_mimebundle_()) == {"text/html"}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(widgets.__all__) - {"Workbench", "SimulationReport"}))
def test_every_figure_on_screen_is_among_the_charts(name):
    component = getattr(widgets, name)
    unit = None if component._reader in ("analyst", "public") else "Elm Hospital"
    made = component(benchkit.example_results(), unit=unit)
    assert len(made.charts) == shown(made).count("<figure")
    assert all(chart.to_dict()["title"]["text"] for chart in made.charts[:2])
    if not made.charts:
        with pytest.raises(InputError, match="nothing to draw"):
            made.chart  # noqa: B018


def test_the_explorers_and_the_monitors_charts_have_their_indicators_label():
    frame = patients(1500, 4).assign(day=lambda rows: rows["year"].astype(str) + "-06-01")
    monitor = {"date": "day", "start": "2021-01-01"}
    indicators = binary(label="Death", monitor=monitor), binary(id="long", outcome="stay > 12", monitor=monitor)
    results = analysed(frame, *indicators)
    titles = [chart.title.text for chart in widgets.Monitoring(results, unit="H00").charts]
    assert titles == [["Death"], ["Death"], ["Long"], ["Long"]]
    page = widgets.Explorer(results, "died", unit="H00")
    assert [chart.title.text for chart in page.charts] == [["Death"]] * 5
    page.indicator = "long"
    assert page.chart.title.text == ["Long"]


@pytest.fixture
def linked(named_results):
    funnel = widgets.Funnel(named_results, "died")
    followers = [
        widgets.Trend(named_results, "died"),
        widgets.Explorer(named_results),
        widgets.Scorecard(named_results),
        widgets.Highlights(named_results, unit=NAMES[0]),
    ]
    funnel.selected = NAMES[0]
    for follower in followers:
        ipywidgets.dlink((funnel, "selected"), (follower, "unit"))
    return funnel, followers


def test_linked_components_name_the_hospital_that_is_clicked(linked):
    funnel, followers = linked
    funnel.selected = NAMES[1]
    assert f"selected: {NAMES[1]}" in shown(funnel)
    assert [names_in(shown(follower)) for follower in followers] == [{NAMES[1]}] * 4


def test_the_pooled_point_says_who_is_in_it(linked):
    funnel, followers = linked
    funnel.selected = "(pooled)"
    for component in (funnel, *followers):
        assert re.search(f"count as one: <span[^>]*>{NAMES[-1]}</span></p>", shown(component))
    funnel.selected = NAMES[1]
    assert [names_in(shown(follower)) for follower in followers] == [{NAMES[1]}] * 4


@pytest.mark.parametrize("selected", [NAMES[1], "(pooled)"])
def test_a_reader_who_may_see_no_names_gets_none_by_selecting(named_results, selected):
    for component in (widgets.Funnel, widgets.Caterpillar, widgets.Explorer):
        made = component(named_results.view(NAMES[0]))
        before = shown(made)
        made._bridge._handle_custom_msg({"selected": selected}, [])
        assert shown(made) == before
