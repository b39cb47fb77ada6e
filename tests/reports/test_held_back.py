"""What was held back from the public stays back."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from benches import click, read, use, without_previews
from support import ROOT, binary, command, contents, continuous, patients, study_of, write_study

import benchkit
from benchkit import InputError, widgets

pytestmark = pytest.mark.slow

FRAME = patients(900, 6, sd=0).replace({"hospital": {"H00": "North", "H05": "=1+1"}})
FRAME["region"] = FRAME["hospital"].map({"H01": "Isle", "H02": "North", "H03": "North"}).fillna("South")
INDICATORS = [binary(methods=["crude"]), continuous(methods=["crude"])]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def results_of(frame=FRAME, indicators=INDICATORS, public=None, **data):
    return benchkit.analyze(study_of(*indicators, data={"region": "region"} | data, public=public or {}), frame, jobs=1)


def published(results, **options):
    benchkit.publish_site(results, "site", announce=None, jobs=1, **options)
    return pd.read_csv("site/data.csv").query("level != 'all'")


def units(rows, level="center"):
    return set(rows.loc[rows["level"] == level, "unit"])


def test_a_withdrawal_outlasts_new_results_and_new_names_until_it_is_undone():
    assert "H02" not in units(published(results_of(), withdrawn="H02"))
    assert not [path for path, content in contents(Path("site")).items() if b"withdrawn" in content]
    assert "H02" not in units(published(results_of(FRAME[1:])))
    renamed = FRAME.replace({"hospital": {"H02": "St Anne"}})
    with pytest.raises(InputError, match=r"first time: St Anne\. Withdrawn, and no longer in the results: H02"):
        published(results_of(renamed))
    assert "St Anne" not in units(published(results_of(renamed, renamed={"H02": "St Anne"})))
    shutil.rmtree("site")
    assert "St Anne" not in units(published(results_of(renamed)))
    assert "St Anne" in units(published(results_of(renamed), restored="St Anne"))


def test_the_studys_withdrawal_follows_a_new_name():
    rows = published(results_of(public={"withdrawn": "H02"}, renamed={"H02": "St Anne"}))
    assert units(rows) == {"North", "H01", "H03", "H04", "'=1+1"}


def test_indicators_and_levels_hold_and_more_needs_a_yes():
    results_of().save("results")
    command("publish", "results", "--out", "site", "--indicator", "died", "--level", "region")
    rows = published(results_of(FRAME[1:]))
    assert (set(rows["indicator"]), set(rows["level"])) == ({"died"}, {"region"})
    before = contents(Path("site"))
    with pytest.raises(InputError, match="first time: the indicator 'stay', "):
        command("publish", "results", "--out", "site", "--as-in-study")
    assert contents(Path("site")) == before
    command("publish", "results", "--out", "site", "--as-in-study", "--yes")
    assert set(published("results")["indicator"]) == {"died", "stay"}
    published("results", indicators=["died", "stay"])
    assert set(published(results_of(public={"indicators": "stay"}))["indicator"]) == {"stay"}


def test_a_site_that_was_moved_still_adds_nothing_without_a_yes():
    published(results_of(), withdrawn="H02")
    Path(".site.choices.json").unlink()
    with pytest.raises(InputError, match=r"first time: H02\."):
        published(results_of())


def test_a_name_is_a_hospitals_and_a_region_of_only_withdrawn_patients_goes_with_it():
    rows = published(results_of(), withdrawn=["North", "H01"])
    assert (units(rows), units(rows, "region")) == ({"H02", "H03", "H04", "'=1+1"}, {"North", "South"})
    assert units(published(results_of(), withdrawn="region:North"), "region") == {"South"}


@pytest.mark.parametrize("levels", [None, "region"])
def test_a_region_has_no_verdict_where_only_a_withdrawn_hospital_has_patients(levels):
    of_some = binary(methods=["crude"], eligible="hospital != 'H03'")
    rows = published(results_of(indicators=[of_some, INDICATORS[1]]), withdrawn="H02", levels=levels)
    assert list(rows.query("level == 'region' and unit == 'North'")["indicator"]) == ["stay"]


@pytest.mark.parametrize("column", ["cardiologist", "provider", "Operateur", "hospital_doctor", "gp_code"])
def test_a_level_that_is_not_known_to_be_of_places_is_not_public(column):
    frame = FRAME.rename(columns={"hospital": column})
    assert set(published(results_of(frame, center=column))["level"]) == {"region"}
    with pytest.raises(InputError, match="not known to hold places"):
        benchkit.publish_site(results_of(frame, center=column, region=None), "other", announce=None)
    assert units(published(results_of(frame, center=column, names={"center": "clinic"}), yes=True))


@pytest.mark.parametrize("boxes", [("Hospitals", "Regions"), ("Died", "Stay")])
def test_unticking_everything_publishes_nothing(monkeypatch, boxes):
    without_previews(monkeypatch)
    bench = widgets.Workbench(write_study(Path(), FRAME, *INDICATORS, data={"region": "region"}))
    click(bench, "Audit", "What is public…")
    use(bench, dict.fromkeys(boxes, False))
    click(bench, "See what would become public")
    assert "there is nothing to publish" in read(bench)


def test_the_third_releases_site_keeps_its_withdrawal_and_stops_telling_of_it():
    shutil.copytree(ROOT / "tests/fixtures/format-3-c0d7719/site", "site")
    assert units(published(results_of())) == {"North", "H01", "H03", "H04", "'=1+1"}
    assert not Path("site/.benchkit-site.json").exists()
    assert json.loads(Path(".site.choices.json").read_text())["withdrawn"] == [["center", "H02"]]
