"""No edit breaks another step, and no message is a dead end for someone who writes no TOML."""

import datetime
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from benches import click, find, read, use, without_previews
from support import binary, patients, survival, write_study

import benchkit
from benchkit import widgets
from benchkit.study.editing import with_settings
from benchkit.study.expression import parse
from benchkit.widgets.workbench.forms.controls import Display
from benchkit.widgets.workbench.forms.keys import control_for, keys_of
from benchkit.widgets.workbench.forms.remedies import Remedies

pytestmark = pytest.mark.slow
FRAME = patients(400, 5, sd=0)[["hospital", "age", "sex", "stage", "died"]]
QUICK = binary(label="Death", methods=["crude"])


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(frame=FRAME, *indicators, **tables):
    return widgets.Workbench(write_study(Path(), frame, *(indicators or [QUICK]), **tables))


def test_the_public_indicators_break_no_preview_and_follow_a_removal():
    bench = opened(FRAME, QUICK, QUICK | {"id": "other", "label": "Other"}, public={"indicators": ["died", "other"]})
    click(bench, "2. Indicators")
    assert "[public]" not in read(bench)
    click(bench, "Remove this one")
    assert bench._draft.data.study().public.indicators == ["other"]


def test_the_pack_keeps_a_code_for_not_known(monkeypatch):
    without_previews(monkeypatch)
    FRAME.assign(ASA=np.resize([1, 2, 3, 4, 2, 1, 2, 9], len(FRAME))).to_csv("patients.csv", index=False)
    bench = widgets.Workbench("patients.csv")
    assert bench._draft.data.table["ASA"].missing().sum() == 50
    click(bench, "2. Indicators", "Use the PROCARE pack")
    assert bench._draft.data.table["asa"].missing().sum() == 50


def test_what_a_registry_never_records_is_empty_for_the_packs_own_columns_too(monkeypatch):
    without_previews(monkeypatch)
    benchkit.synthetic_registry().drop(columns="biopsy_date")[:300].to_csv("patients.csv", index=False)
    bench = widgets.Workbench("patients.csv")
    click(bench, "2. Indicators", "Use the PROCARE pack")
    before = int(re.search(r"(\d+) of 49", read(bench))[1])
    item = benchkit.data.packs.dictionary.dictionary("procare")["biopsy_date"]
    use(bench, Subject=item.subject)
    find(bench, item.label).label = "we never record this"
    assert int(re.search(r"(\d+) of 49", read(bench))[1]) > before
    click(bench, "4. Publish", "Save the study")
    assert benchkit.load_study("study.toml").derived["biopsy_date"] == "None"
    assert [one for one in benchkit.check("study.toml") if one.severity == "error"] == []


def test_a_derived_column_is_saved_below_those_that_it_reads():
    settings = {"derived": {"a": "1", "b": "a + 1", "c": "b + 1", "d": "c + 1"}}
    lines = with_settings('[derived]\na = "1"\nc = "b + 1"\n', settings).splitlines()[1:]
    assert [line[0] for line in lines if line] == list("abcd")


def test_a_reload_keeps_the_step_and_the_contacts():
    bench = opened()
    click(bench, "Audit")
    use(bench, Contacts="contacts.csv")
    assert find(widgets.Workbench(), "Contacts").value == "contacts.csv"


@pytest.mark.parametrize(("name", "new_id"), [("Death", "death"), ("30-day mortality", "30_day_mortality")])
def test_all_that_names_an_indicator_follows_its_new_id(name, new_id, monkeypatch):
    without_previews(monkeypatch)
    scores = [{"id": "points", "value": "100 * indicator_1.result - `indicator_1.n` + indicator_1.oe.ratio"}]
    indices = {"indicator": "indicator_1", "stage": "stage", "stages": ["I", "II", "III"]}
    indicator = survival(id="indicator_1", label="New", methods=["oe"])
    bench = opened(patients(200, 3), indicator, score=scores, indices=indices, public={"indicators": "indicator_1"})
    click(bench, "2. Indicators")
    use(bench, Name=name)
    study = bench._draft.data.study()
    assert (study.indices.indicator, study.public.indicators) == (new_id, [new_id])
    assert sorted(parse(study.score[0].value).columns) == [f"{new_id}.{one}" for one in ("n", "oe.ratio", "result")]


