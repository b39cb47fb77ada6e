import re

import ipywidgets
import numpy as np
import pytest
import vl_convert
from support import NAMES, analysed, binary, control, patients, shown, survival, verdicts
from traitlets import TraitError

import benchkit
from benchkit import InputError, widgets
from benchkit.charts.figure import Axis, Figure, Marks
from benchkit.charts.svg import to_svg
from benchkit.locales.language import speaking
from benchkit.pages import figures

pytestmark = pytest.mark.slow

FRAME = patients(600, 6)


@pytest.mark.parametrize("name", sorted(set(widgets.__all__) - {"Workbench", "SimulationReport"}))
def test_every_component_works_on_a_dataframe_live_and_static(name, monkeypatch, caplog):
    component = getattr(widgets, name)
    keys = {
        "center": "hospital",
        "period": "year",
        "outcome": "died",
        "adjust": ["age"],
        "unit": "H01" if component._reader == "unit" else None,
    }
    live = component(FRAME, **keys)._repr_mimebundle_()
    assert {"application/vnd.jupyter.widget-view+json", "text/html"} <= set(live)
    assert not caplog.records
    monkeypatch.setenv("BENCHKIT_STATIC", "1")
    static = component(FRAME, **keys)
    assert static.comm is None
    assert set(static._repr_mimebundle_()) == {"text/html", "text/plain"}


@pytest.mark.parametrize("error", [KeyError, InputError])
def test_a_drawing_error_is_shown_and_logged_with_its_traceback(named_results, monkeypatch, caplog, error):
    def faulty_funnel(*_):
        raise error("no such column")

    monkeypatch.setattr(figures, "funnel", faulty_funnel)
    assert "no such column" in shown(widgets.Funnel(named_results))
    assert "in faulty_funnel" in caplog.text


def test_the_explorers_controls(named_results):
    explorer, seen = widgets.Explorer(named_results, unit=NAMES[0]), set()
    for description, value in (
        ("Method", "doubly_robust"),
        ("Measure", "population_averaged"),
        ("Indicator", "stay"),
        ("Method", "crude"),
        ("Indicator", "alive"),
    ):
        control(explorer, description).value = value
        seen.add(shown(explorer))
    assert len(seen) == 5
    assert not any("bk-error" in page for page in seen)
    assert control(explorer, "Measure").value == "survival"


def test_a_chart_is_valid_altair(named_results):
    spec = widgets.Funnel(named_results, "died", unit=NAMES[0]).chart.to_dict()
    points = [spec["datasets"][layer["data"]["name"]] for layer in spec["layer"] if layer["mark"]["type"] == "point"]
    assert sum(map(len, points)) == len(NAMES) - 1  # one is too small to assess
    with pytest.raises(InputError, match="no such measure"):
        widgets.Caterpillar(named_results, "stay", measure="ratio")


def drawn_by_vega(figure):
    return vl_convert.vegalite_to_svg(figure.chart.to_dict(), allowed_base_urls=[])


@pytest.mark.parametrize("language", ["en", "fr", "de"])
def test_axes_are_labelled_as_vega_labels_them(language):
    rng = np.random.default_rng(len(language) + ord(language[0]))
    ends = [np.sort(rng.normal(size=2)) * 10.0 ** rng.integers(-3, 6) for _ in range(8)]
    axes = [
        *(Axis.covering("Plain", pair) for pair in ends),
        *(Axis("Uneven", *pair) for pair in ends),
        *(Axis.covering("Share", pair, format="~%") for pair in rng.normal(size=(4, 2)) * 0.02),
        Axis("Whole shares", 0, 0.25, ".0%"),
        Axis("Log", 0.03, 3, log=True),
        Axis("Wide log", 0.8, 30_000, log=True),
        Axis.of_labels("A & B", ["a", "<b>"], downward=True),
    ]
    with speaking(language):
        for axis in axes:
            figure = Figure("", "", [], Axis.of_labels("", [f"2020-{month}" for month in range(30)]), axis, [])
            ours, vegas = (re.findall(r"<text[^>]*>([^<]+)", svg) for svg in (to_svg(figure), drawn_by_vega(figure)))
            assert sorted(ours) == sorted(vegas)


def test_a_mark_lands_where_vega_draws_it():
    x, y = Axis("", 1, 1000, log=True), Axis("", -2, 5)
    figure = Figure("", "", [], x, y, [Marks("points", [3, 400], [4, -1])])
    ours = np.array(re.findall(r"M([\d.]+),([\d.]+)h\.1", to_svg(figure)), dtype=float)
    vegas = re.findall(r'<path transform="translate\(([\d.]+),([\d.]+)\)"', drawn_by_vega(figure))
    assert np.allclose(ours, np.array(vegas, dtype=float), atol=0.06)


