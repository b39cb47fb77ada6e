"""The limits of the NHS Summary Hospital-level Mortality Indicator."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from support import analysed, verdicts

import benchkit

INDICATOR = {"id": "shmi", "kind": "count", "outcome": "observed", "standard": "expected", "better": "lower"}


def shmi(observed, expected):
    frame = pd.DataFrame({"hospital": range(len(observed)), "observed": observed, "expected": expected})
    return analysed(frame, INDICATOR, min_center_size=1, overdispersion="shmi")


def test_by_hand():
    """Of ten units, the lowest and the highest are trimmed."""
    observed = np.array([200, 330, 350, 370, 390, 410, 430, 450, 470, 900])
    own = verdicts(shmi(observed, 400))
    scores = 20 * np.log(observed[1:9] / 400)
    sd = np.sqrt(1 / 400 + (scores @ scores - 7) / (3200 - 400))
    assert np.allclose(own["alert_high"], np.exp(1.959964 * sd))
    assert np.allclose(own["alarm_low"], np.exp(-3.090232 * sd))
    assert list(own["verdict"]) == ["excellent", *["in_range"] * 8, "alarm"]


def test_small_counts_are_not_trusted():
    results = shmi([0, 3, 5, 8], [0.2, 4, 5, 6])
    assert "no events" in verdicts(results).loc["0", "reason"]
    assert verdicts(results).loc["0", "verdict"] == "not_assessed"
    assert any("made for large counts" in text for text in results.warnings)


@pytest.mark.parametrize("release", [f"R{number}" for number in range(1, 7)])
def test_the_published_limits_and_bands(shared, release):
    study = tomllib.loads((shared / "programmes/shmi/study.toml").read_text(encoding="utf-8"))
    study["data"]["include"] = f"release == '{release}'"
    own = verdicts(benchkit.analyze(study, shared / "data/shmi.csv", jobs=1))
    published = pd.read_csv(shared / "data/shmi.csv").query("release == @release").set_index("provider").loc[own.index]
    assert np.abs(own["alert_low"] - published["published_low"]).max() <= 0.00005
    assert np.abs(own["alert_high"] - published["published_high"]).max() <= 0.00005
    bands = own["verdict"].map({"alarm": 1, "alert": 1, "in_range": 2, "good": 3, "excellent": 3})
    assert list(bands) == list(published["published_band"])
