"""Study formats differ in their defaults, and an old study is told where that matters."""

import numpy as np
import pytest
from support import binary, cli, continuous, patients, study_of, survival, write_study

import benchkit
from benchkit import widgets
from benchkit.study.upgrade import upgraded

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("stated", "defaults"),
    [({}, ("auto", "all")), ({"format": 1}, ("auto", "all")), ({"format": 2}, ("impute", "horizon"))],
)
def test_defaults_follow_the_format(stated, defaults):
    study = benchkit.load_study({"data": {"center": "hospital"}, "indicator": [survival()]} | stated)
    assert (study.analysis.missing, study.indicator[0].follow_up) == defaults


@pytest.mark.parametrize(
    ("number", "expected"),
    [
        (2, ["all", "risk", False, "any_flag", "missing", "baseline", "robust", "hazard", "hazard"]),
        (3, ["ordinary", "odds", True, "beyond_chance", "no", "concurrent", "summary", "horizon", "hazard"]),
    ],
)
def test_format_3_has_its_own_defaults_and_they_survive_being_stored(number, expected):
    monitored = binary(monitor={"date": "day", "start": "2024-01-01"})
    study = benchkit.load_study(
        study_of(monitored, continuous(), survival(), survival(id="late", entry="e"), format=number)
    )
    found = [study.analysis.compare_with, study.analysis.tolerance_scale, study.analysis.frozen_error]
    found += [study.report.letters, study.data.blank_codes, study.indicator[0].monitor.against]
    assert found + [one.test for one in study.indicator[1:]] == expected
    assert benchkit.load_study(study.model_dump(mode="json")).model_dump() == study.model_dump()


def test_a_row_with_no_code_at_all_is_a_no_in_format_3_and_format_2_is_told():
    frame = patients(300, 3).assign(dx=lambda own: np.where(own["died"], "I21", np.where(own["age"] > 65, "J18", "")))
    indicator = binary(outcome="code_in([dx], ['I21'])", methods=["crude"])
    old, new = (benchkit.analyze(study_of(indicator, format=number), frame, jobs=1) for number in (2, 3))
    assert (old.overall["n"][0], new.overall["n"][0]) == ((frame["dx"] != "").sum(), 300)
    assert ['blank_codes = "no"' in " ".join(results.warnings) for results in (old, new)] == [True, False]


def test_a_key_overrides_its_format():
    study = benchkit.load_study(study_of(survival(follow_up="all"), analysis={"missing": "auto"}))
    assert (study.format, study.analysis.missing, study.indicator[0].follow_up) == (2, "auto", "all")


def test_a_file_that_states_no_format_is_format_1(tmp_path):
    (tmp_path / "s.toml").write_text('[data]\ncenter = "h"\n[[indicator]]\nid = "a"\nkind = "binary"\noutcome = "y"')
    assert benchkit.load_study(tmp_path / "s.toml").format == 1


def test_a_component_on_a_dataframe_keeps_format_2_unless_it_states_another():
    view = widgets.Funnel(patients(200, 3), center="hospital", **binary()).view
    assert (view.about["analysis"]["missing"], view.about["analysis"]["compare_with"]) == ("impute", "all")
    view = widgets.Funnel(patients(200, 3), center="hospital", format=3, **binary()).view
    assert view.about["analysis"]["compare_with"] == "ordinary"


FRAME = patients(900, 6)
SPREAD = np.where(FRAME["hospital"] == "H01", 3, 1)
MATTERS = {
    'missing = "impute"': (FRAME.assign(stage=FRAME["stage"].mask(FRAME.index % 9 == 0)), binary()),
    "min_completeness = 0.5": (FRAME.assign(died=FRAME["died"].mask(FRAME["hospital"] == "H01")), binary()),
    'follow_up = "horizon"': (FRAME, survival()),
    'test = "robust"': (FRAME.assign(stay=np.exp(FRAME["stay"] / 4)), continuous()),
    "spread differs": (FRAME.assign(stay=10 + (FRAME["stay"] - 10) * SPREAD), continuous()),
}


@pytest.mark.parametrize("advice", MATTERS)
def test_format_1_is_warned_where_an_old_default_matters(advice):
    frame, indicator = MATTERS[advice]
    old, new = (" ".join(map(str, benchkit.check(study_of(indicator, format=number), frame))) for number in (1, 2))
    assert advice in old
    assert old.count("format 1") == 1
    assert "format 1" not in new


def test_format_1_is_not_warned_where_nothing_would_change_or_it_chose():
    study = study_of(binary(), continuous(), survival(follow_up="all"), format=1)
    assert benchkit.check(study, FRAME) == []


OLD = """# Our registry, Liège
{format}
[data]
path = "data\\patients.csv"  # from the export
center = "hospital"

[analysis]
# missing = "auto" was the default
missing = "auto"  # categories get an "unknown" level

[[indicator]]
id = "died"
kind = "binary"
outcome = "died"
better = "lower"
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("stated", ["format = 1", ""])
def test_upgrading_keeps_comments_encoding_and_line_ends(tmp_path, stated, encoding):
    (tmp_path / "s.toml").write_text(OLD.format(format=stated), encoding=encoding, newline="\r\n")
    change = upgraded(tmp_path / "s.toml")
    expected = OLD.format(format="format = 3" if stated else "\nformat = 3")
    expected = expected.replace('missing = "auto"  #', 'missing = "impute"  # was "auto"  #')
    assert change.content == expected.replace("\n", "\r\n").encode(encoding)


def test_upgrade_says_which_verdicts_change(tmp_path):
    frame = FRAME.assign(died=FRAME["died"].mask((FRAME["hospital"] == "H01") & (FRAME.index % 4 > 0)))
    study = write_study(tmp_path, frame, binary(), format=1, analysis={"missing": "drop"})
    before = study.read_bytes()
    assert "1 verdict would change:\n  died, H01: in_range -> not_assessed" in cli("upgrade", study, "--dry-run").stdout
    assert study.read_bytes() == before
    (tmp_path / "patients.csv").unlink()
    done = cli("upgrade", study)
    assert (done.returncode, "could not be compared" in done.stderr) == (0, True)
    assert benchkit.load_study(study).analysis.model_dump(include={"missing", "min_completeness"}) == {
        "missing": "drop",
        "min_completeness": 0.5,
    }
    assert "already has format 3" in cli("upgrade", study).stdout