def test_names_and_dates_are_typed_as_people_type_them(monkeypatch):
    without_previews(monkeypatch)
    bench = opened(FRAME.rename(columns={"died": "Died in hospital"}), QUICK | {"outcome": "age > 80"})
    click(bench, "2. Indicators", "Add an indicator")
    use(bench, Outcome="Died in hospital == 1 and sex != 'Died in hospital'", Name="Décès à l'hôpital")
    entry = bench._draft.indicators[1]
    assert (entry["id"], entry["outcome"]) == (
        "deces_a_l_hopital",
        "`Died in hospital` == 1 and sex != 'Died in hospital'",
    )
    click(bench, "Audit")
    for typed in ("31/12/2024", "31 Dec 2024", "12/31/2024", "31.12.2024", "03/04/2024"):
        use(bench, Reply_by=typed)
        assert typed == "03/04/2024" or bench._draft.settings["report"]["provisional_until"] == datetime.date(
            2024, 12, 31
        )
    assert (find(bench, "Reply by").value, find(bench, "Reply by").placeholder[:18]) == ("", "Day or month first")


@pytest.mark.parametrize(
    ("message", "control", "typed", "place", "value"),
    [
        ('Set cluster = "id" in [data].', "Set Data: cluster*", None, "data.cluster", "id"),
        ("Give the last year, as in latest_year = 2027", "Data: latest year", "2030", "data.latest_year", 2030),
        (
            "Consider listing it in [data] categorical.",
            "Data: categorical",
            "age; sex",
            "data.categorical",
            ["age", "sex"],
        ),
        (
            "If the data go further, set cut_off in [report].",
            "Report: cut off",
            "1 May 2020",
            "report.cut_off",
            datetime.date(2020, 5, 1),
        ),
        (
            "set as_written = true under [data.columns.age].",
            "Set Data, columns, age*",
            None,
            "data.columns",
            {"age": {"as_written": True}},
        ),
        (
            'Indicator “Death”: Add "spline(age)" to `adjust`.',
            "“Death”: adjust for*",
            None,
            "adjust",
            [*QUICK["adjust"], "spline(age)"],
        ),
        (
            'Indicator “Death”: set known_after = { date = "day", days = 30 }',
            "Set “Death”: known after*",
            None,
            "known_after",
            {"date": "day", "days": 30},
        ),
        (
            "any() needs stays. Add [data.stays], with the columns patient, start and end.",
            "Data, stays: patient",
            "id",
            "data.stays",
            {"patient": ["id"]},
        ),
    ],
)
def test_a_message_that_names_a_key_has_its_control(message, control, typed, place, value):
    draft = opened()._draft
    remedies = Remedies(display := Display(), draft)
    display.now(lambda: benchkit.pages.blocks.making.error_box(message))
    use(remedies, {control: typed}) if typed else click(remedies, control)
    table, _dot, key = place.rpartition(".")
    assert (draft.settings[table] if table else draft.indicators[0])[key] == value


def test_a_remedy_settles_what_the_check_found(monkeypatch):
    without_previews(monkeypatch)
    bench = opened(
        FRAME.assign(day=np.resize(["01/02/2020", "03/04/2020"], len(FRAME))), data={"window": {"date": "day"}}
    )
    click(bench, "3. Check")
    assert "1 error" in read(bench)
    use(bench, {"Data: date order": "dmy"})
    assert "0 errors" in read(bench)


def test_every_key_of_the_schema_has_a_control():
    draft = widgets.Workbench(
        write_study(Path(), FRAME, QUICK, data={"join": [{"path": "more.csv", "on": "id"}]})
    )._draft
    names = {key.name for key in keys_of(draft, ["age"]) if control_for(key, draft).description}
    assert {"query", "cluster", "days", "keep_by", "as_written", "withdrawn", "register", "challenges"} <= names


def test_a_query_starts_a_study(monkeypatch):
    without_previews(monkeypatch)
    FRAME.to_sql("patients", "sqlite:///registry.db", index=False)
    monkeypatch.setenv("REGISTRY_DB", "sqlite:///registry.db")
    click(bench := widgets.Workbench(), "Or read from a database…")
    use(bench, Variable_with_its_address="postgresql://me:secret@db", Query="select * from patients")
    click(bench, "Read the query")
    assert (bench._draft, "secret" in read(bench)) == (None, False)
    use(bench, Variable_with_its_address="REGISTRY_DB")
    click(bench, "Read the query", "3. Check")
    assert "0 errors" in read(bench)


