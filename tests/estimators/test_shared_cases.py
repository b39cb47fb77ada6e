import numpy as np
import pandas as pd
import pytest
from support import analysed, pick

import benchkit

pytestmark = pytest.mark.slow

CASES = ["medpar", "stroke-world", "stroke-italy", "stroke-australia", "stroke-swiss", "colrec"]


@pytest.mark.parametrize(
    "case", [*(f"cases/{name}" for name in CASES), "programmes/line-infections", "programmes/proms"]
)
def test_every_reference_value_agrees(shared, case):
    results = benchkit.analyze(shared / case / "study.toml", jobs=1)
    expected = pd.read_csv(shared / case / "expected.csv", dtype={"unit": str})
    both = expected.merge(
        results.estimates.query("level != 'region'"),
        "left",
        ["indicator", "unit", "method", "measure"],
        suffixes=("", "_ours"),
    )
    for column in ("estimate", "se"):
        allowed = both["tolerance"] * np.maximum(1, both[column].abs())
        assert both[both[column].notna() & ~((both[column] - both[f"{column}_ours"]).abs() <= allowed)].empty
    assert not results.failures


def test_stroke_world_has_every_hospital_and_country(shared):
    results = benchkit.analyze(shared / "cases/stroke-world/study.toml")
    assert (len(results.unit_names()), len(results.unit_names("region"))) == (466, 36)
    assert set(results.unit_names()) < set(results.verdicts["unit"])


def test_line_infections_have_plain_mid_p_limits_against_given_expected_counts(shared):
    expected = pd.read_csv(shared / "programmes/line-infections/expected.csv").query("method == 'oe'")
    counts, ratios = (expected[expected["measure"] == name].set_index("unit") for name in ("expected", "ratio"))
    frame = pd.DataFrame({"due": counts["estimate"], "seen": (counts["estimate"] * ratios["estimate"]).round()})
    indicator = {"id": "x", "kind": "count", "outcome": "seen", "standard": "due", "recalibrate": False}
    results = analysed(frame.rename_axis("hospital").reset_index(), indicator, min_center_size=1)
    ours = pick(results, "oe", "ratio").loc[ratios.index]
    assert np.allclose(ours[["lower", "upper"]], ratios[["lower", "upper"]], rtol=1e-4, atol=1e-4)
