"""The workbench loses no work: not to a reload, another file, another tab, or an edit that was a mistake."""

import json
import shutil
import tomllib
from pathlib import Path

import ipywidgets
import pytest
from benches import click, find, on_screen, read, use, without_previews
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from support import ROOT, binary, patients, write_study

import benchkit
from benchkit import widgets
from benchkit.study.editing import with_settings
from benchkit.widgets.workbench.forms.controls import Display
from benchkit.widgets.workbench.state.draft_files import FOLDER

pytestmark = pytest.mark.slow

FRAME = patients(120, 3).assign(name=[f"Mrs Quill{i}" for i in range(120)], seen="2020-01-05")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without_previews(monkeypatch)
    FRAME.to_csv("patients.csv", index=False)


def half_made(source="patients.csv"):
    bench = widgets.Workbench(source)
    click(bench, "2. Indicators", "Add an indicator")
    use(bench, Name="Long stay")
    return bench


def titles(bench):
    click(bench, "2. Indicators")
    return [label for label, _position in find(bench, "Indicator").options]


@pytest.mark.parametrize("source", [None, "patients.csv"])
def test_a_draft_comes_back_with_its_history_and_holds_no_patient(source):
    half_made()
    bench = widgets.Workbench(source)
    assert "Your work is back" in read(bench)
    assert titles(bench)[-1] == "Long stay"
    click(bench, "Undo", "Undo")
    assert "Undone: adding an indicator" in read(bench)
    bench = widgets.Workbench(source)
    click(bench, "Redo", "Redo")
    assert titles(bench)[-1] == "Long stay"
    (draft,) = Path(FOLDER).glob("*.json")
    assert (json.loads(draft.read_text())["format"], "Quill" in draft.read_text()) == (1, False)


def test_a_dataframes_draft_comes_back_too():
    half_made(FRAME)
    assert titles(widgets.Workbench(FRAME))[-1] == "Long stay"
    assert "Quill" not in "".join(path.read_text() for path in Path(FOLDER).iterdir())


def test_a_half_made_study_is_saved_and_opened_again():
    bench = half_made()
    click(bench, "4. Publish", "Save the study")
    assert "It cannot run yet. The study, indicator “Long stay”: 'outcome' is missing" in read(bench)
    shutil.rmtree(FOLDER)
    assert titles(widgets.Workbench("study.toml"))[-1] == "Long stay"


def test_no_other_file_or_reading_or_pack_erases_the_indicators():
    benchkit.synthetic_life_table().to_csv("life.csv", index=False)
    bench = half_made()
    before = titles(bench)
    click(bench, "1. Data")
    use(bench, Dates="dmy", Decimal_mark=".", File="life.csv")
    click(bench, "Keep the study as it is")
    assert (find(bench, "File").value, find(bench, "Dates").value, titles(bench)) == ("patients.csv", "dmy", before)
    click(bench, "Use the PROCARE pack", "Replace mine")
    assert len(titles(bench)) == 49
    click(bench, "Undo", "Use the PROCARE pack", "Add it to mine")
    assert titles(bench)[: len(before)] == before
    click(bench, "Undo", "1. Data")
    use(bench, File="life.csv")
    click(bench, "Start a new study from it")
    find(bench, "Earlier work").index = 1
    assert titles(bench) == before


def test_two_tabs_do_not_overwrite_each_other():
    first = half_made()
    click(first, "4. Publish", "Save the study")
    second = widgets.Workbench("study.toml")
    click(second, "4. Publish")
    use(first, Title="Of the first")
    click(first, "Save the study")
    use(second, Language="fr")
    assert "Another tab has changed this study too" in read(second)
    click(second, "Save the study")
    assert "has been changed since you opened it" in read(second)
    assert "Of the first" in Path("study.toml").read_text()
    click(second, "Take the other tab's")
    assert (find(second, "Title").value, find(second, "Language").value) == ("Of the first", "en")
    click(second, "Undo")
    assert find(second, "Language").value == "fr"
    assert len(list(Path(FOLDER).glob("*.json"))) == 1


def test_an_edit_by_hand_wins_over_the_draft_which_undo_still_has():
    bench = half_made()
    click(bench, "4. Publish", "Save the study")
    use(bench, Title="Unsaved")
    Path("study.toml").write_text(Path("study.toml").read_text().replace("Long stay", "By hand"))
    bench = widgets.Workbench("study.toml")
    assert "was changed outside the workbench" in read(bench)
    assert titles(bench)[-1] == "By hand"
    click(bench, "Undo", "4. Publish")
    assert find(bench, "Title").value == "Unsaved"


