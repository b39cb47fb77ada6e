"""Surgeons, hospitals and trusts: each gets a correct report, which names no other."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from browsing import accounts, ask, serving
from support import analysed, binary, continuous, control, index_of, patients, study_of, text_of, verdicts, write_study

import benchkit
from benchkit import InputError, widgets
from benchkit.conventions.levels import Audience
from benchkit.locales.nouns import noun
from benchkit.publish.cases import write_cases

pytestmark = pytest.mark.slow

LEVELS = {"trust": {"column": "trust_code", "contains": "center"}, "surgeon": {"column": "gmc", "inside": "center"}}
NAME = re.compile(r"(?:Site|Knife|Group)[A-Z]{2}")


def registry(n=9000):
    """Twelve hospitals in four trusts, with three surgeons each. KnifeAA, who is bad, also works at SiteEX."""
    frame, rng = patients(n, 12, seed=3, sd=0.1), np.random.default_rng(3)
    letters = frame["hospital"].str[1:].astype(int).map(lambda i: chr(65 + i))
    gmc = "Knife" + letters + rng.choice(list("ABC"), n)
    gmc = gmc.mask((letters == "E") & (rng.random(n) < 0.2), "KnifeAA")
    died = frame["died"].mask((gmc == "KnifeAA") & (letters == "A") & (rng.random(n) < 0.6), 1)
    trust = "Group" + letters.map(lambda one: "WXYZ"[(ord(one) - 65) // 3] * 2)
    return frame.assign(hospital="Site" + letters + "X", gmc=gmc, trust_code=trust, died=died)


@pytest.fixture(scope="module")
def frame():
    return registry()


@pytest.fixture(scope="module")
def results(frame):
    return analysed(frame, binary(label="Death"), data={"levels": LEVELS})


@pytest.fixture(autouse=True)
def static(monkeypatch):
    monkeypatch.setenv("BENCHKIT_STATIC", "1")


@pytest.mark.parametrize(("level", "column"), [("surgeon", "gmc"), ("trust", "trust_code")])
def test_a_level_has_the_results_that_it_would_have_as_the_centres(frame, level, column):
    """With a model of all patients. By default, a level above the hospitals takes its slopes from within those."""
    results = analysed(frame, binary(), data={"levels": LEVELS}, compare_with="all")
    alone = verdicts(analysed(frame.assign(hospital=frame[column]), binary(), compare_with="all"))
    columns = ["n", "observed", "expected", "p_value"]
    assert np.allclose(verdicts(results, level)[columns], alone[columns])


def test_every_view_names_its_own_units_and_no_other(frame, results):
    for level, column, inside in (
        ("surgeon", "gmc", []),
        ("center", "hospital", ["gmc"]),
        ("trust", "trust_code", ["hospital", "gmc"]),
    ):
        for unit, rows in frame.groupby(column):
            view = results.view(unit, level)
            held = json.dumps(view.about) + str(view.indicators) + "".join(t.to_csv() for t in view.tables.values())
            assert set(NAME.findall(held)) == {unit, *rows[inside].to_numpy().ravel()}
            sizes = rows.groupby("hospital").size()
            size = (5 * (sizes / 5).round()).sum() if level == "trust" else len(rows)  # of its three hospitals
            assert (view.result(view.indicator("died")).n, view.own("units")[0].n) == (size, size)


def test_a_surgeon_in_two_hospitals_is_in_both_lists_with_their_own_patients(frame, results):
    found = {}
    for hospital, rows in frame[frame["gmc"] == "KnifeAA"].groupby("hospital"):
        (row,) = results.view(hospital).rows("member_results", unit="KnifeAA")
        assert (row.n, row.observed) == (5 * round(len(rows) / 5), 5 * round(rows["died"].sum() / 5))
        found[hospital] = row.verdict
    assert found == {"SiteAX": "alarm", "SiteEX": "in_range"}
    expected = results.parts.query("within_level == 'center'")["expected"].sum()
    assert expected == pytest.approx(verdicts(results, "surgeon").loc["KnifeAA", "expected"])


def test_a_trust_gets_the_counts_of_every_level_inside_it(results):
    view = results.view("GroupWW", "trust")
    counts = view.tables["member_results"].groupby("level")["n"].count()
    assert dict(counts) == {"center": 3, "surgeon": 9}
    assert re.findall("<h2>(.*?)</h2>", widgets.Hospitals(view).html()) == ["Your hospitals", "Your surgeons"]


def test_a_hospital_in_two_regions_is_listed_in_each_with_that_regions_patients():
    frame = patients(1500, 6)
    frame.loc[frame.index[frame["hospital"] == "H00"][:60], "region"] = "R1"
    results = analysed(frame, binary(), data={"region": "region"})
    assert [row.n for row in results.view("R1", "region").rows("member_results", unit="H00")] == [60]


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ({"surgeon": {"column": "gmc", "contains": "center"}}, r"more than one surgeon: 'SiteAX' \(KnifeAA, KnifeAB"),
        ({"trust": {"column": "trust_code", "inside": "center"}}, r"does not lie inside .* 'GroupWW' \(SiteAX, SiteBX"),
        ({"surgeon": {"column": "gmc", "contains": "center"}}, 'smaller level, write inside = "center"'),
        ({"trust": {"column": "trust_code", "contains": "centre"}}, "refers to 'centre'"),
        ({"trust": {"column": "trust_code", "contains": "center", "inside": "center"}}, "inside themselves"),
        ({"overview": {"column": "gmc"}}, "is taken"),
        ({"../x": {"column": "gmc"}}, "small letters"),
        ({"trust": {"column": "absent"}}, "absent"),
    ],
)
def test_a_level_that_does_not_nest_as_declared_is_refused(levels, message):
    with pytest.raises(InputError, match=message):
        analysed(registry(900), binary(), data={"levels": levels})


def test_a_noun_given_for_a_key_is_explained(results):
    with pytest.raises(InputError, match="what readers call the level 'center'"):
        results.view("SiteAX", "hospital")


def test_a_unit_whose_hospitals_differ_in_language_gets_the_studys():
    frame = registry(900)
    frame["speaks"] = frame["hospital"].map({"SiteEX": "fr"}).mask(frame.index % 2 == 0)
    study = study_of(binary(methods=["oe"]), data={"levels": LEVELS}, report={"language_column": "speaks"})
    results = benchkit.analyze(study, frame, jobs=1)
    readers = [("KnifeEA", "surgeon"), ("KnifeAA", "surgeon"), ("SiteEX", "center"), ("GroupXX", "trust")]
    assert [results.view(*reader).language for reader in readers] == ["fr", "en", "fr", "en"]


def test_a_surgeon_gets_a_case_list_and_a_trust_is_offered_none(tmp_path):
    frame = registry(1800).assign(referrer=lambda rows: np.resize(["KnifeBA", "SiteCX", "home"], len(rows)))
    frame.to_csv(tmp_path / "patients.csv", index=False)
    indicator = binary(methods=["oe"], adjust=["age", "referrer"])
    study = benchkit.load_study(study_of(indicator, data={"levels": LEVELS, "path": str(tmp_path / "patients.csv")}))
    results = benchkit.analyze(study, jobs=1)
    write_cases(study, results, "KnifeAA", ["died"], tmp_path / "cases.csv", "surgeon")
    cases = pd.read_csv(tmp_path / "cases.csv")
    assert sorted(cases["row in file"] - 2) == list(frame.index[frame["gmc"] == "KnifeAA"])
    assert set(cases["referrer"]) == {"[a surgeon]", "[a hospital]", "home"}
    with pytest.raises(InputError, match="gets no case lists"):
        write_cases(study, results, "GroupWW", ["died"], tmp_path / "trust.csv", "trust")
    assert "case list" in widgets.Letter(results, unit="KnifeAA", level="surgeon").html()
    assert "case list" not in widgets.Letter(results, unit="GroupWW", level="trust").html()


def test_the_files_code_for_a_unit_is_as_secret_as_its_name(tmp_path):
    frame = registry(1800).assign(referrer=lambda rows: np.resize(["KnifeBA", "home"], len(rows)))
    frame.to_csv(tmp_path / "patients.csv", index=False)
    labels = {"gmc": {"values": {name: f"Doctor {number}x" for number, name in enumerate(sorted(set(frame["gmc"])))}}}
    labels["hospital"] = {"values": {name: f"Place {name[4] * 3}" for name in sorted(set(frame["hospital"]))}}
    indicator = binary(methods=["oe"], adjust=["age", "referrer"], description="As KnifeBA, SiteCX and SiteDX said.")
    data = {"levels": LEVELS, "columns": labels, "path": str(tmp_path / "patients.csv")}
    study = benchkit.load_study(study_of(indicator, data=data, public={"levels": ["center"]}))
    results = benchkit.analyze(study, jobs=1)
    public = results.public_viewer(withdrawn="Place CCC").view("en")
    assert public.indicators["died"].description == "As [a surgeon], [a hospital] and SiteDX said."
    assert not NAME.search(results.view("Place AAA").indicators["died"].description)
    write_cases(study, results, "Place AAA", ["died"], tmp_path / "cases.csv")
    assert set(pd.read_csv(tmp_path / "cases.csv")["referrer"]) == {"[a surgeon]", "home"}


def test_one_label_joins_trusts_but_not_surgeons():
    def errors(column, *codes):
        data = {"levels": LEVELS, "columns": {column: {"values": dict.fromkeys(codes, "Smith")}}}
        return [one for one in benchkit.check(study_of(binary(), data=data), registry(1800)) if one.severity == "error"]

    assert not errors("trust_code", "GroupWW", "GroupXX")
    assert "'KnifeAB', 'KnifeBB' have one label" in errors("gmc", "KnifeAB", "KnifeBB")[0].message


def test_an_audience_that_no_rule_covers_gets_nothing(results):
    for audience in (Audience("public", results.levels["center"], "H00"), Audience("unit", results.levels["center"])):
        with pytest.raises(InputError, match="No rule"):
            results._viewer.view(audience)


@pytest.mark.parametrize(
    ("language", "phrases", "unwanted"),
    [
        (
            "en",
            ["Each practice is compared with all practices", "of this county", "your residents"],
            "hospital|patient",
        ),
        ("nl", ["Elke praktijk wordt vergeleken met alle praktijken", "van dit district"], "ziekenhu|patiënt"),
        ("fr", ["Pour chaque cabinet", "tous les cabinets", "de ce comté", "vos résidents"], "hôpita|patient"),
        ("de", ["Jede Praxis wird mit allen Praxen", "dieses Landkreises", "Bei Einwohnern wie"], "krankenh|patient"),
    ],
)
def test_the_studys_nouns_are_declined(language, phrases, unwanted):
    data = {"region": "region", "names": {"center": "practice", "region": "county", "patient": "resident"}}
    study = study_of(binary(), continuous(), data=data, report={"language": language})
    results = benchkit.analyze(study, patients(900, 9), jobs=1)
    components = widgets.Header, widgets.Scorecard, widgets.Explorer, widgets.Appendix
    pages = [one(view).html() for view in (results.view(), results.view("H00")) for one in components]
    pages += [
        one(results, unit="R0", level="region").html() for one in (*components, widgets.Hospitals, widgets.Letter)
    ]
    assert [phrase for phrase in phrases if phrase not in "".join(pages)] == []
    assert re.findall(f".{{20}}(?:{unwanted}).{{20}}", "".join(pages), re.I) == []


def test_another_noun_takes_the_studys_translations():
    assert (noun("pharmacy", "en").all, noun("clinique", "fr").of_this) == ("all pharmacies", "de cette clinique")
    own = {"pharmacy": "pharmacie", "pharmacies": "pharmacies", "all pharmacies": "toutes les pharmacies"}
    assert noun("pharmacy", "fr", own).all == "toutes les pharmacies"


def test_reports_letters_and_sign_ins_for_every_level(results, tmp_path, monkeypatch):
    monkeypatch.delenv("BENCHKIT_STATIC")
    folder, reports = results.save(tmp_path / "results"), tmp_path / "reports"
    wanted = {"KnifeAA": {"KnifeAA"}, "SiteEX": {"SiteEX", "KnifeAA", "KnifeEA", "KnifeEB", "KnifeEC"}}
    wanted["GroupZZ"] = {
        "GroupZZ",
        *(f"{a}{b}{c}" for b in "JKL" for a, ends in (("Site", "X"), ("Knife", "ABC")) for c in ends),
    }
    benchkit.report(
        folder, reports, by=["surgeon", "center", "trust"], only=list(wanted), formats="html,pdf,xlsx,ipynb"
    )
    letters = benchkit.letters(folder, reports, by="surgeon", alarms_only=True)
    assert "some of your results are worse" in " ".join(text_of(reports / letters["path"].item()).split())
    index = index_of(reports)
    assert list(index["status"]) == ["ok"] * 13
    for row in index.itertuples():
        assert set(NAME.findall(text_of(reports / row.path))) == wanted[row.unit], row.path
    secrets = accounts(tmp_path, tmp_path / "access.json", "--by", "surgeon", "--only", "KnifeAA")
    with serving(folder, "--access", tmp_path / "access.json") as server:
        for address in ("/?show=center:SiteAX", "/download/html"):
            status, page = ask(server, address, secrets["surgeon KnifeAA"])
            assert (status, set(NAME.findall(page.decode()))) == (200, {"KnifeAA"})
            assert b'data-whole="no"' not in page


def test_the_workbench_adds_a_level_and_makes_its_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = widgets.Workbench(write_study(tmp_path, registry(900), binary()))
    control(bench, "More levels, and other words…").click()
    for description, value in (("Another level", "Trust"), ("Its column", "trust_code"), ("Its units", "contains")):
        control(bench, description).value = value
    for description in ("Add the level", "4. Publish", "Save the study"):
        control(bench, description).click()
    assert benchkit.load_study("study.toml").data.hierarchy["center"].inside == ("trust",)
    for description, value in (("Reports for trusts", True), ("Reports for hospitals", False), ("PDF", False)):
        control(bench, description).value = value
    control(bench, "Make all reports").click()
    assert list(index_of(tmp_path / "benchkit-output/reports")["level"]) == ["trust"] * 4
