"""The workbench, driven through its controls."""

import ipywidgets
import pytest
from benches import click, find, on_screen, read, use
from support import control, descendants, index_of, patients, shown

import benchkit
from benchkit import widgets
from benchkit.widgets.workbench.forms.upload import Upload

pytestmark = pytest.mark.slow

FRAME = patients(600, 6)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.assign(patient_id=range(600), seen="2020-01-05").to_csv("patients.csv", index=False)


def test_from_a_file_to_reports(tmp_path):
    bench = widgets.Workbench()
    use(bench, File="absent.csv")
    assert "was not found" in shown(bench)
    use(bench, Browse="patients.csv", Correct="stage", Codes_for_missing="III", Label="Tumour stage")
    assert "Tumour stage" in shown(bench)
    click(bench, "2. Indicators", "Add an indicator")
    assert "Choose the outcome" in shown(bench)
    offered = {getattr(child, "description", "") for child in on_screen(bench)}
    assert {"age", "sex"} <= offered
    assert not {"patient_id", "seen", "hospital"} & offered
    use(bench, Only_patients_with__column="sex", Only_patients_with__value="'F'")
    click(bench, "Use")
    assert f"It holds for {(FRAME['sex'] == 'F').sum()} of 600 rows" in shown(bench)
    use(bench, Kind="survival", Time="days", Event="status == 1", Time_is_in="days", Horizon=200, Reference="H02")
    click(bench, "3. Check")
    assert "0 errors" in shown(bench)
    assert 'class="bk-error"' not in shown(bench)
    click(bench, "4. Publish", "Preview")
    assert "<h1>H00</h1>" in shown(bench)
    use(bench, Study_file="studies/mine.toml", PDF=False, Web_page=False, Excel=True)
    click(bench, "Make all reports")
    study = benchkit.load_study("studies/mine.toml")
    last, stage = study.indicator[-1], study.data.of("stage")
    assert (study.data.path, last.eligible, last.horizon, stage.missing_values) == (
        "../patients.csv",
        "sex == 'F'",
        200,
        ["III"],
    )
    assert list(index_of(tmp_path / "benchkit-output/reports")["status"]) == ["ok"] * 6


STUDY = """# Agreed by the board.
format = 2

[data]
path = "patients.csv"
center = "hospital"  # as in the export

# The main outcome.
[[indicator]]
id = "died"
kind = "binary"
outcome = "died"
adjust = ["age"]  # no more
"""


def test_saving_keeps_comments_and_asks_before_it_replaces_another_file(tmp_path):
    for name in ("mine.toml", "other.toml"):
        (tmp_path / name).write_text(STUDY)
    bench = widgets.Workbench("mine.toml")
    click(bench, "2. Indicators")
    use(bench, sex=True)
    click(bench, "4. Publish", "Save the study")
    assert (tmp_path / "mine.toml").read_text() == STUDY.replace('["age"]', '["age", "sex"]')
    use(bench, Study_file="other.toml")
    click(bench, "Save the study")
    assert (tmp_path / "other.toml").read_text() == STUDY
    click(bench, "Replace it")
    assert '"sex"' in (tmp_path / "other.toml").read_text()


def test_a_guess_is_not_published_unseen_and_a_change_of_kind_says_what_else_changed(tmp_path):
    FRAME[["hospital", "died"]].assign(readmitted=FRAME["died"].to_numpy()[::-1]).to_csv("two.csv", index=False)
    bench = widgets.Workbench("two.csv")
    click(bench, "2. Indicators")
    use(bench, Kind="binary", Better_is="lower")
    use(bench, Kind="survival")
    assert "“Better is” has turned to higher" in read(bench)
    assert "and the horizon" in read(bench)
    assert (find(bench, "Horizon").value, find(bench, "Time is in").value) == (0, "")
    click(bench, "Undo", "4. Publish")
    use(bench, PDF=False, Web_page=False, Excel=True)
    click(bench, "Make all reports")
    assert "you have not opened them: “Readmitted”" in read(bench)
    assert not (tmp_path / "benchkit-output").exists()
    click(bench, "Leave them out")
    assert set(benchkit.load_results("benchkit-output").verdicts["indicator"]) == {"died"}


def test_messages_name_an_indicator_as_the_user_does():
    bench = widgets.Workbench("patients.csv")
    click(bench, "2. Indicators", "Add an indicator")
    use(bench, Name="Long stay", Outcome="stay")
    preview = read(bench)
    click(bench, "3. Check")
    for text in (preview, read(bench)):
        assert "Indicator “Long stay”" in text
        assert "indicator_" not in text


