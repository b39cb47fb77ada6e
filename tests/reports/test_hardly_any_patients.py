"""A unit in which nobody counts for an indicator, or a single patient, gets its report for every kind."""

import numpy as np
import pytest
from support import analysed, binary, continuous, count, patients, relative, survival, with_falls

import benchkit
from benchkit import widgets

pytestmark = pytest.mark.slow
PARTS = [widgets.Highlights, widgets.Scorecard, widgets.Hospitals, widgets.Explorer, widgets.Appendix]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    frame, folder = with_falls(patients(900, 8)).assign(diagnosed="2018-03-01"), tmp_path_factory.mktemp("life")
    hospital = frame["hospital"]
    frame["counts"] = (hospital > "H01") | (hospital == "H01") & ~hospital.duplicated()
    frame["region"] = np.where(hospital == "H00", "Empty", frame["region"])
    indicators = [
        binary(),
        count(),
        continuous(),
        continuous(id="late", summary="p90"),
        binary(id="state", kind="ordinal", outcome="status", order=[0, 1, 2]),
        survival(),
        survival(id="hazard", test="hazard"),
        relative(folder),
        relative(folder, id="net_hazard", test="hazard"),
    ]
    keys = {"eligible": "counts", "target": 0.5}
    return analysed(frame, *(one | keys for one in indicators), data={"region": "region", "period": "year"})


@pytest.mark.parametrize(
    ("unit", "level", "reason"),
    [
        ("H00", "center", "No patient counts"),
        ("H01", "center", "Fewer than 5"),
        ("Empty", "region", "No patient counts"),
    ],
)
def test_each_part_is_drawn_and_says_why_there_is_no_verdict(results, unit, level, reason, monkeypatch):
    monkeypatch.setenv("BENCHKIT_STATIC", "1")
    view = benchkit.open_view(results, unit, level)
    page = "".join(part(view)._repr_mimebundle_()["text/html"] for part in PARTS)
    assert page.count(reason) >= len(view.indicators)
    assert " nan" not in page.lower()
