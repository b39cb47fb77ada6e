import json
import shutil
from typing import get_origin

import pandas as pd
import pytest
import tomli_w
from support import ROOT, binary, cli, patients, study_of, survival, without_adjusted_survival, write_study

import benchkit
from benchkit import InputError, widgets
from benchkit.study.reference import tables_in
from benchkit.study.registry import BUILT_IN
from benchkit.study.schema import Study

pytestmark = pytest.mark.slow

FIXTURES = ROOT / "tests/fixtures/format-1"


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (study_of(binary(adjsut=[])), "indicator 'died': unknown key 'adjsut'. Did you mean 'adjust'"),
        (study_of(binary(), data={"seed": 1}), r"belongs in \[analysis\]"),
        (study_of(binary(), publish={"registr": "a"}), "Did you mean 'register'\\?"),
        (study_of(binary(), data={"register": "a"}), r"belongs in \[publish\]"),
        (study_of(binary(kind="binnary")), "Did you mean 'binary'"),
        (study_of(binary(target=90)), "write 0.9 for 90%"),
        (study_of(binary(), binary()), "two indicators have the id 'died'"),
        (study_of(binary(outcome="died = 1")), "key 'outcome'.*'=='"),
        (study_of(binary(), format=99), "from a newer benchkit"),
    ],
)
def test_a_faulty_study_names_the_key_and_the_cure(study, message):
    with pytest.raises(InputError, match=message):
        benchkit.load_study(study)


def with_a_stray_key(table):
    """Yield settings that have one in this table or in one below it, each with the keys that its table has."""
    yield {"zzz": 1}, [field.alias or name for name, field in table.model_fields.items()]
    for name, field in table.model_fields.items():
        for inner in BUILT_IN.values() if (table, name) == (Study, "indicator") else tables_in(field):
            for settings, keys in with_a_stray_key(inner):
                if (table, name) == (Study, "indicator"):
                    settings |= {"kind": next(kind for kind in BUILT_IN if BUILT_IN[kind] is inner)}
                shapes = {list: [settings], dict: {"match": settings}}  # a user's name may be one of our keys
                yield {name: shapes.get(get_origin(field.annotation), settings)}, keys


def test_an_unknown_key_of_any_table_is_told_the_keys_of_that_table():
    for settings, keys in with_a_stray_key(Study):
        with pytest.raises(InputError, match=rf"unknown key 'zzz'\. The keys here are {', '.join(keys)}\."):
            benchkit.load_study(settings)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_notepad(tmp_path, encoding):
    text = (
        'format = 1\ntitle = "Liège"\n[data]\npath = "new\\table.csv"\ncenter = "h"\n[[indicator]]\nid = 1\nkind '
        '= "binary"\noutcome = "y"'
    )
    (tmp_path / "study.toml").write_bytes(text.replace("\n", "\r\n").replace("t = 1", "t =\xa01").encode(encoding))
    study = benchkit.load_study(tmp_path / "study.toml")
    assert (study.title, study.locate(study.data.path)) == ("Liège", tmp_path / "new" / "table.csv")


@pytest.mark.parametrize(("encoding", "told"), [("utf-8", False), ("cp1250", True)])
def test_a_guessed_encoding_of_the_study_file_is_told(tmp_path, encoding, told):
    (tmp_path / "study.toml").write_text(tomli_w.dumps(study_of(binary(), title="Łódź")), encoding=encoding)
    problems = benchkit.check(tmp_path / "study.toml", patients(300, 4))
    assert any("save it as UTF-8" in problem.message for problem in problems) == told


def test_a_damaged_study_file_is_not_sent_to_a_setting_it_lacks(tmp_path):
    (tmp_path / "study.toml").write_bytes(b'format = 2\ntitle = "\x81"')
    with pytest.raises(InputError, match=r"not valid .* Save it as UTF-8\.$"):
        benchkit.load_study(tmp_path / "study.toml")


def test_check_lists_every_problem_at_once(tmp_path):
    frame = patients(300, 4).assign(patient_id=range(300), diagnosed="2020-05-01", death="2021-01-01")
    (
        frame.loc[0, "days"],
        frame.loc[1, "death"],
        frame.loc[2, "patient_id"],
        frame.loc[3, "region"],
        frame.loc[4, "hospital"],
    ) = -3, "2019-01-01", 1, "Elsewhere", "H-01"
    data = {"region": "region", "patient_id": "patient_id", "chronology": [["diagnosed", "death"]]}
    study = write_study(
        tmp_path, frame, binary(eligible="stage in ['I', 'IIb']", adjust=["patient_id"]), survival(), data=data
    )
    done = cli("check", study)
    assert done.returncode == 2
    for part in (
        "row 2: '-3",
        "negative",
        "is before 'diagnosed'",
        "duplicate",
        "more than one region",
        "'IIb' never occurs",
        "is an id",
        "nearly the same",
    ):
        assert part in done.stderr