def test_letters_and_case_lists_have_buttons_and_the_next_visit_starts_clean(monkeypatch):
    without_previews(monkeypatch)
    frame = FRAME.assign(died=FRAME["died"] | (FRAME["hospital"] == "H01"))
    bench = opened(frame, publish={"formats": ["xlsx"], "portal": "https://registry.example"})
    click(bench, "4. Publish", "Make all reports", "Audit", "Write the letters")
    assert "Wrote 1 letter" in read(bench)
    click(bench, "Write the case lists")
    assert len(pd.read_excel(next(Path("benchkit-output/cases").glob("H01*")))) == (frame["hospital"] == "H01").sum()
    click(bench, "See what would become public")
    assert "'center'" not in read(bench)
    click(bench, "Next quarter", "Audit")
    assert "Wrote" not in read(bench)


def test_a_programmes_own_method_needs_no_toml():
    frame = patients(1200, 5).assign(rankin=lambda rows: rows["status"] + rows["died"])
    bench = opened(frame, QUICK, data={"period": "year"})
    click(bench, "1. Data", "Quarters, peer groups, and who is in the study…")
    find(bench, "Judge only the last … periods").value = "2"
    find(bench, "Control limits start anew for").value = "H01"
    use(bench, From="1 Jan 2021")
    click(bench, "2. Indicators", "Add an indicator")
    use(bench, Kind="ordinal")
    use(bench, Outcome="rankin")
    click(bench, "Scores and grades…", "Add a score")
    use(bench, Rule="100 * died.result + indicator_2.result")
    find(bench, "Grades, each from").value = "Low = 0; High = 22,5"
    assert re.search(r"H01.{0,80}(Low|High) \(", read(bench))
    use(bench, Name="State")
    click(bench, "Remove this one")
    assert "It is part of" in read(bench)
    study = bench._draft.data.study()
    assert (study.data.current, study.data.new_limits) == (2, {"H01": ["2021-01-01"]})
    assert (study.indicator[1].order, study.score[0].grades) == (["0", "1", "2", "3"], {"Low": 0, "High": 22.5})
    assert study.score[0].value == "100 * died.result + state.result"


@pytest.mark.parametrize("asked", ["Write the letters", "Write the drafts"])
def test_nothing_goes_out_from_the_results_of_other_data(asked, monkeypatch):
    without_previews(monkeypatch)
    Path("contacts.csv").write_text("hospital,email\nH01,a@a.example\n")
    frame = FRAME.assign(died=FRAME["died"] | (FRAME["hospital"] == "H01"))
    bench = opened(frame, publish={"formats": ["xlsx"], "contacts": "contacts.csv"})
    benchkit.analyze("study.toml", jobs=1).save("benchkit-output/results")
    FRAME.to_csv("next.csv", index=False)
    click(bench, "Next quarter")
    use(bench, New_export="next.csv")
    click(bench, "Audit", asked)
    assert "Make the reports under “Publish” first" in read(bench)
    assert not [*Path("benchkit-output").rglob("*.pdf"), *Path("benchkit-output").rglob("*.eml")]


def test_a_percent_sign_is_never_dropped_from_a_proportion():
    draft = opened()._draft
    target = next(key for key in keys_of(draft) if key.name == "target")
    control_for(target, draft).value = "0.5%"
    with pytest.raises(benchkit.InputError, match="target"):
        draft.data.study()


def test_an_error_in_a_table_offers_that_tables_key_and_not_an_indicators():
    bench = opened(analysis={"tolerance": 0.2})
    bench._draft.put(("analysis", "tolerance"), 20, "the tolerance")
    click(bench, "3. Check")
    find(bench, "Analysis: tolerance").value = "0.1"
    study = bench._draft.data.study()
    assert (study.analysis.tolerance, study.indicator[0].tolerance) == (0.1, None)


def test_a_new_score_of_a_share_is_in_points_as_the_example_of_grades_is():
    bench = opened()
    click(bench, "2. Indicators", "Scores and grades…", "Add a score")
    assert bench._draft.data.study().score[0].value == "100 * died.result"
