"""The robust test of measurements."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gmean, ttest_ind
from support import analysed, continuous, patients, verdicts

from benchkit import widgets
from benchkit.stats.power_scale import PowerScale

FRAME = patients(2000, 10)
NOISE = np.random.default_rng(1).standard_normal(len(FRAME))


@pytest.mark.parametrize(
    ("stay", "power"),
    [(10 + NOISE, 1), (np.exp(NOISE), 0), ((5 + NOISE) ** 3, 1 / 3), (np.exp(NOISE) - 1, 1), (40 - np.exp(NOISE), 1)],
    ids=["normal", "lognormal", "cubed", "with negatives", "skewed to the left"],
)
def test_the_scale_follows_the_residuals(stay, power):
    assert analysed(FRAME.assign(stay=stay), continuous(methods=["crude"])).overall["power"].item() == power


@pytest.mark.parametrize("power", [0, 1 / 3, 1 / 2, 1])
def test_a_scale_can_be_taken_back(power):
    scale, values = PowerScale(power, 0.5, 4.0), np.array([0, 0.1, 4, 90])
    assert_allclose(scale.back(scale.forward(values)), values, atol=1e-12)


def test_the_sentence_compares_typical_patients():
    frame = FRAME.assign(stay=np.exp(2 + NOISE))
    results = analysed(frame, continuous(adjust=[], unit="days"))
    own, row = gmean(frame.query("hospital == 'H00'")["stay"]), verdicts(results).loc["H00"]
    assert list(row[["shown_observed", "shown_expected"]]) == pytest.approx([own, gmean(frame["stay"])])
    page = widgets.Explorer(results, unit="H00").html()
    assert f"patients was {own:.2f} days. Going by all patients we would expect {row['shown_expected']:.2f}" in page


def test_against_a_much_steadier_rest_it_is_welchs_test():
    stay = np.r_[1.5 + 6 * NOISE[:20], NOISE[20:1000] / 10]
    found = verdicts(analysed(pd.DataFrame({"hospital": np.arange(1000) >= 20, "stay": stay}), continuous(adjust=[])))
    assert_allclose(found["p_value"], ttest_ind(stay[:20], stay[20:], equal_var=False).pvalue, rtol=0.02)


def test_one_mistyped_value_flags_nobody():
    frame = FRAME.assign(stay=10 + NOISE)
    frame.loc[0, "stay"] = 999
    assert verdicts(analysed(frame, continuous())).loc[frame["hospital"][0], "verdict"] == "in_range"