def test_the_controls_say_all_that_a_registry_needs(tmp_path):
    FRAME.drop(columns="days").assign(day=FRAME["year"].astype(str) + "-06-01").to_csv("dated.csv", index=False)
    (tmp_path / "logo.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    bench = widgets.Workbench("dated.csv")
    click(bench, "Quarters, peer*")
    use(bench, {"Period": "day", "A period of dates is": "quarter"})
    click(bench, "2. Indicators", "Target, subgroups*")
    use(bench, {"Target, in %": "7,5", "Monitor by the date": "day", "Monitor from": "2021-01-01"})
    use(bench, One_for_each_value_of="sex")
    click(bench, "Add the subgroups", "Remove M", "4. Publish")
    use(bench, Title="Our audit", Language="nl", Logo="logo.svg", Reports_for_regions=True, Word=True)
    click(bench, "Save the study")
    study = benchkit.load_study("study.toml")
    first = study.indicator[0]
    assert (first.target, first.subgroups, str(first.monitor.start)) == (0.075, {"F": "sex == 'F'"}, "2021-01-01")
    assert (study.title, study.report.language, study.report.logo) == ("Our audit", "nl", "logo.svg")
    assert (study.publish.by, study.publish.formats) == (["center", "region"], ["html", "pdf", "docx"])
    assert study.data.period_length == "quarter"
    assert [problem for problem in benchkit.check(study) if problem.severity == "error"] == []


def test_results_that_are_replaced_are_kept_and_leave_no_old_report(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    bench = widgets.Workbench("study.toml")
    click(bench, "4. Publish")
    use(bench, Output_folder="out", PDF=False, Web_page=False, Excel=True, The_national_overview=True)
    click(bench, "Make all reports", "Make all reports")
    first = (tmp_path / "out/results/manifest.json").read_bytes()
    bench = widgets.Workbench("study.toml")
    click(bench, "4. Publish")
    assert (find(bench, "Output folder").value, find(bench, "Excel").value) == ("out", True)
    use(bench, Title="Changed", Reports_for_hospitals=False)
    click(bench, "Make all reports")
    assert "is kept in 'out/earlier/" in read(bench).replace("\\", "/")
    (kept,) = tmp_path.glob("out/earlier/*")
    assert ((kept / "results/manifest.json").read_bytes(), len(list(kept.glob("reports/*/*.xlsx")))) == (first, 7)
    use(bench, Title="Changed again", Reports_for_hospitals=True, The_national_overview=False)
    click(bench, "Make all reports")
    assert {path.parent.name for path in tmp_path.glob("out/reports/*/*.xlsx")} == {"hospitals"}


def test_publishing_keeps_the_fits_that_a_run_will_use(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    bench = widgets.Workbench("study.toml")
    click(bench, "4. Publish")
    use(bench, Output_folder="out", PDF=False, Web_page=False, Excel=True)
    click(bench, "Make all reports")
    assert (fits := set(tmp_path.glob("out/.benchkit-fits/*")))
    (tmp_path / "out/.benchkit-analysis.json").unlink()
    click(bench, "Make all reports")  # with the results that the bench remembers
    assert set(tmp_path.glob("out/.benchkit-fits/*")) == fits


def test_cancel_stops_the_work_and_an_upload_replaces_nothing(tmp_path):
    bench, before = widgets.Workbench(), (tmp_path / "patients.csv").read_bytes()
    content, upload = (
        FRAME[:300].to_csv(index=False).encode(),
        next(w for w in descendants(bench) if isinstance(w, Upload)),
    )
    upload._handle_custom_msg({"step": "start", "name": "../patients.csv", "size": len(content), "turn": 1}, [])
    upload._handle_custom_msg({"step": "piece", "offset": 0, "turn": 2}, [content])
    assert (control(bench, "File").value, (tmp_path / "patients.csv").read_bytes()) == ("patients-2.csv", before)
    click(bench, "4. Publish")
    bar = next(child for child in descendants(bench) if type(child).__name__ == "IntProgress")
    bar.observe(lambda _: click(bench, "Cancel"), "value")
    click(bench, "Make all reports", "They are right")
    assert "Cancelled" in shown(bench)
    assert not (tmp_path / "benchkit-output/reports").exists()


def test_no_step_takes_a_name_that_ipywidgets_uses():
    bench, plain = widgets.Workbench("patients.csv"), ipywidgets.VBox()
    reserved = {name for name in dir(plain) if not name.startswith("__")}
    for step in bench._pages.children:
        assert not reserved & {name for name, own in vars(type(step)).items() if callable(own)}
    assert "Next quarter" in repr(bench)


def test_what_was_shown_while_the_page_loaded_is_sent_again_once_it_is_there(monkeypatch):
    bench, sent = widgets.Workbench("patients.csv"), []
    pulse, texts = bench.children[0], [one for one in descendants(bench) if isinstance(one, ipywidgets.HTML)]
    (rows,) = [one for one in texts if "600 rows" in one.value]
    monkeypatch.setattr(rows.comm, "send", lambda data, **_: sent.append(data["state"]["value"]))
    for _ in range(2):
        pulse.comm.handle_msg({"content": {"data": {"method": "custom", "content": "there?"}}, "buffers": []})
    assert sent == [rows.value]
