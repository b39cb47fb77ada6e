"""Results that were once wrong or impossible, each with its right value."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT, analysed, binary, patients, pick, survival, verdicts

import benchkit
from benchkit import widgets


def counted(**events):
    """A hundred patients in each hospital, with so many deaths."""
    return pd.DataFrame(
        {
            "hospital": np.repeat(list(events), 100),
            "died": np.concatenate([np.arange(100) < count for count in events.values()]),
        }
    )


def words(component):
    return " ".join(re.sub(r"<svg.*?</svg>|<[^>]+>", " ", str(component.html()), flags=re.S).split())


@pytest.mark.parametrize("kind", [binary, survival])
def test_an_interval_carries_its_level(kind):
    results = analysed(patients(600, 4), kind(), alert_level=0.8)
    assert set(pick(results, "oe", "ratio")["confidence"]) == set(verdicts(results)["position_confidence"]) == {0.8}
    assert set(pick(results, "fixed", "excess")["confidence"]) == {0.95}
    ratio = pick(results, "oe", "ratio").loc["H00"]
    assert f"{ratio['upper']:.2f} (80%)" in words(widgets.Explorer(results, unit="H00"))
    assert "Bars are 80% intervals" in words(widgets.Caterpillar(results, measure="ratio"))


def test_false_discovery_control_raises_the_level_of_the_interval():
    results = analysed(counted(A=20, B=21, C=19, D=22), binary(adjust=[]), false_discovery=True)
    assert set(pick(results, "oe", "ratio")["confidence"]) == {1 - 0.05 / 4}


def test_the_intervals_of_a_format_1_bundle_get_their_level(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1/results", tmp_path / "results")
    manifest = json.loads((folder / "manifest.json").read_bytes())
    manifest["study"]["analysis"]["alert_level"] = 0.8
    (folder / "manifest.json").write_text(json.dumps(manifest))
    for results in (opened := benchkit.load_results(folder), benchkit.load_results(opened.save(tmp_path / "again"))):
        levels = results.estimates.groupby("method")["confidence"].max().to_dict()
        assert levels == {"crude": 0.95, "oe": 0.8, "fixed": 0.95, "random": 0.95}
