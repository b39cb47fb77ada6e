"""A study's second export."""

import os
import re
import subprocess
from contextlib import contextmanager

import pandas as pd
import pytest
from browsing import barriers, watched_page
from support import COMMAND, binary, eventually, index_of, patients, study_of, write_study
from typer.testing import CliRunner

import benchkit
from benchkit.cli import app

NAMES = {"H00": "St Anne Hospital", "H01": "Oak Hospital", "H02": "Fir Hospital", "H03": "Ash Hospital"}
FIRST = patients(800, 4, sd=0).replace({"hospital": NAMES})[["hospital", "age", "sex", "stage", "died"]]


def second():
    frame = patients(800, 4, sd=0, seed=1).replace({"hospital": NAMES})[list(FIRST)].assign(ward="A")
    frame.loc[frame["hospital"] == "Oak Hospital", "died"] = 1
    return frame.replace({"hospital": {"St Anne Hospital": "St Anne University Hospital"}}).rename(
        columns={"age": "age years"}
    )


def test_what_differs_in_the_next_export():
    study, new = study_of(binary()), second()
    new = new[(new["hospital"] != "Fir Hospital")].assign(stage=lambda rows: rows["stage"].replace("III", "IIIa"))
    new = new[(new["hospital"] != "Ash Hospital") | (new.index % 10 == 0)]
    found = benchkit.compare_export(study, new, benchkit.analyze(study, FIRST, jobs=1))
    assert found.lost_columns == {"age": "age years"}
    assert found.lost_hospitals == {"Fir Hospital": None, "St Anne Hospital": "St Anne University Hospital"}
    wanted = [
        "New: age years, ward",
        "'stage' has new codes: 'IIIa'",
        "no longer has: 'III'",
        "others' in: Ash Hospital",
    ]
    assert [words for words in wanted if words not in str(found)] == []


def test_a_second_file_brings_no_new_column(tmp_path):
    study = write_study(tmp_path, FIRST, binary())
    last = benchkit.analyze(study, jobs=1)
    FIRST.to_csv(tmp_path / "more.csv", index=False)
    study.write_text(study.read_text().replace('"patients.csv"', '["patients.csv", "more.csv"]'))
    assert benchkit.analyze(study, jobs=1).manifest["export"]["columns"] == last.manifest["export"]["columns"]


def test_an_added_file_is_compared_with_the_last_alone_and_each_has_its_own_names(tmp_path):
    study = write_study(tmp_path, FIRST, binary(), publish={"folder": "out"})
    for name, frame in {"q2": FIRST.rename(columns={"age": "years"}), "q3": second()[:400]}.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    text = study.read_text().replace('"patients.csv"', '["patients.csv", "q2.csv"]')
    study.write_text(f'{text}\n[data.match]\nage = "years"\n')
    results = benchkit.analyze(study, jobs=1)
    assert not [warning for warning in results.warnings if "missing" in warning.lower()]
    results.save(tmp_path / "out/results")
    said = CliRunner().invoke(app, ["next", str(study), str(tmp_path / "q3.csv"), "--add", "--dry-run"]).stdout
    wanted = ['age = ["years", "age years"]', "may now be 'St Anne University Hospital'", "800 rows, and there are 400"]
    assert [words for words in wanted if words not in said] == []


def test_results_of_an_older_format_are_compared_as_far_as_they_can_be(tmp_path):
    study = write_study(tmp_path, FIRST, binary())
    (results := benchkit.analyze(study, jobs=1)).manifest.pop("export")
    assert "'age' is gone" in str(benchkit.compare_export(study, second(), results))
    second().to_csv(tmp_path / "patients.csv", index=False)
    found = str(benchkit.compare_export(study, second(), results))
    assert ("cannot be compared" in found, "may now be 'St Anne University Hospital'" in found) == (True, True)


@pytest.mark.slow
def test_the_command_keeps_the_last_results_once_and_points_the_study_at_them(tmp_path, monkeypatch):
    def run(*arguments):
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 0
        return done.stdout

    monkeypatch.chdir(tmp_path)
    study = write_study(tmp_path, FIRST, binary(), publish={"folder": "out", "formats": ["xlsx"]})
    study.write_text(f"# Agreed.\n{study.read_text()}")
    FIRST.assign(died=FIRST["died"] | (FIRST["hospital"] == "Oak Hospital")).to_csv("q2.csv", index=False)
    run("run", "study.toml", "--jobs", "1")
    before = study.read_text()
    assert "Hospitals: no change." in run("next", "study.toml", "q2.csv", "--dry-run")
    assert study.read_text() == before
    for _twice in range(2):
        run("next", "study.toml", "q2.csv")
    run("run", "study.toml", "--jobs", "1")
    (kept,) = tmp_path.glob("out/earlier/*/results")
    assert (benchkit.load_study(study).locate(benchkit.load_study(study).report.previous), study.read_text()[:9]) == (
        kept,
        "# Agreed.",
    )
    assert "Oak Hospital" in list(benchkit.load_results("out").changes.query("change == 'new_flag'")["unit"])
    assert set(index_of(tmp_path / "out/reports")["format"]) == {"xlsx"}


