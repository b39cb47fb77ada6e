"""An audit's cycle: data queries, ascertainment, a preview, the outlier register and the mail."""

import datetime
import email
import email.policy
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pandas as pd
import pptx
import pytest
from benches import click, read, use, without_previews
from support import ROOT, analysed, binary, command, patients, study_of, survival, text_of, verdicts, write_study

import benchkit
from benchkit import InputError, widgets
from benchkit.pages.audit import own_follow_up
from benchkit.pages.blocks.reading import plain_text
from benchkit.procare.audit_demo import MISCODES, SENDS_NOTHING, WITHHOLDS, run_audit
from benchkit.results import register_file
from benchkit.results.follow_up import with_register
from benchkit.storage.files import safe_name

FRAME = patients(600, 4, sd=0).assign(id=[f"{number:04d}" for number in range(600)])
DIED = binary(label="Death", better="lower", adjust=["age"], methods=["oe"])


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_queries_list_every_bad_cell_and_no_other_and_count_what_was_mended():
    good = FRAME.assign(came="2020-03-01", left="2020-03-09", speaks=np.where(FRAME["hospital"] == "H01", "nl", ""))
    good = good.assign(old=np.where(FRAME["age"] > 89, "> 89", FRAME["age"].astype(str))).astype(str)
    faults = {
        1: ("old", "=1+1"),
        2: ("old", ""),
        3: ("died", "maybe"),
        4: ("died", ""),
        5: ("left", "2020-02-31"),
        6: ("left", "2020-02-01"),
        7: ("days", "-4"),
        8: ("id", "0009"),
        10: ("hospital", ""),
    }
    bad = good.copy()
    for row, (column, value) in faults.items():
        bad.loc[row, column] = value
    bad.loc[:9, ["hospital", "speaks"]] = [["H00", ""]] * 5 + [["H01", "nl"]] * 5
    data = {"patient_id": "id", "chronology": [["came", "left"]]}
    tables = {"derived": {"years": "90 if old == '> 89' else old"}, "report": {"language_column": "speaks"}}
    study = study_of(
        DIED | {"adjust": ["years", "stage"], "eligible": "stage != 'no'"},
        survival(label="Alive", adjust=[]),
        data=data,
        **tables,
    )
    bad.to_csv("bad.csv", index=False)
    assert benchkit.check(study, "bad.csv")[0].severity == "error"
    index = benchkit.queries(study, "out", data="bad.csv").set_index("unit")
    first, second = (pd.read_excel(f"out/{index.path[unit]}", dtype=str).fillna("") for unit in ("H00", "H01"))
    assert first.drop(columns="Row in the file").to_numpy().tolist() == [
        ["0001", "old", "=1+1", "This cannot be read as a number.", "Death"],
        ["0002", "old", "", "This is empty, and is needed to allow for case mix.", "Death"],
        ["0003", "died", "maybe", "This cannot be read as yes or no.", "Death"],
        ["0004", "died", "", "This is empty, so the outcome is not known.", "Death"],
    ]
    assert list(second["Waarde"]) == ["2020-02-31", "2020-03-01, 2020-02-01", "-4", "0009", "0009"]
    assert (second["Wat is er mis"][1], list(index.index)) == (
        "Deze datums staan in de verkeerde volgorde.",
        ["(no hospital)", "H00", "H01"],
    )
    for _twice in range(2):
        again = benchkit.queries(study, "out", data=bad.drop(index=[1, 2, 3, 4, 7])).set_index("unit")
        assert again.loc[["H00", "H01"], ["queries", "mended", "new"]].to_numpy().tolist() == [[0, 4, 0], [4, 1, 0]]
    assert not Path("out", index.path["H00"]).exists()


def test_a_date_that_only_the_period_or_the_chronology_reads_is_queried_too():
    frame = FRAME.assign(came=pd.Timestamp("2020-03-01") + pd.to_timedelta(FRAME.index, "D"), left="2022-01-01")
    frame.loc[0, "came"], frame.loc[1, "left"] = "1900-01-01", "2199-01-01"
    study = study_of(DIED, data={"chronology": [["came", "left"]]})
    assert benchkit.queries(study, "out", data=frame)[["queries", "impossible_date"]].sum().tolist() == [2, 2]