def test_a_line_is_cut_off_at_the_edge_of_the_plot():
    figure = Figure("", "", [], Axis("", 0, 1), Axis("", 0, 1), [Marks("line", [0, 1], [0, 2])], width=100, height=100)
    assert '"M0,100 50,0"' in to_svg(figure)


@pytest.mark.parametrize("unknown", [np.nan, np.inf])
def test_an_unknown_value_breaks_a_line_and_leaves_the_other_points_their_names(unknown):
    x, y = [0, 0.2, 0.4, 0.6, 0.8], [0.5, 0.5, unknown, 0.5, 0.5]
    marks = [Marks("line", x, y), Marks("points", x, y, tips=list("abcde")), Marks("label", 0.5, unknown, text="lost")]
    svg = to_svg(Figure("", "", [], Axis("", 0, 1), Axis("", 0, 1), marks, width=100, height=100))
    assert '"M0,50 20,50 M60,50 80,50"' in svg
    assert re.findall(r'M(\d+),50h.1"><title>(.)', svg) == [("0", "a"), ("20", "b"), ("60", "d"), ("80", "e")]
    assert "lost" not in svg


def test_a_period_with_no_cases_is_a_gap():
    view = analysed(FRAME[FRAME["year"] != 2020], binary(), data={"period": "year"}).view("H01")
    figure = figures.trend(view, view.indicator(None))
    assert figure.x.labels == ("2019", "2020", "2021", "2022")
    assert np.isnan(figure.own[1].y).tolist() == [False, True, False, False]


def test_the_outlier_list_is_what_the_funnels_show():
    results = analysed(patients(3000, 30, sd=0.7), binary(), survival())
    listed, drawn = widgets.Outliers(results).table, results.view().tables["funnel"].query("verdict != 'in_range'")
    assert (
        set(zip(listed["unit"], listed["indicator"], strict=True))
        == set(zip(drawn["name"], drawn["indicator"], strict=True))
        != set()
    )


def test_results_display_in_a_cell(named_results):
    assert "Length of stay" in named_results._repr_html_()


def test_traits_can_be_set_observed_and_linked(named_results):
    funnel, explorer, seen = widgets.Funnel(named_results), widgets.Explorer(named_results), []
    ipywidgets.link((funnel, "indicator"), (explorer, "indicator"))
    ipywidgets.dlink((funnel, "selected"), (explorer, "unit"))
    explorer.observe(lambda change: seen.append(change["new"]), "indicator")
    control(funnel, "Indicator").value = "stay"
    funnel._bridge._handle_custom_msg({"selected": NAMES[1]}, [])
    explorer.period = "2020"
    assert (seen, explorer.view.unit, control(explorer, "Period").value) == (["stay"], NAMES[1], "2020")
    assert "In 2020, your result was" in shown(explorer)
    with pytest.raises(TraitError, match="no indicator 'absent'"):
        funnel.indicator = "absent"


def test_one_hospitals_component_cannot_be_switched_to_another(named_results):
    explorer = widgets.Explorer(named_results.view(NAMES[0]))
    for other in (NAMES[1], None):
        with pytest.raises(TraitError, match="made from one view"):
            explorer.unit = other
    assert explorer.view.unit == NAMES[0]
    with pytest.raises(TraitError, match="about one centre"):
        widgets.Highlights(named_results, unit=NAMES[0]).unit = None
    assert "unit" not in explorer.keys  # so the browser cannot set it either


def test_the_summary_counts_the_verdicts(named_results):
    row, own = named_results.summary().loc["died"], verdicts(named_results).query("indicator == 'died'")
    assert (row["label"], row["assessed"], row["alarm"]) == ("Death", 8, (own["verdict"] == "alarm").sum())


def test_an_id_is_taken_as_the_number_that_it_is_in_the_file(tmp_path):
    ids = dict(zip(sorted(set(FRAME["hospital"])), ["119", "007", "0", "12", "012", "1.5"], strict=True))
    results = analysed(FRAME.assign(hospital=FRAME["hospital"].map(ids)), binary(), data={"period": "year"})
    page = widgets.Explorer(results, unit=np.int64(7), period=2020)
    assert (page.unit, page.period) == ("007", "2020")
    for number, name in ((119, "119"), (119.0, "119"), (0, "0"), (12, "12"), (1.5, "1.5")):
        page.unit = page.selected = number
        assert (page.unit, page.selected, page.view.unit, results.view(number).unit) == (name,) * 4
    with pytest.raises(TraitError, match="no '120'"):
        page.unit = 120
    assert list(benchkit.report(results, tmp_path, only=7, formats="xlsx", jobs=1)["unit"]) == ["007"]