@contextmanager
def workbench(folder):
    environment = os.environ | {"JUPYTER_RUNTIME_DIR": str(folder / ".runtime"), "LOKY_MAX_CPU_COUNT": "1"}
    command = [*COMMAND, "workbench", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


@pytest.mark.slow
def test_four_quarters_in_a_browser_with_a_reload_and_a_restart(browser, tmp_path):
    def press(*names):
        for name in names:
            page.get_by_role("button", name=name, exact=True).click()

    def write(label, text):
        page.get_by_label(label, exact=True).fill(text)
        page.get_by_label(label, exact=True).blur()

    FIRST.to_csv(tmp_path / "q1.csv", index=False)
    pd.concat([second(), second()[:1].assign(stage="I")]).to_csv(tmp_path / "q2.csv", index=False)
    renamed = {"St Anne Hospital": "St Anne University Hospital", "Fir Hospital": "Fir Trust"}
    third = patients(800, 4, sd=0, seed=2).replace({"hospital": NAMES}).replace({"hospital": renamed})[list(FIRST)]
    third.to_csv(tmp_path / "q3.csv", index=False)
    third.sample(600, random_state=1).assign(age=lambda rows: rows["age"] + 1).rename(
        columns={"age": "Age (y)"}
    ).to_csv(tmp_path / "q4.csv", index=False)

    def answer(name, new):
        page.get_by_label(name, exact=True).select_option(label=f"is now {new}")
        page.get_by_text(re.compile(f"'{name}' (is gone|.* may now be)")).wait_for(state="detached")
        assert page.get_by_label(name, exact=True).locator(":checked").get_attribute("value") == f"is now {new}"

    def publish(rows):
        press("4. Publish", "Make all reports")
        eventually(
            lambda: (
                (folder := tmp_path / "benchkit-output/results/manifest.json").exists()
                and f'"rows_in_file": {rows}' in folder.read_text()
            )
        )
        page.locator(".bk-busy").wait_for(state="detached")
        page.get_by_text("Wrote 4 files").wait_for()

    with watched_page(browser, known="WebSocket|ERR_CONNECTION|Failed to fetch|NetworkError") as page:
        with workbench(tmp_path) as address:
            page.goto(address)
            page.get_by_label("Browse").select_option(label="q1.csv")
            page.get_by_text("800 rows").wait_for()
            press("2. Indicators")
            write("Name", "Death in hospital")
            page.get_by_role("heading", name="Death in hospital").wait_for()
            page.reload()
            page.get_by_text("Your work is back").wait_for()
            press("4. Publish")
            page.get_by_role("cell", name="Death in hospital").last.wait_for()
            for label in ("PDF", "Web page", "Excel"):
                page.get_by_label(label).click()
            press("Make all reports")
            page.get_by_text("Wrote 4 files").wait_for()
            press("Next quarter")
            write("New export", "q2.csv")
            page.get_by_text("'age' is gone, and the study reads it").wait_for()
        page.get_by_text("The workbench has lost its server").wait_for()
        assert page.locator(".bk-steps").evaluate("steps => steps.inert")
        with workbench(tmp_path) as address:
            page.goto(address)
            page.get_by_text("Your work is back").wait_for()
            answer("age", "age years")
            answer("St Anne Hospital", "St Anne University Hospital")
            press("See which verdicts change")
            page.get_by_role("row", name=re.compile("Oak Hospital Death in hospital In range !! Alarm")).wait_for()
            assert not barriers(page, ".bk-bench")
            publish(801)
            press("Next quarter")
            page.get_by_label("The new file").select_option(label="adds to the last")
            write("New export", "q3.csv")
            answer("Fir Hospital", "Fir Trust")  # and the column that has its old name again needs no answer
            publish(1601)
            press("Next quarter")
            write("New export", "q4.csv")
            answer("age", "Age (y)")
            publish(2201)

    def files(folder):
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    done = CliRunner().invoke(
        app, ["analyze", str(tmp_path / "study.toml"), "--out", str(tmp_path / "by-command"), "--jobs", "1"]
    )
    assert (done.exit_code, files(tmp_path / "benchkit-output/results")) == (0, files(tmp_path / "by-command"))
    kept, last = sorted(tmp_path.glob("benchkit-output/earlier/*")), benchkit.load_results(tmp_path / "by-command")
    assert ["St Anne Hospital" in benchkit.load_results(one).unit_names() for one in kept].count(True) == 1
    assert (last.manifest["export"]["used"]["age"]["missing"], len(last.unit_names())) == (0, 4)
    assert (
        "St Anne University Hospital"
        in benchkit.load_results(tmp_path / "by-command").manifest["previous"]["units"]["center"]
    )