def test_a_bad_cell_of_a_joined_file_is_asked_of_its_patients_hospital(tmp_path):
    FRAME[["id", "died"]].astype(str).assign(died=lambda own: own["died"].mask(own.index == 7, "?"))[::-1].to_csv(
        "o.csv"
    )
    study = write_study(tmp_path, FRAME.drop(columns="died"), DIED, data={"join": [{"path": "o.csv", "on": "id"}]})
    assert FRAME["hospital"][7] in command("queries", study, "--out", "out")
    assert pd.read_excel(next(Path("out").glob("*.xlsx")), dtype=str)[["Id", "Value"]].to_numpy().tolist() == [
        ["0007", "?"]
    ]


def test_case_lists_end_with_the_patients_who_have_no_outcome(tmp_path):
    own = FRAME.index[FRAME["hospital"] == "H00"]
    study = write_study(
        tmp_path, FRAME.assign(died=FRAME["died"].mask(FRAME.index == own[0])), DIED, data={"patient_id": "id"}
    )
    benchkit.analyze(study, jobs=1).save("results")
    command("cases", study, "results", "--unit", "H00", "--indicator", "died", "--out", "cases.xlsx")
    listed = pd.read_excel("cases.xlsx", dtype=str)
    assert (len(listed), listed["id"].iloc[-1]) == (len(own), FRAME["id"][own[0]])


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_case_list_tells_the_deaths_that_count_from_the_later_ones_and_names_the_patient(ending, tmp_path):
    frame = FRAME.assign(days=FRAME["days"].mask(FRAME.index % 50 == 0), person=FRAME.index // 2)
    study = write_study(tmp_path, frame, survival(), DIED, data={"cluster": "person"})
    (results := benchkit.analyze(study, jobs=1)).save("results")
    both = ("--indicator", "alive", "--indicator", "died")
    command("cases", study, "results", "--unit", "H00", *both, "--out", f"cases.{ending}")
    listed = (pd.read_csv if ending == "csv" else pd.read_excel)(f"cases.{ending}")
    deaths = results.verdicts.query("unit == 'H00' and indicator == 'alive'")["observed"].item()
    assert listed["event by the horizon"].sum() == deaths < (listed["status"] == 1).sum()
    assert listed["event by the horizon"].isna().equals(listed["days"].isna())
    assert set(listed["person"]) == set(frame.query("hospital == 'H00'")["person"])


def test_ascertainment_by_period_with_names_that_are_absent_or_spelled_otherwise():
    frame = FRAME.replace({"hospital": {"H03": "St Anne Hospital"}}).assign(size=lambda own: own["hospital"].str.len())
    counts = frame.groupby(["hospital", "year"]).size().rename("cases").reset_index().query("hospital != 'H02'")
    counts["cases"] *= np.where(counts["hospital"] == "H01", 4, 1)
    more = pd.DataFrame({"hospital": ["H00", "Zenith", "Total"], "year": [1999, 2020, 2020], "cases": [500, 70, 900]})
    pd.concat([counts, more]).replace({"St Anne Hospital": "Saint Anne", "H00": "h00"}).to_csv(
        "claims.csv", index=False
    )
    reference = {"path": "claims.csv", "center": "hospital", "cases": "cases"}
    data = {
        "ascertainment": reference,
        "period": "year",
        "region": "region",
        "peer_group": "size",
        "center_traits": ["volume"],
    }
    results = analysed(frame, DIED | {"methods": ["oe", "fixed", "random"]}, data=data, min_completeness=0.9)
    shares = results.ascertainment.set_index("unit")["share"].fillna(-1).to_dict()
    assert shares == {"H00": 1, "H01": 0.25, "H02": -1, "St Anne Hospital": -1, "Zenith": 0}
    flags = results.data_flags.query("level == 'center'")[["unit", "aspect", "withheld"]].to_numpy().tolist()
    assert flags == [["H01", "ascertainment", 1], ["Zenith", "ascertainment", 1]]
    assert (verdicts(results).loc["H01", "verdict"], results.failures) == ("not_assessed", [])
    assert "'Saint Anne' is not used, as it may be 'St Anne Hospital'" in str(results.warnings)
    assert "H01" in set(results.outside_standard["unit"])
    assert list(results.view("H00").tables["ascertainment"]["unit"]) == ["H00"]


@pytest.mark.slow
def test_a_whole_year():
    run_audit(Path(), ["html"], 1, print)
    preview, final = (benchkit.load_results(name) for name in ("preview", "final"))

    def page(round_name, unit):
        name = f"hospitals/{safe_name(unit)}" if unit else "analyst/overview"
        return " ".join(text_of(Path(f"{round_name}/reports/{name}.html")).split())

    unchecked = benchkit.load_study("study.toml").model_dump(exclude={"data": {"ascertainment"}, "report": True})
    assert verdicts(benchkit.analyze(unchecked, jobs=1)).loc[WITHHOLDS, "verdict"] == "excellent"
    assert [verdicts(one).loc[WITHHOLDS, "verdict"] for one in (preview, final)] == ["not_assessed"] * 2
    assert "where the reference counts 407: 86%, against 98% overall" in page("final", WITHHOLDS)
    assert "You did not take part." in page("final", SENDS_NOTHING)
    assert f"Did not take part: {SENDS_NOTHING}." in page("final", None)
    assert [verdicts(one).loc[MISCODES, "verdict"] for one in (preview, final)] == ["alarm", "in_range"]
    assert ["provisional." in page(name, MISCODES) for name in ("preview", "final")] == [True, False]
    for words in ("Since the preview", "Data error", "coded transfers to rehabilitation"):
        assert [words in page("final", unit) for unit in (MISCODES, None)] == [True, True]
    assert "rehabilitation" not in page("final", "Oak Hospital")
    assert "from 'open' to 'data_error'" in command("register", "history", ".", 1)
    assert pd.read_csv("mail/index.csv")["status"].eq("ok").sum() == 7


def flagged(**report):
    frame = FRAME.assign(died=FRAME["died"].mask((FRAME["hospital"] == "H01") & (FRAME.index % 2 == 0), 1))
    return benchkit.analyze(study_of(DIED, report=report), frame, jobs=1)


@pytest.mark.slow
def test_a_preview_says_so_in_every_format():
    results = flagged(provisional_until="2031-03-31")
    index = benchkit.report(results, "out", only=["H00"], formats="html,pdf,docx,pptx,xlsx,ipynb", jobs=1)
    paths = dict(zip(index["format"], "out/" + index["path"], strict=True))
    texts = [text_of(Path(paths[name])) for name in ("html", "pdf", "ipynb")]
    texts.append(" ".join(one.text for one in docx.Document(paths["docx"]).paragraphs))
    texts.append(" ".join(one.text for one in pptx.Presentation(paths["pptx"]).slides[0].shapes if one.has_text_frame))
    texts.append(str(list(openpyxl.load_workbook(paths["xlsx"]).worksheets[0].values)))
    assert [("rovisional" in text, "31 March 2031" in " ".join(text.split())) for text in texts] == [(True, True)] * 6


def follow_up(results, unit="H01"):
    view = with_register(results.view(unit), register_file.read(Path(register_file.NAME)), results)
    return plain_text(own_follow_up(view))


def test_the_register_outlasts_analyses_and_tells_the_next_round():
    results = flagged(round="2024")
    results.save("results")
    assert "Added 1 finding" in command("register", "open", "results", "--reply-by", "2020-01-01")
    results.save("results")
    assert "Added 0 findings" in command("register", "open", "results")
    assert "OVERDUE" in command("register", "list", "results", "--overdue")
    command("register", "set", "results", 1, "--reply", "We \x1b[2Jlooked.", "--note", "internal", "--who", "An")
    assert ("looked" in follow_up(results), "0 overdue" in command("register", "list", "results")) == (False, True)
    register = benchkit.Register("results")
    with pytest.raises(InputError, match="changed since you read it"):
        register.update(1, accepted=True, if_reply="")
    with pytest.raises(InputError, match="one of open, data_error"):
        register.update(1, note="lost", outcome="fine")
    register.update(1, accepted=True, outcome="case mix")
    later = flagged(round="2025")
    assert all(
        words in follow_up(later) for words in ("twice running: Death", "Explained by case mix", "We [2Jlooked.")
    )
    assert ("twice" in follow_up(results), "internal" in follow_up(later), follow_up(later, "H00")) == (
        False,
        False,
        "",
    )
    register.update(1, outcome="data_error", reply="Another text")
    assert not any(words in follow_up(later) for words in ("twice", "Another text"))
    assert register.history(1).query("field == 'note'")[["who", "after"]].to_numpy().tolist() == [["An", "internal"]]


def test_format_1_of_the_register_opens_and_many_writers_lose_nothing():
    shutil.copy(ROOT / "tests/fixtures/register-format-1/outlier-register.json", ".")
    before = len(benchkit.Register(".").history(1))
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: benchkit.Register(".").update(1, note=f"note {number}"), range(24)))
    assert (len(benchkit.Register(".").history(1)) - before, benchkit.Register(".").findings()["outcome"][0]) == (
        24,
        "data_error",
    )
    Path(register_file.NAME).write_text('{"format": 1, "find')
    with pytest.raises(InputError, match="is damaged"):
        benchkit.Register(".").open(flagged())


