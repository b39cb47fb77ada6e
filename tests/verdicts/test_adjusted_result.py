"""What a unit would have with everyone's case mix."""

import numpy as np
import pytest
from support import analysed, binary, continuous, count, patients, pick, survival, verdicts, with_falls


def beside_an_outlier():
    frame, rng = with_falls(patients(6000, 10, sd=0), sd=0), np.random.default_rng(2)
    odd = frame["hospital"] == "H00"
    died = frame["died"] | (odd & (rng.random(len(frame)) < 0.7))
    falls = frame["falls"] + odd * rng.poisson(2, len(frame))
    return frame.assign(died=died, falls=falls, stay=frame["stay"] + 9 * odd, days=400 - 300 * died, status=died)


@pytest.mark.parametrize("indicator", [binary(), count(), survival(), continuous()], ids=lambda one: one["kind"])
def test_with_nothing_to_adjust_for_it_is_the_units_own_result_also_beside_an_outlier(indicator):
    results = analysed(beside_an_outlier(), indicator | {"adjust": []})
    measure = "adjusted_mean" if indicator["kind"] == "continuous" else "adjusted_rate"
    assert list(results.outside_standard["unit"]) == ["H00"]
    np.testing.assert_allclose(pick(results, "oe", measure)["estimate"], verdicts(results)["result"], rtol=1e-6)


def test_an_adjusted_mean_is_everyones_expected_mean_plus_the_units_difference():
    results = analysed(beside_an_outlier(), continuous())
    rows, adjusted = verdicts(results), pick(results, "oe", "adjusted_mean")
    everyones = rows["expected"].sum() / rows["n"].sum()
    np.testing.assert_allclose(adjusted["estimate"], everyones + (rows["observed"] - rows["expected"]) / rows["n"])
    np.testing.assert_allclose(adjusted["lower"], everyones + rows["position_lower"])


@pytest.mark.parametrize("summary", ["auto", "p90"])
def test_a_typical_value_or_a_percentile_is_not_called_a_mean(summary):
    results = analysed(patients().eval("stay = 2 ** (stay / 3)"), continuous(summary=summary))
    assert set(results.estimates.query("method == 'oe'")["measure"]) == {"difference", "adjusted_value"}