@pytest.mark.parametrize(
    ("indicator", "path", "cause"),
    [
        (binary(), "absent.csv", "absent.csv' was not found"),
        (binary(adjust=["agee"]), "patients.csv", "no column 'agee'. Did you mean 'age'"),
        (binary(outcome="status"), "patients.csv", "is not 0/1"),
    ],
)
def test_faults_exit_2_with_their_cause(tmp_path, indicator, path, cause):
    done = cli(
        "analyze",
        write_study(tmp_path, patients(100, 3), indicator, data={"path": path}),
        "--out",
        tmp_path / "results",
    )
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert not (tmp_path / "results").exists()


def test_init_drafts_a_study_that_runs(tmp_path):
    patients(300, 4).rename(columns={"died": "Died in 30 days"}).to_csv(
        tmp_path / "my data.csv", sep=";", decimal=",", index=False
    )
    assert cli("init", "my data.csv", cwd=tmp_path).returncode == 0
    results = benchkit.analyze(tmp_path / "study.toml")
    assert set(results.coefficients["term"]) >= {"age"}
    assert len(results.unit_names("region")) == 3
    assert cli("init", "my data.csv", cwd=tmp_path).returncode == 2


def test_a_bundle_comes_back_the_same_and_has_no_patient_rows(named_results, tmp_path):
    loaded = benchkit.load_results(named_results.save(tmp_path / "results"))
    for name, table in named_results.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True, check_dtype=False)
    assert list(loaded.verdicts) == ["indicator", "level", "unit", "n", "observed", "expected", "p_value", "verdict"]
    assert not any({"age", "stay", "days"} & set(table) for table in loaded.tables.values())


def test_saving_keeps_the_users_files_and_refuses_a_strange_folder(named_results, tmp_path):
    (named_results.save(tmp_path / "results") / "notes.txt").write_text("mine")
    assert (named_results.save(tmp_path / "results") / "notes.txt").read_text() == "mine"
    with pytest.raises(InputError, match="holds other files"):
        named_results.save(tmp_path)


def test_a_full_disk_leaves_the_earlier_bundle(named_results, tmp_path, monkeypatch):
    before = {path.name: path.read_bytes() for path in named_results.save(tmp_path / "results").iterdir()}

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        named_results.save(tmp_path / "results")
    assert {path.name: path.read_bytes() for path in (tmp_path / "results").iterdir()} == before


def test_the_format_1_bundle_and_access_file_open():
    from benchkit.publish.portal.access import read_accounts

    results = benchkit.load_results(FIXTURES / "results")
    assert "H01" in widgets.Header(results, unit="H01").html()
    assert widgets.Explorer(results, unit="H01").html().count("<svg") >= 6
    assert [account.role for account in read_accounts(FIXTURES / "access.json")] == ["center", "analyst"]


def test_the_format_1_study_gives_the_stored_numbers():
    stored = benchkit.load_results(FIXTURES / "results")
    fresh = benchkit.analyze(stored.manifest["study"], FIXTURES / "patients.csv")
    kept = ["indicator", "level", "unit", "method", "measure", "estimate", "se", "n"]
    fresh, stored = (without_adjusted_survival(results.estimates) for results in (fresh, stored))
    pd.testing.assert_frame_equal(fresh[kept], stored[kept], atol=1e-4)
    # The interval of O/E allows for a unit being part of its own reference, which the stored one does not.
    others = stored["method"] != "oe"
    pd.testing.assert_frame_equal(fresh[others], stored[others], atol=1e-4)


def test_a_newer_or_damaged_bundle_says_so(tmp_path):
    folder = shutil.copytree(FIXTURES / "results", tmp_path / "results")
    (folder / "verdicts.csv").write_bytes((folder / "verdicts.csv").read_bytes()[:300])
    with pytest.raises(InputError, match="cut short"):
        benchkit.load_results(folder)
    (folder / "manifest.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="newer benchkit"):
        benchkit.load_results(folder)


@pytest.mark.parametrize(
    ("values", "periods"), [([43835, 44300], ["2020", "2021"]), ([20201, 20202], ["20201", "20202"])]
)
def test_a_period_of_excel_dates_is_years_and_one_of_quarters_is_kept(values, periods):
    results = benchkit.analyze(study_of(binary(), data={"period": "year"}), patients(100, 3).assign(year=values * 50))
    assert results.manifest["periods"] == periods


def test_a_slip_in_a_category_is_pointed_out():
    frame = patients(100, 3)
    frame.loc[0, "stage"] = "III."
    assert "'III', 'III.'" in benchkit.check(study_of(binary()), frame)[0].message


def test_an_age_can_be_in_the_outcome_and_among_the_adjusters():
    found = benchkit.check(study_of(binary(outcome="died and age < 80")), patients(400, 4))
    assert [one for one in found if one.severity == "error"] == []
