"""A registry's own columns and codes, matched to the PROCARE pack."""

import tomllib

import pandas as pd
import pytest
from benches import click, find, read, use, without_previews
from support import binary, cli, patients, study_of

import benchkit
from benchkit import widgets
from benchkit.data.packs.dictionary import dictionary
from benchkit.data.packs.proposals import proposed_code
from benchkit.data.patients import read_patients
from benchkit.procare.pack import study_text

ITEMS = dictionary("procare")
OPERATIONS = {"APR": "Miles", "SSO": "LAR", "Hartmann": "Hartmann", "ileostomy": "Proctocolectomie totaal"}
STAGES = {"0": "0", "I": "1", "II": "2", "III": "3", "IV": "4", "X": "X"}


@pytest.fixture(scope="module")
def registry():
    return benchkit.synthetic_registry()


def pack(*ids, **data):
    study = tomllib.loads(study_text())
    return study | {"data": study["data"] | data, "indicator": [one for one in study["indicator"] if one["id"] in ids]}


def errors(study, frame):
    return " ".join(one.message for one in benchkit.check(study, frame) if one.severity == "error")


def test_the_dictionary_has_every_column_that_the_pack_reads():
    study = benchkit.load_study(tomllib.loads(study_text()))
    assert set(study.columns()) - set(study.derived) - {"hospital"} == {
        name for name in ITEMS if not ITEMS[name].optional
    }


def test_a_value_that_the_pack_does_not_know_is_never_no(registry):
    own = registry.replace({"procedure": OPERATIONS, "c_stage": STAGES})
    found = errors(pack("1232a"), own)
    assert f"'Miles' ({(own['procedure'] == 'Miles').sum():,})" in found
    assert 'c_stage = { column = "c_stage", codes = { 1 = "I", 2 = "II", 3 = "III", 4 = "IV" } }' in found
    with pytest.raises(benchkit.InputError, match="does not know"):
        benchkit.analyze(pack("1232a"), own, jobs=1)
    assert "does not know" in errors(pack("1232a"), registry.assign(p_stage=[1, 2] * 1450 + [3]))
    assert "'AP' (" in errors(pack("1232a", match={"procedure": {"codes": {"APR": "AP"}}}), registry)


def test_a_study_from_before_the_key_still_runs_and_is_warned(registry):
    (study := pack("1232a"))["data"].pop("pack")
    problems = benchkit.check(study, registry.replace({"procedure": {"ileostomy": "pouch"}}))
    assert [one.severity for one in problems if "'pouch' (" in one.message] == ["warning"]


def test_a_code_that_the_study_names_or_calls_other_is_known(registry):
    own = registry.replace({"procedure": {"ileostomy": "exenteration"}})
    assert not errors(pack("1232a", match={"procedure": {"codes": {"exenteration": "other"}}}), own)
    (study := pack("1232a"))["indicator"][0]["outcome"] = "procedure in ['APR', 'exenteration']"
    assert not errors(study, own)


def test_matching_swaps_names_keeps_gaps_and_speaks_of_the_files_column():
    frame = patients(60, 2).assign(a=["x", None, "NA", "9"] * 15, b=["1", "2", "bad"] * 20)
    match = {"b": {"column": "a", "codes": {"X": "yes", "NA": "n"}}, "a": "b", "sex": ""}
    study = study_of(binary(outcome="a > 1"), data={"match": match, "columns": {"b": {"missing_values": [9]}}})
    table = read_patients(benchkit.load_study(study), frame).table
    assert (list(table["b"].codes().values()[:4]), "sex" in table) == (["yes", None, "n", None], False)
    assert "column 'b', row 3: 'bad'" in errors(study, frame)
    assert "[data.match] a: The table has no column 'absent'" in errors(
        study_of(binary(), data={"match": {"a": "absent"}}), frame
    )


@pytest.mark.parametrize(
    ("name", "code", "every", "wanted"),
    [
        ("procedure", "Abdominoperineal resection", [], "APR"),
        ("c_t", "cT3b", [], "T3"),
        ("p_n", "2", ["0", "1", "2", "9"], "N2"),
        ("p_stage", "Stage IIIA", [], "III"),
        ("c_stage", "2", ["1", "2", "3", "4", "5", "6"], None),
        ("resection", "unknown", [], ""),
        ("trus", "2", ["1", "2"], None),
    ],
)
def test_proposals(name, code, every, wanted):
    assert proposed_code(ITEMS[name], code, every) == wanted


@pytest.mark.slow
def test_init_proposes_columns_in_comments(registry, tmp_path):
    registry.rename(columns={"procedure": "Operatie"}).to_csv(tmp_path / "own.csv", index=False)
    cli("init", "own.csv", "--pack", "procare", cwd=tmp_path, check=True)
    assert '\n# procedure = "Operatie"  # Operation\n' in (tmp_path / "study.toml").read_text()


@pytest.mark.slow
def test_the_demo_with_its_columns_and_codes_renamed_gives_the_demos_results(registry, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without_previews(monkeypatch)
    names = {name: f"{ITEMS[name].label} [v2]" for name in registry if name in ITEMS} | {"cea": "Marker"}
    codes = {"procedure": OPERATIONS, "c_stage": STAGES, "p_stage": STAGES, "died": {"yes": "D", "no": "A"}}
    registry.replace(codes).rename(columns=names).to_csv("own.csv", index=False)
    benchkit.synthetic_life_table().to_csv("life_table.csv", index=False)
    bench = widgets.Workbench("own.csv")
    click(bench, "2. Indicators", "Use the PROCARE pack")
    assert "0 of 49 indicators can be computed" in read(bench)
    for subject in dict.fromkeys(item.subject for item in ITEMS.values()):
        use(bench, Subject=subject)
        click(bench, "Accept the proposals below")
        if subject == "Diagnosis and staging":
            assert "It unlocks: CEA measured before treatment" in read(bench)
            use(bench, Serum_CEA_before_treatment="Marker")
        if subject in ("Diagnosis and staging", "Surgery", "Pathology"):
            click(bench, "Accept the proposals below")
    click(bench, "3. Check")
    assert "1 error" in read(bench)
    click(bench, "4. Publish", "Save the study")
    bench = widgets.Workbench("study.toml")
    click(bench, "2. Indicators")
    assert "not yet matched, in: Operation (Surgery); Has died (Follow-up)" in read(bench)
    assert find(bench, f"Miles ({(registry['procedure'] == 'APR').sum()} rows)").value == "APR"
    use(bench, {"Proctocolectomie totaal*": "ileostomy", "Subject": "Follow-up", "D (*": "yes", "A (*": "no"})
    assert "49 of 49 indicators can be computed" in read(bench)
    click(bench, "4. Publish", "Save the study")

    own, demo = tomllib.loads((tmp_path / "study.toml").read_text()), tomllib.loads(study_text())
    for study in (own, demo):  # the verdicts, without the slower estimates
        study["indicator"] = [
            one | {"methods": one["methods"][:1] if "methods" in one else ["crude"]} for one in study["indicator"]
        ]
        study["analysis"]["imputations"] = 2
        study["data"].pop("region", None)
    found, wanted = benchkit.analyze(own, jobs=1), benchkit.analyze(demo, registry, jobs=1)
    for name in ("verdicts", "assessments", "cohorts", "trends", "cross_tables", "case_mix"):
        pd.testing.assert_frame_equal(found.tables[name], wanted.tables[name])
    assert found.overall.set_index("indicator").loc["1232a", "result"] == pytest.approx(0.24, abs=0.005)
