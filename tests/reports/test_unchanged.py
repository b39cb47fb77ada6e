"""`benchkit run` keeps its results only while nothing that they rest on has changed."""

import pytest
from support import analysed, binary, patients, relative, write_study

import benchkit
from benchkit.api.unchanged import LastAnalysis

FRAME = patients(200, 3).assign(diagnosed="2015-01-01")


@pytest.fixture(scope="module")
def results():
    return analysed(FRAME, binary())


@pytest.mark.parametrize(
    ("file", "old", "new", "kept"),
    [
        ("study.toml", "[data]", "# a comment\n[data]", True),
        ("study.toml", '"lower"', '"higher"', False),
        ("patients.csv", "H01", "H02", False),
        ("traits.csv", "400", "500", False),
        ("life.csv", "female", "Female", False),
        ("logo.svg", "svg", "svg ", False),
        ("earlier/verdicts.csv", "H01", "H09", False),
        ("frozen/risk_models.json", "age", "Age", False),
        ("out/results/estimates.csv", "H01", "H09", False),
        ("out/.benchkit-analysis.json", "{", "", False),
    ],
)
def test_any_change_means_a_new_analysis(results, tmp_path, file, old, new, kept):
    (tmp_path / "traits.csv").write_text("hospital,beds\nH01,400\n")
    (tmp_path / "logo.svg").write_text("<svg/>")
    study = write_study(
        tmp_path,
        FRAME,
        binary(),
        relative(tmp_path),
        data={"join": [{"path": "traits.csv", "on": "hospital"}]},
        analysis={"risk_models": "frozen"},
        report={"logo": "logo.svg", "previous": "earlier"},
    )
    for name in ("earlier", "frozen", "out/results"):
        results.save(tmp_path / name)

    def last():
        return LastAnalysis(benchkit.load_study(study), tmp_path / "out/results")

    assert last().if_unchanged() is None
    last().remember()
    assert last().if_unchanged().unit_names() == results.unit_names()
    (tmp_path / file).write_text((tmp_path / file).read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    assert (last().if_unchanged() is not None) == kept
