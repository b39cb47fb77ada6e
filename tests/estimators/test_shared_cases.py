import numpy as np
import pandas as pd
import pytest

import benchkit


@pytest.mark.parametrize(
    "case", ["medpar", "stroke-world", "stroke-italy", "stroke-australia", "stroke-swiss", "colrec"]
)
def test_every_reference_value_agrees(shared, case):
    results = benchkit.analyze(shared / "cases" / case / "study.toml", jobs=1)
    expected = pd.read_csv(shared / "cases" / case / "expected.csv", dtype={"unit": str})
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