def test_each_draft_has_its_own_files_and_no_name_adds_a_header():
    odd = "H03 =?utf-8?q?=0D=0ABcc:_x@y.example?="
    frame = FRAME.replace({"hospital": {"H03": odd}}).assign(speaks=lambda own: own["hospital"].map({"H01": "fr"}))
    results = benchkit.analyze(study_of(DIED, report={"language_column": "speaks"}), frame, jobs=1)
    paths = "reports/" + benchkit.report(results, "reports", formats="xlsx", jobs=1).set_index("unit")["path"]
    rows = [
        ("h00", "a@a.example; b@a.example", ""),
        ("H01", "c@b.example", 'Zoë "Z"\r\nBcc: x@y.example'),
        (odd, "d@d.example", ""),
    ]
    rows += [("H0", "e@e.example", ""), ("H02", "f@f.example\nBcc: x@y.example", "")]
    contacts = pd.DataFrame(rows, columns=["Hospital", "Email", "Name"])

    def drafts():
        index = benchkit.mail(results, contacts, "mail", attach="reports")
        own = index.query("status == 'ok'").set_index("unit")["path"]
        assert len(own) == len(list(Path("mail").glob("*.eml")))
        parsed = {
            unit: email.message_from_bytes(Path("mail", path).read_bytes(), policy=email.policy.default)
            for unit, path in own.items()
        }
        return parsed, " ".join(index.attrs["warnings"])

    found, said = drafts()
    assert {unit: len(one["To"].addresses) for unit, one in found.items()} == {"H00": 2, "H01": 1, odd: 1}
    for unit, message in found.items():
        assert ("Bcc" in message, [one.get_content() for one in message.iter_attachments()]) == (
            False,
            [Path(paths[unit]).read_bytes()],
        )
    assert "pièce jointe" in found["H01"].get_body().get_content()
    assert all(
        words in said for words in ("'H0' matches no hospital", "is not an e-mail address", "'H02' gets no mail")
    )
    own = Path(paths["H00"])
    own.write_bytes(Path(paths["H01"]).read_bytes().ljust(own.stat().st_size)[: own.stat().st_size])
    assert "H00" not in drafts()[0]


