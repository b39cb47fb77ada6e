"""What earlier releases stored opens whole. The fixtures are synthetic, and are never made again."""

import contextlib
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, without_adjusted_survival

import benchkit
from benchkit import widgets
from benchkit.publish.portal.access import read_accounts
from benchkit.widgets.workbench.state import draft_files

FOLDER = ROOT / "tests/fixtures/format-2"


def stored_and_again(folder):
    """A bundle, and what the study in its manifest gives. They agree only if that states the methods that were used."""
    stored = benchkit.load_results(folder / "results")
    return stored, benchkit.analyze(stored.manifest["study"], folder / "patients.csv", jobs=1)


@pytest.mark.parametrize("folder", ["format-1", "format-2", "format-2-521dcf3", "format-3-c0d7719"])
def test_a_released_study_still_runs(folder):
    results = benchkit.analyze(ROOT / "tests/fixtures" / folder / "study.toml", jobs=1)
    assert not results.failures
    assert results.manifest["study"]["analysis"]["compare_with"] == "ordinary"


@pytest.mark.parametrize("folder", ["format-1", "format-2-521dcf3"])
def test_an_old_report_describes_the_methods_that_were_used_also_once_saved_again(folder, tmp_path):
    stored = benchkit.load_results(ROOT / "tests/fixtures" / folder / "results")
    for results in (stored, benchkit.load_results(stored.save(tmp_path / "results"))):
        text = widgets.Methods(results, unit="H01").html()
        assert "Poisson distribution of the events" in text
        assert not [words for words in ("clear outliers", "tested at the horizon", "at the same time") if words in text]


def test_the_bundle_opens_and_its_study_gives_it_again():
    stored, fresh = stored_and_again(FOLDER)
    assert {name: len(stored.tables[name]) for name in stored.manifest["tables"]} == stored.manifest["tables"]
    assert len(stored.nesting) == len(stored.unit_names())
    assert stored.unit_names() == fresh.unit_names()
    assert np.allclose(stored.verdicts["expected"], fresh.verdicts["expected"], equal_nan=True)
    assert "per 1,000 bed days" in widgets.Scorecard(stored, unit="=H03").html()


RELEASED = ROOT / "tests/fixtures/format-2-521dcf3"


def test_the_released_study_gives_its_tables_again(tmp_path):
    stored, fresh = stored_and_again(ROOT / "tests/fixtures/no-gaps-521dcf3")  # since imputation now draws other values
    saved_again = benchkit.load_results(stored.save(tmp_path / "results"))
    for name in stored.manifest["tables"]:
        columns = list(pd.read_csv(ROOT / f"tests/fixtures/no-gaps-521dcf3/results/{name}.csv", nrows=0))
        for other in (fresh, saved_again):
            expected, found = stored.tables[name][columns], other.tables[name][columns]
            if other is fresh:
                expected, found = (without_adjusted_survival(rows) for rows in (expected, found))
            if name == "statistics":  # which has two more since format 4
                found = found[~found["statistic"].isin(["typical", "scale_shift"])].set_axis(expected.index)
            if name == "notes":  # a missed bend is now found sooner
                found = found[~found["message"].str.contains("straight line")]
            pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-6, obj=name)
    assert saved_again.models == stored.models != {}
    assert [account.role for account in read_accounts(RELEASED / "access.json")] == ["center", "region", "analyst"]


@pytest.mark.parametrize("language", ["nl", "fr", "de"])
@pytest.mark.parametrize("folder", ["format-1", "format-2-521dcf3", "format-3-c0d7719"])
def test_a_released_bundle_opens_whole_in_every_language(folder, language, tmp_path, monkeypatch):
    monkeypatch.setenv("BENCHKIT_STATIC", "1")
    shutil.copytree(ROOT / "tests/fixtures" / folder / "results", tmp_path / "results")
    results = benchkit.load_results(tmp_path / "results")
    results.manifest["study"]["report"]["language"] = language
    view = results.view()
    for table, column in (("notes", "message"), ("results", "reason")):
        english = set(results.tables["assessments" if table == "results" else table][column]) - {""}
        assert english or folder == "format-1" or (folder, table) == (THIRD.name, "results")
        assert not english & set(view.tables[table][column])
    for level in ("center", "region"):
        unit = results.unit_names(level)[0]
        assert "<figure" in widgets.Explorer(results, unit=unit, level=level).html()
    assert "<table" in widgets.Hospitals(results, unit=unit, level="region").html()


def test_the_access_file_keeps_its_expiry():
    assert [account.expired for account in read_accounts(FOLDER / "access.json")] == [True, False]


THIRD = ROOT / "tests/fixtures/format-3-c0d7719"


def test_the_third_release_bundle_opens_whole(tmp_path):
    stored = benchkit.load_results(THIRD / "results")
    assert {name: len(stored.tables[name]) for name in stored.manifest["tables"]} == stored.manifest["tables"]
    saved_again = benchkit.load_results(stored.save(tmp_path / "results"))
    for name, table in stored.tables.items():
        pd.testing.assert_frame_equal(saved_again.tables[name], table, check_dtype=False, obj=name)
    assert set(saved_again.models["models"]) == {"died", "died:women", "stay", "alive", "falls"}


def test_the_third_release_risk_models_score_its_patients_as_they_did():
    study = tomllib.loads((THIRD / "study.toml").read_text(encoding="utf-8"))
    study["analysis"]["risk_models"] = str(THIRD / "results")
    scored = benchkit.analyze(study, THIRD / "patients.csv", jobs=1)
    assert set(scored.statistics.query("statistic == 'frozen_ratio'")["indicator"]) >= {"died", "stay", "falls"}
    then, now = (
        one.verdicts.query("indicator == 'falls' and level == 'center'")["expected"]
        for one in (benchkit.load_results(THIRD / "results"), scored)
    )
    assert np.allclose(then, now, rtol=0.02)  # the gaps are filled anew


def test_the_third_release_access_file_register_and_draft_open(tmp_path):
    assert [account.role for account in read_accounts(THIRD / "access.json")] == ["center", "region", "analyst"]
    findings = benchkit.Register(THIRD / "outlier-register.json").findings()
    assert (len(findings), findings["reply"][0], findings["accepted"][0]) == (11, "We have checked our records.", True)
    with contextlib.chdir(shutil.copytree(THIRD, tmp_path / "copy")):
        Path("drafts").rename(draft_files.FOLDER)
        (draft,) = draft_files.DraftFiles().newest_first()
        assert draft.history.present.settings["indicator"][-1]["label"] == "Long stay"


def test_an_older_bundle_gets_what_its_peer_groups_expect():
    stored = benchkit.load_results(ROOT / "tests/fixtures/no-gaps-c0d7719/results")
    for name in ("peer_verdicts", "peer_trends"):
        rows = stored.tables[name].query("indicator in ('died', 'died:women', 'stay')")
        then, now = rows["group_result"], rows["expected"] / rows["n"]
        assert len(then)
        assert np.allclose(then, now, rtol=0.02), name