def test_a_draft_of_format_1_opens_and_a_damaged_or_newer_one_is_named():
    shutil.copytree(ROOT / "tests/fixtures/draft-format-1", FOLDER)
    Path(FOLDER, "torn.json").write_text('{"format": 1, "sta')
    Path(FOLDER, "newer.json").write_text('{"format": 2}')
    bench = widgets.Workbench()
    assert all(words in read(bench) for words in ("torn.json' is damaged", "from a newer benchkit"))
    assert titles(bench)[-1] == "Long stay"


NOT_EDITS = (
    "File",
    "Browse",
    "Earlier work",
    "Undo",
    "Redo",
    "Make all",
    "Preview",
    "Save",
    "Study file",
    "Last results",
)
NOT_EDITS += ("New export", "Next", "See which", "Cancel", "1.", "2.", "3.", "4.", "Audit", "All settings")
NOT_EDITS += ("Write", "See what", "End the", "Add the published", "Read the query")
STEPS = ["1. Data", "2. Indicators", "3. Check", "4. Publish", "Next quarter", "Audit", "All settings"]


def do_something(bench, data):
    controls = [
        one
        for one in on_screen(bench)
        if isinstance(one, ipywidgets.Button | ipywidgets.Dropdown | ipywidgets.Combobox | ipywidgets.Checkbox)
        and not one.description.startswith(NOT_EDITS)
        and (one.options if isinstance(one, ipywidgets.Dropdown) else True)
    ]
    if not controls:  # the edits have left the file unreadable, and the step only says so
        return
    control = controls[data.draw(st.integers(0, 999)) % len(controls)]
    if isinstance(control, ipywidgets.Button):
        control.click()
    elif isinstance(control, ipywidgets.Checkbox):
        control.value = not control.value
    elif isinstance(control, ipywidgets.Dropdown):
        control.index = data.draw(st.integers(0, 99)) % len(control.options)
    else:
        control.value = data.draw(st.sampled_from(["", "age", "7", "age > 70", "2021-01-01", 'a "word" # here']))


@settings(max_examples=15, phases=[Phase.generate], suppress_health_check=list(HealthCheck))  # shrinking takes minutes
@given(data=st.data())
def test_undo_reverses_any_edits_and_each_state_can_be_saved(data):
    shutil.rmtree(FOLDER, ignore_errors=True)
    bench = widgets.Workbench("patients.csv")
    draft = bench._draft
    states = [draft.state]
    for _step in range(3):
        click(
            bench,
            data.draw(
                st.sampled_from(["1. Data", "2. Indicators", "2. Indicators", "4. Publish", "Audit", "All settings"])
            ),
        )
        for _edit in range(4):
            do_something(bench, data)
            states += [draft.state] if draft.state is not states[-1] else []
            assert not [one.value for one in on_screen(bench) if isinstance(one, Display) and "went wrong" in one.value]
    for step in STEPS:
        click(bench, step)
        assert "went wrong" not in read(bench), step
    assert tomllib.loads(with_settings(draft.state.text, draft.settings)) == draft.settings
    bench = widgets.Workbench("patients.csv")
    for state in reversed(states[:-1]):
        click(bench, "Undo")
        assert bench._draft.settings == state.settings
    assert find(bench, "Undo").disabled
    for state in states[1:]:
        click(bench, "Redo")
        assert bench._draft.settings == state.settings
    assert left_after_removing_all(bench) == {}


def left_after_removing_all(bench):
    """With the controls of the last step. Each indicator keeps its id and kind, and is removed in its own step."""
    click(bench, "All settings")
    while held := [name for label, name in find(bench, "Part").options if label.endswith(")")]:
        use(bench, Part=held[0])
        before = bench._draft.state
        click(bench, "Remove*")
        assert bench._draft.state is not before
    settings = bench._draft.state.editable()
    further = {key: entry[key] for entry in settings.pop("indicator") for key in entry.keys() - {"id", "kind"}}
    return further | {key: value for key, value in settings.items() if value and key != "format"}


def test_all_that_a_study_holds_can_be_removed_with_a_control():
    data = {"join": [{"path": "more.csv", "on": "id"}], "match": {"a": "b", "c": {"codes": {"1": "2"}}}}
    data |= {"chronology": [["a", "b"]], "levels": {"trust": {"column": "trust", "contains": "center"}}}
    entry = binary(tables=[{"label": "T", "rows": "sex"}], known_after={"date": "seen", "days": 30})
    study = write_study(
        Path(), FRAME, entry, data=data, translations={"nl": {"Death": "Sterfte"}}, public={"levels": []}
    )
    assert left_after_removing_all(widgets.Workbench(study)) == {}
