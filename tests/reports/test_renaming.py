"""A hospital that was renamed twice is the same hospital everywhere."""

import pandas as pd
import pytest
from support import binary, patients, study_of

import benchkit
from benchkit.conventions.names import latest_name
from benchkit.data.maps import matching
from benchkit.publish.contacts import read_contacts

FRAME = patients(900, 6).replace({"H01": "St Anne"})
RENAMED = {"st anne": "Middlemarch", "Middlemarch": "Newgate"}
DIED = binary(methods=["crude"], description="As St Anne proposed.")
STUDY = study_of(DIED, data={"renamed": RENAMED})


@pytest.fixture(scope="module")
def results():
    return benchkit.analyze(STUDY, FRAME, jobs=1)


def test_a_chain_is_followed_to_its_end():
    assert [latest_name(name, RENAMED) for name in ("St Anne", "Middlemarch", "H02")] == ["Newgate", "Newgate", "H02"]
    assert latest_name("st anne", {"st anne": "St Anne"}) == "St Anne"


def test_it_keeps_its_past(results):
    old = benchkit.analyze(study_of(DIED), FRAME, jobs=1)
    changes = benchkit.compare(old, results)
    assert changes.units.empty and not changes.data


def test_its_contact_and_its_shape_may_have_the_first_name(results):
    study, units = benchkit.load_study(STUDY), results.unit_names()
    found, problems = read_contacts(pd.DataFrame({"hospital": ["St Anne"], "email": ["a@a.example"]}), study, units)
    assert (list(found), problems) == (["Newgate"], [])
    assert matching._units_named(["St Anne"], study, "center", units) == ["Newgate"]


def test_once_it_is_withdrawn_the_public_does_not_see_that_name(results):
    view = results.public_viewer(withdrawn="Newgate").view("en")
    assert view.indicators["died"].description == "As [a hospital] proposed."


LABELS = {"hospital": {"values": {"H00": "Elm", "H02": "Elm", "H03": "Oak"}}}


def test_hospitals_of_one_label_are_one_only_if_the_study_says_so():
    with pytest.raises(benchkit.InputError, match=r"'H00', 'H02' have one label, 'Elm'.*\[data.renamed\]"):
        benchkit.analyze(study_of(DIED, data={"columns": LABELS}), FRAME, jobs=1)
    merged = benchkit.analyze(study_of(DIED, data={"columns": LABELS, "renamed": {"H02": "H00"}}), FRAME, jobs=1)
    assert merged.units.set_index("unit").loc["Elm", "n"] == FRAME["hospital"].isin(["H00", "H02"]).sum()


def test_a_report_can_be_asked_for_by_the_files_code(tmp_path):
    results = benchkit.analyze(study_of(DIED, data={"columns": LABELS, "renamed": {"H02": "H00"}}), FRAME, jobs=1)
    index = benchkit.report(results, tmp_path, only=["H02", "H03"], formats="xlsx", jobs=1)
    assert list(index["unit"]) == ["Elm", "Oak"]
