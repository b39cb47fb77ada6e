"""Study formats differ in their defaults, and an old study is told where that matters."""

import pytest
from support import binary, patients, study_of, survival

import benchkit
from benchkit import widgets


@pytest.mark.parametrize(
    ("stated", "defaults"),
    [({}, ("auto", "all")), ({"format": 1}, ("auto", "all")), ({"format": 2}, ("impute", "horizon"))],
)
def test_defaults_follow_the_format(stated, defaults):
    study = benchkit.load_study({"data": {"center": "hospital"}, "indicator": [survival()]} | stated)
    assert (study.analysis.missing, study.indicator[0].follow_up) == defaults


def test_a_key_overrides_its_format():
    study = benchkit.load_study(study_of(survival(follow_up="all"), analysis={"missing": "auto"}))
    assert (study.format, study.analysis.missing, study.indicator[0].follow_up) == (2, "auto", "all")


def test_a_file_that_states_no_format_is_format_1(tmp_path):
    (tmp_path / "s.toml").write_text('[data]\ncenter = "h"\n[[indicator]]\nid = "a"\nkind = "binary"\noutcome = "y"')
    assert benchkit.load_study(tmp_path / "s.toml").format == 1


def test_a_component_on_a_dataframe_uses_the_newest_format():
    view = widgets.Funnel(patients(200, 3), center="hospital", **binary()).view
    assert view.about["analysis"]["missing"] == "impute"
