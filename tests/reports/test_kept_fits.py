"""`benchkit run` fits only what has changed, and gives the bundle of a fresh run."""

import copy
import gzip
import hashlib
import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import binary, command, contents, continuous, patients, study_of, survival, write_study

import benchkit
from benchkit.api.analysis import analysed
from benchkit.engine import fitting
from benchkit.engine.kept_fits import KeptFits

pytestmark = pytest.mark.slow
FRAME = patients(401, 5).assign(age=lambda rows: rows["age"].mask(rows.index % 17 == 0))
FEW = {"methods": ["crude", "oe"]}
STUDY = study_of(
    binary(subgroups={"women": "sex == 'F'"}, **FEW),
    continuous(eligible="is_adult", **FEW),
    survival(**FEW),
    {"id": "both", "kind": "all_or_none", "components": ["died", "alive"], **FEW},
    data={"region": "region", "period": "year"},
    derived={"is_adult": "coalesce(age, 50) > 45"},
    analysis={"imputations": 2},
    score=[{"id": "points", "value": "100 * died.result", "grades": {"A": 0, "B": 25}, "better": "lower"}],
    indices={"indicator": "alive", "stage": "stage", "stages": ["I", "II", "III"], "bootstrap": 20},
)
WORDINGS = [
    (("title",), "Another title"),
    (("report",), {"language": "nl"}),
    (("indicator", 0, "label"), "Death"),
    (("indicator", 0, "target"), 0.2),
    (("indicator", 1, "unit"), "days"),
    (("indicator", 2, "domain"), "Outcomes"),
    (("score", 0, "label"), "Points"),
    (("data", "names"), {"center": "trust"}),
    (("data", "columns"), {"age": {"label": "Age in years"}}),
]
CHANGES = [
    (("indicator", 0, "better"), "higher"),
    (("indicator", 0, "adjust"), ["age"]),
    (("indicator", 0, "subgroups"), {"women": "sex == 'M'"}),
    (("indicator", 1, "summary"), "median"),
    (("indicator", 1, "equity"), ["sex"]),
    (("indicator", 2, "horizon"), 200),
    (("derived", "is_adult"), "coalesce(age, 50) > 60"),
    (("analysis", "seed"), 7),
    (("analysis", "alert_level"), 0.8),
    (("analysis", "min_center_size"), 60),
    (("score", 0, "grades"), {"A": 0, "B": 20}),
    (("score", 0, "value"), "100 * died.result + stay.result"),
    (("indices", "stages"), ["III", "II", "I"]),
    (("data", "current"), 2),
    (("data", "include"), "year > 2019"),
    (("data", "columns"), {"stage": {"values": {"III": "late", "II": "middle", "I": "early"}}}),
]
CELLS = [("died", 1), ("age", 99), ("stay", None), ("days", 3), ("hospital", "H01"), ("year", 2019), ("region", "R0")]


def edited(study, place, value):
    table = study = copy.deepcopy(study)
    for key in place[:-1]:
        table = table[key]
    table[place[-1]] = value
    return study


def with_kept_fits(study, frame, folder):
    kept = KeptFits(folder)
    results = analysed(benchkit.load_study(copy.deepcopy(study)), frame, 1, kept=kept)
    kept.save()
    return results


@pytest.fixture
def fitted(monkeypatch):
    """The ids of the indicators, as they are fitted."""
    ids, analyse = [], fitting.analyse_indicator

    def counting(data, **others):
        ids.append(data.cohort.indicator.id)
        return analyse(data, **others)

    monkeypatch.setattr(fitting, "analyse_indicator", counting)
    return ids


@settings(max_examples=4, phases=[Phase.generate])  # shrinking would take minutes
@given(
    st.lists(
        st.tuples(
            st.lists(st.sampled_from(WORDINGS + CHANGES), max_size=3), st.sampled_from([*CELLS, None, None, None])
        ),
        min_size=3,
        max_size=3,
    )
)
def test_after_any_edits_the_bundle_is_that_of_a_fresh_run(steps):
    study, frame = STUDY, FRAME.copy()
    with tempfile.TemporaryDirectory() as name:
        with_kept_fits(study, frame, (folder := Path(name)) / "fits")
        for step, (edits, cell) in enumerate(steps):
            for place, value in edits:
                study = edited(study, place, value)
            if cell:
                frame.loc[frame.index[step::40], cell[0]] = cell[1]
            ours, fresh = with_kept_fits(study, frame, folder / "fits"), benchkit.analyze(study, frame, jobs=1)
            saved = (one.save(folder / f"{name}{step}") for name, one in (("ours", ours), ("fresh", fresh)))
            first, second = ({path.name: content for path, content in contents(one).items()} for one in saved)
            assert [name for name in first | second if first.get(name) != second.get(name)] == []


def test_wording_costs_no_fit_and_a_change_only_those_that_it_touches(tmp_path, fitted):
    study = STUDY
    with_kept_fits(study, FRAME, tmp_path)
    before = sorted(tmp_path.iterdir())
    for place, value in WORDINGS:
        study = edited(study, place, value)
    fitted.clear()
    assert with_kept_fits(study, FRAME, tmp_path).fingerprint() == benchkit.analyze(study, FRAME, jobs=1).fingerprint()
    assert (len(fitted), sorted(tmp_path.iterdir())) == (5, before)  # those of the fresh run
    fitted.clear()
    with_kept_fits(edited(study, ("indicator", 2, "horizon"), 200), FRAME, tmp_path)
    assert (fitted, len(list(tmp_path.iterdir()))) == (["alive", "both"], len(before))


def test_what_is_kept_has_no_patients_row_and_survives_damage(tmp_path):
    first = with_kept_fits(STUDY, FRAME, tmp_path)
    for path in tmp_path.iterdir():
        tables, _models = json.loads(gzip.decompress(path.read_bytes()))
        assert set(tables) <= {*first.tables, "warnings"}
        path.write_bytes(path.read_bytes()[:-20])
    assert with_kept_fits(STUDY, FRAME, tmp_path).fingerprint() == first.fingerprint()


def test_run_keeps_its_fits_and_hashes_the_data_once(tmp_path, fitted, monkeypatch):
    monkeypatch.setattr("benchkit.cli.reports.reported", lambda *arguments, **options: None)
    hashed, digest = [], hashlib.file_digest
    monkeypatch.setattr(
        hashlib, "file_digest", lambda file, how: hashed.append(Path(file.name).name) or digest(file, how)
    )
    for label, options in (("Death", []), ("Died", []), ("Died", ["--again"])):
        command("run", write_study(tmp_path, FRAME, binary(label=label)), "--out", tmp_path / "out", *options)
    assert (fitted, hashed.count("patients.csv")) == (["died", "died"], 3)
    assert benchkit.load_results(tmp_path / "out").view().indicator("died").label == "Died"
