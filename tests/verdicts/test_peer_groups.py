"""A period within a peer group."""

import numpy as np
import pytest
from support import analysed, binary, continuous, count, patients, survival, with_falls

from benchkit import widgets
from benchkit.conventions.names import FLAGS

DATA = {"peer_group": "kind", "period": "year"}


@pytest.fixture(scope="module")
def frame():
    """Teaching hospitals all have a bad 2020, and H01 has a worse one."""
    rows = with_falls(patients(9000, 16, sd=0), sd=0)
    rows["kind"] = np.where(rows["hospital"] < "H08", "teaching", "general")
    chance = (rows["year"] == 2020) * (0.25 * (rows["kind"] == "teaching") + 0.5 * (rows["hospital"] == "H01"))
    return rows.assign(died=rows["died"].mask(np.random.default_rng(1).random(len(rows)) < chance, 1))


@pytest.fixture(scope="module")
def results(frame):
    return analysed(frame, binary(), continuous(), count(), survival(), data=DATA)


def test_each_group_is_its_own_standard_in_each_period(frame, results):
    rows = analysed(frame, binary(), count(), survival(), data=DATA, method="pooled").peer_trends.query(
        "indicator in ('died', 'falls', 'alive')"
    )
    totals = rows.groupby(["indicator", "peer_group", "period"])[["observed", "expected"]].sum()
    assert len(totals) == 3 * 2 * 4
    assert np.allclose(totals["observed"], totals["expected"])
    deaths = "indicator == 'died' and period == '2020' and 'H01' < unit < 'H08'"
    assert results.trends.query(deaths)["verdict"].isin(["alert", "alarm"]).sum() >= 2
    assert not results.peer_trends.query(deaths)["verdict"].isin(["alert", "alarm"]).any()


def test_without_adjusters_the_expected_count_is_the_share_of_the_groups_ordinary_hospitals(frame):
    row = analysed(frame, binary(adjust=[]), data=DATA).peer_trends.query("unit == 'H01' and period == '2020'").iloc[0]
    share = frame.query("kind == 'teaching' and year == 2020 and hospital != 'H01'")["died"].mean()
    assert (row["verdict"], row["peers"]) == ("alarm", 8)
    assert row["expected"] / row["n"] == pytest.approx(share) == row["expected_result"] * row["group_position"]


def test_a_group_with_no_events_expects_none_and_leaves_the_other_as_it_is(frame):
    is_general = frame["kind"] == "general"
    quiet = frame.assign(died=frame["died"].mask(is_general, 0), falls=frame["falls"].mask(is_general, 0))
    rows = analysed(quiet, binary(), count(), data=DATA).peer_trends
    general, teaching = (rows[rows["peer_group"] == kind] for kind in ("general", "teaching"))
    assert len(general) == 2 * 8 * 4 and general["expected"].max() < 1e-6 and not general["verdict"].isin(FLAGS).any()
    assert teaching["expected"].min() > 1


@pytest.mark.parametrize("indicator", ["died", "stay", "falls", "alive"])
def test_the_page_combines_them_in_either_order(results, indicator):
    page = widgets.Explorer(results, indicator, unit="H01")
    page.period, page.peer_group = "2020", "teaching"
    assert page.period == "2020"
    assert all(words in page.html() for words in ("In 2020", "which has 8 hospitals", "Expected in your peer group"))
    page.unit = None
    flagged = results.peer_trends.query("indicator == @indicator and period == '2020' and peer_group == 'teaching'")
    assert f"Flagged: {flagged['verdict'].isin(FLAGS).sum()} of 8" in page.html()


def test_a_narrowed_page_has_the_subgroups_of_its_period(frame):
    results = analysed(frame, binary(subgroups={"women": "sex == 'F'"}), data=DATA)
    page, women = widgets.Explorer(results, "died", unit="H01"), frame.query("hospital == 'H01' and sex == 'F'")
    assert f'<td>women</td><td class="r">{len(women)}</td>' in page.html()
    page.period = "2019"
    assert f'<td>women</td><td class="r">{(women["year"] == 2019).sum()}</td>' in page.html()
    assert ", 2019</h4>" in page.html()


def test_a_small_groups_result_is_only_a_wide_range_and_a_lone_hospital_is_told(frame):
    kinds = frame["hospital"].map(lambda name: "few" if name < "H03" else "alone" if name == "H03" else "rest")
    results = analysed(frame.assign(kind=kinds), binary(), data=DATA)
    own = results.view("H01").tables["peer_trends"]
    assert (len(own), own[["expected", "p_value", "group_position", "group_result"]].notna().sum().sum()) == (4, 0)
    alone = widgets.Explorer(results, "died", unit="H03", period="2020")
    alone.peer_group = "alone"
    assert "There is no comparison with your peer group in this period" in alone.html()
    truth = results.peer_trends.query("unit == 'H01'")
    group_sizes = results.peer_trends.query("peer_group == 'few'").groupby("period")["n"].sum().to_numpy()
    assert (own["group_low"] <= truth["group_result"]).all() and (truth["group_result"] <= own["group_high"]).all()
    assert ((own["group_high"] - own["group_low"]) * group_sizes >= 10).all()


def test_a_group_has_all_its_hospitals_also_those_that_are_not_assessed(frame):
    rows = frame[(frame["hospital"] != "H07") | (frame.groupby("hospital").cumcount() < 3)]
    page = widgets.Explorer(analysed(rows, binary(), data=DATA), "died", unit="H01")
    page.peer_group = "teaching"
    assert "which has 8 hospitals. 7 of them are assessed here." in page.html()
