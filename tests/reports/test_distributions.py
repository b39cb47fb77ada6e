"""A measurement's bins, and what each reader gets of them."""

import numpy as np
import pytest
from support import analysed, binary, continuous, patients

from benchkit import widgets
from benchkit.stats.outcomes.measurement import bin_edges

FRAME = patients(900, 9).loc[lambda rows: (rows["region"] != "R0") | (rows["stay"] < 13) | (rows.index % 9 == 0)]


@pytest.fixture(scope="module")
def results():
    return analysed(FRAME, continuous(unit="days"), binary(), data={"region": "region"})


def test_a_hospitals_bins_count_its_own_values(results):
    bins = results.view("H01").frame("distributions", level="center")
    expected, _edges = np.histogram(FRAME.query("hospital == 'H01'")["stay"], [-np.inf, *bins["high"][:-1], np.inf])
    assert list(bins["count"]) == list(expected)
    assert set(results.distributions["indicator"]) == {"stay"}
    for component in (widgets.Distribution, widgets.Explorer):
        assert "How the values are spread" in component(results, unit="H01").html()


def test_no_small_count_follows_from_the_bins(results):
    for level, unit in (("all", "(all)"), ("region", "R0")):
        own = results.view("R0", "region").frame("distributions", level=level)
        truth = results.distributions.loc[results.distributions["unit"] == unit, "count"].to_numpy()
        hidden = own["count"].isna().to_numpy()
        assert list(hidden) == list((truth > 0) & (truth < 8))
        assert np.allclose(own["share"][~hidden] * 5 * round(truth.sum() / 5), 5 * (truth[~hidden] / 5).round())
    assert hidden.any()
    assert own["share"][hidden].isna().all()


@pytest.mark.parametrize(
    ("values", "edges"),
    [
        (np.arange(100.0), (10, 20, 30, 40, 50, 60, 70, 80, 90)),
        (np.tile([1.0, 2, 3, 4], 30), (2, 3, 4)),
        (np.r_[np.arange(99.0), 1e9], (10, 20, 30, 40, 50, 60, 70, 80, 90)),
        (np.r_[np.zeros(99), 1.5], ()),
        (np.arange(10.0), ()),
    ],
)
def test_edges_are_round_and_ignore_the_extremes(values, edges):
    assert bin_edges(values) == edges