@pytest.mark.slow
def test_the_workbench_does_each_step(tmp_path, monkeypatch):
    without_previews(monkeypatch)
    frame = FRAME.assign(
        died=FRAME["died"].mask((FRAME["hospital"] == "H01") & (FRAME.index % 2 == 0), 1).mask(FRAME.index == 1)
    )
    bench = widgets.Workbench(write_study(tmp_path, frame, DIED, publish={"formats": ["xlsx"]}))
    frame["hospital"].value_counts().to_csv("claims.csv")
    Path("contacts.csv").write_text("hospital,email\nH00,a@a.example\n")
    click(bench, "Audit", "Write the data queries")
    assert "Wrote 1 workbook" in read(bench)
    use(bench, Reference_counts="claims.csv", Its_hospital="hospital", Its_count="count", Reply_by="2020-01-31")
    click(bench, "4. Publish", "Make all reports", "Audit", "Add the published findings")
    assert "overdue since 2020-01-31" in read(bench)
    use(bench, Finding=1, Outcome="confirmed", Contacts="contacts.csv")
    use(bench, {"Or the portal's address": "https://registry.example"})
    click(bench, "Record", "Write the drafts", "End the preview")
    assert "Wrote 1 draft" in read(bench)
    click(bench, "4. Publish", "Make all reports")
    final = benchkit.load_results("benchkit-output")
    assert (final.manifest["preview"]["date"], len(final.ascertainment)) == (str(datetime.date.today()), 4)
    assert list(benchkit.Register("benchkit-output").findings()["outcome"]) == ["confirmed"]
    click(bench, "Audit", "What is public…", "See what would become public")
    assert "hospitals (4)" in read(bench) and not Path("benchkit-output/site").exists()
    click(bench, "Write the site")
    assert "Wrote" in read(bench) and Path("benchkit-output/site/national-report.pdf").is_file()
