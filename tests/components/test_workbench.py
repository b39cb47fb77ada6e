"""The workbench, driven through its controls."""

import pytest
from support import control, descendants, index_of, patients, shown

import benchkit
from benchkit import widgets
from benchkit.widgets.workbench.upload import Upload

pytestmark = pytest.mark.slow

FRAME = patients(600, 6)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.assign(patient_id=range(600), seen="2020-01-05").to_csv("patients.csv", index=False)


def use(bench, **values):
    for description, value in values.items():
        control(bench, description.replace("__", ": ").replace("_", " ")).value = value


def click(bench, *buttons):
    for description in buttons:
        control(bench, description).click()


def test_from_a_file_to_reports(tmp_path):
    bench = widgets.Workbench()
    use(bench, File="absent.csv")
    assert "was not found" in shown(bench)
    use(bench, Browse="patients.csv", Correct="stage", Codes_for_missing="III", Label="Tumour stage")
    assert "Tumour stage" in shown(bench)
    click(bench, "2. Indicators", "Add an indicator")
    assert "Choose the outcome" in shown(bench)
    offered = {getattr(child, "description", "") for child in descendants(bench.children[3].children[1])}
    assert {"age", "sex"} <= offered
    assert not {"patient_id", "seen", "hospital"} & offered
    use(bench, Only_patients_with__column="sex", Only_patients_with__value="'F'")
    click(bench, "Use")
    assert f"It holds for {(FRAME['sex'] == 'F').sum()} of 600 rows" in shown(bench)
    use(bench, Kind="survival", Time="days", Event="status == 1", Horizon=200, Reference="H02")
    click(bench, "3. Check")
    assert "0 errors" in shown(bench)
    assert 'class="bk-error"' not in shown(bench)
    click(bench, "4. Publish", "Preview")
    assert "<h1>H00</h1>" in shown(bench)
    use(bench, Study_file="studies/mine.toml", PDF=False, Web_page=False, Excel=True)
    click(bench, "Save the study", "Make all reports")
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


def test_the_pack_is_matched_to_the_files_columns(tmp_path):
    benchkit.synthetic_registry()[["hospital", "cea", "trus"]].rename(columns={"cea": "Marker (ng)"}).to_csv(
        "own.csv", index=False
    )
    bench = widgets.Workbench("own.csv")
    click(bench, "2. Indicators", "Use the PROCARE pack instead")
    assert "0 of 49 indicators can be computed" in shown(bench)
    use(bench, cea="Marker (ng)")
    assert "1 of 49 indicators can be computed" in shown(bench)
    click(bench, "4. Publish", "Save the study")
    assert "[derived]\ncea = " in (tmp_path / "study.toml").read_text()
    assert set(benchkit.analyze("study.toml", jobs=1).verdicts["indicator"]) == {"1213"}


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
    click(bench, "Make all reports")
    assert "Cancelled" in shown(bench)
    assert not (tmp_path / "benchkit-output/reports").exists()
