"""Patients' values stay in the patient file."""

import json

import numpy as np
import pytest
from support import binary, continuous, count, patients, study_of, survival, with_falls

import benchkit
from benchkit import widgets

RARE = "Kuru"


def all_in(view):
    return json.dumps(view.about, default=str) + "".join(table.to_csv() for table in view.tables.values())


def test_no_warning_quotes_a_patients_value():
    frame = patients(600, 4).assign(patient_id=[f"NHS{number:06d}" for number in range(600)]).astype({"age": object})
    frame.loc[9, "patient_id"], frame.loc[20, "stay"] = "NHS000008", 4321.5
    frame.loc[[8, 9], "hospital"] = "H00"
    frame.loc[30, ["age", "sex"]] = ["born 1931-02-03", "X"]
    indicators = [one(eligible="sex != 'X'", methods=["crude"]) for one in (binary, continuous)]
    said = json.dumps(benchkit.analyze(study_of(*indicators), frame, jobs=1).manifest)
    assert [words for words in (": its value is a duplicate", "far outside all others") if words not in said] == []
    assert [value for value in ("NHS0000", "4321", "4,321", "1931-02") if value in said] == []


@pytest.mark.parametrize("peers", ["banded", "exact"])
def test_a_category_that_few_have_is_named_only_to_their_own_hospital(peers):
    frame = with_falls(patients(1200, 6)).assign(diagnosis=lambda rows: np.where(rows.index % 2, "Gout", "Flu"))
    frame.loc[0, "diagnosis"] = RARE
    adjust = ["age", "diagnosis"]
    indicators = [binary(adjust=[*adjust, "age:diagnosis"]), continuous(adjust=adjust), count(adjust=adjust)]
    indicators += [survival(adjust=adjust), survival(id="strata", strata=["diagnosis"], test="hazard")]
    study = study_of(*indicators, data={"region": "region"}, report={"peers": peers})
    results = benchkit.analyze(study, frame, jobs=1)
    views = [results.view(unit, level) for level in ("center", "region") for unit in results.unit_names(level)]
    assert [view.unit for view in views if RARE in all_in(view)] == [frame["hospital"][0]]
    assert not any(RARE in term for view in views for term in view.tables["risk_models"]["term"])
    assert RARE in all_in(results.view())
    page = widgets.Methods(views[0]).html() + widgets.Explorer(views[0], "died").html()
    assert ("diagnosis = " in page, "only a few patients are in the model" in page) == (True, True)


def test_a_term_that_rests_on_few_of_an_indicators_patients_has_no_coefficient():
    frame = patients(1200, 6).assign(pregnant=lambda rows: ((rows["age"] < 60) & (rows.index % 3 == 0)).astype(int))
    frame.loc[frame.index[frame["age"] >= 60][0], "pregnant"] = 1
    indicators = [
        binary(adjust=["age", "pregnant"]),
        binary(id="old", eligible="age >= 60", adjust=["age", "pregnant"]),
    ]
    terms = benchkit.analyze(study_of(*indicators), frame, jobs=1).view("H03").tables["risk_models"]
    assert list(terms.query("term == 'pregnant'")["indicator"]) == ["died"]
