"""Each quarter is a round of its own, with its own findings, queries and reference counts."""

from pathlib import Path

import pytest
from benches import click, find, read, use, without_previews
from support import binary, command, patients, study_of, write_study

import benchkit
from benchkit import InputError, widgets
from benchkit.results import register_file
from benchkit.results.follow_up import accepted_replies

DIED = binary(methods=["oe"], adjust=["age"])


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def quarter(number):
    frame = patients(600, 4, seed=number, sd=0).assign(year=2024, id=range(1000 * number, 1000 * number + 600))
    frame.loc[frame.index % 40 == number, "age"] = None
    frame.loc[(frame["hospital"] == "H01") & (frame.index % 2 == 0), "died"] = 1
    frame.to_csv(f"q{number}.csv", index=False)
    return frame


def analyze():
    command("analyze", "study.toml", "--out", "out/results", "--jobs", 1)
    return benchkit.load_results("out")


@pytest.mark.parametrize("last", [("--previous", "out"), ()])
@pytest.mark.slow
def test_quarters_of_one_year_are_rounds_of_their_own(last):
    write_study(Path(), quarter(1), DIED, data={"period": "year"})
    register = benchkit.Register("out")
    for number in (2, 3, 4, 5):
        results = analyze()
        assert accepted_replies(register_file.read(register.path), results) == []
        (finding,) = register.open(results).query("unit == 'H01'")["id"]
        register.update(finding, reply="We looked.", accepted=True)
        assert register.open(analyze()).empty
        quarter(number)
        command("next", "study.toml", f"q{number}.csv", *last)


def test_next_asks_what_becomes_of_a_list_of_files():
    for number in (1, 2, 3):
        frame = quarter(number)
    write_study(Path(), frame, DIED, data={"path": ["q1.csv", "q2.csv"]})
    with pytest.raises(InputError, match=r"Give --add to read 'q3\.csv' with them"):
        command("next", "study.toml", "q3.csv")
    assert "now reads q1.csv, q2.csv, q3.csv" in command("next", "study.toml", "q3.csv", "--add")
    command("next", "study.toml", "q3.csv", "--replace")
    assert benchkit.load_study("study.toml").data.paths == ["q3.csv"]


def test_the_last_rounds_reference_counts_are_not_used():
    (4 * quarter(1)["hospital"].value_counts()).to_csv("claims.csv")
    counts = {"path": "claims.csv", "center": "hospital", "cases": "count"}
    write_study(Path(), quarter(1), DIED, data={"ascertainment": counts})
    assert len(analyze().ascertainment) == 4
    new_counts = quarter(2)["hospital"].value_counts()
    command("next", "study.toml", "q2.csv", "--previous", "out")
    results = analyze()
    assert (len(results.ascertainment), "last round's" in " ".join(results.warnings)) == (0, True)
    new_counts.to_csv("claims.csv")
    assert set(analyze().ascertainment["share"]) == {1}
    command("next", "study.toml", "q2.csv", "--previous", "out", "--reference", "claims.csv")
    assert len(analyze().ascertainment) == 4


@pytest.mark.parametrize("ids", ["their own", "from 1", "none"])
def test_other_patients_queries_are_not_mended(ids):
    def counted(frame):
        frame = {"their own": frame, "from 1": frame.assign(id=frame.index), "none": frame.drop(columns="id")}[ids]
        return benchkit.queries(study_of(DIED), "queries", data=frame).filter(["mended", "new", "gone"]).sum().tolist()

    first = quarter(1)
    counted(first)
    first.loc[[1, 41], "age"] = 70
    assert counted(first[:-40]) == [2, 0, 1]
    assert counted(quarter(2)) == [0, 15, 12]


def test_a_mistyped_date_costs_no_reply_in_the_workbench(monkeypatch):
    without_previews(monkeypatch)
    write_study(Path(), quarter(1), DIED, publish={"folder": "out"})
    benchkit.Register("out").open(analyze())
    bench = widgets.Workbench("study.toml")
    click(bench, "Audit")
    use(bench, Finding=1, The_reply="A long letter.", Reply_due="31 Febuary")
    click(bench, "Record")
    assert ("No date. Write 3 April 2024." in read(bench), find(bench, "The reply").value) == (True, "A long letter.")
    use(bench, Reply_due="2030-02-28")
    click(bench, "Record")
    assert list(benchkit.Register("out").findings()["reply"]) == ["A long letter."]
