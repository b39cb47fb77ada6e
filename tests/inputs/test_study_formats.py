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


def test_a_key_overrides_its_format():
    study = benchkit.load_study(study_of(survival(follow_up="all"), analysis={"missing": "auto"}))
    assert (study.format, study.analysis.missing, study.indicator[0].follow_up) == (2, "auto", "all")


def test_a_file_that_states_no_format_is_format_1(tmp_path):
    (tmp_path / "s.toml").write_text('[data]\ncenter = "h"\n[[indicator]]\nid = "a"\nkind = "binary"\noutcome = "y"')
    assert benchkit.load_study(tmp_path / "s.toml").format == 1


def test_a_component_on_a_dataframe_uses_the_newest_format():
    view = widgets.Funnel(patients(200, 3), center="hospital", **binary()).view
    assert view.about["analysis"]["missing"] == "impute"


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
    expected = OLD.format(format="format = 2" if stated else "\nformat = 2")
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
    assert "already has format 2" in cli("upgrade", study).stdout
