"""Every study gets the same defaults, whichever format it states, and the keys that it sets are obeyed."""

import numpy as np
import pytest
from support import analysed, binary, continuous, patients, study_of, survival

import benchkit

INDICATORS = (
    binary(monitor={"date": "day", "start": "2024-01-01"}),
    continuous(),
    survival(),
    survival(id="late", entry="e"),
)


@pytest.mark.parametrize("stated", [{}, {"format": 1}, {"format": 2}, {"format": 3}])
def test_the_format_has_no_say_in_the_defaults(stated):
    study = benchkit.load_study(study_of(*INDICATORS, **stated))
    analysis, (died, stay, alive, late) = study.analysis, study.indicator
    assert (analysis.missing, analysis.min_completeness, analysis.compare_with) == ("impute", 0.5, "ordinary")
    assert (analysis.tolerance_scale, analysis.frozen_error, study.report.letters) == ("odds", True, "beyond_chance")
    assert (study.data.blank_codes, died.monitor.against, alive.follow_up) == ("no", "concurrent", "horizon")
    assert (stay.test, alive.test, late.test) == ("summary", "horizon", "hazard")
    assert benchkit.load_study(study.model_dump(mode="json")).model_dump() == study.model_dump()


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_key_is_obeyed_in_every_format(number):
    study = benchkit.load_study(study_of(survival(follow_up="all"), analysis={"missing": "auto"}, format=number))
    assert (study.analysis.missing, study.indicator[0].follow_up) == ("auto", "all")


def test_a_row_with_no_code_at_all_is_a_no_unless_the_study_says_missing():
    frame = patients(300, 3).assign(dx=lambda own: np.where(own["died"], "I21", np.where(own["age"] > 65, "J18", "")))
    indicator = binary(outcome="code_in([dx], ['I21'])", methods=["crude"])
    usual, stated = (analysed(frame, indicator, data=keys) for keys in ({}, {"blank_codes": "missing"}))
    assert (usual.overall["n"][0], stated.overall["n"][0]) == (300, (frame["dx"] != "").sum())
