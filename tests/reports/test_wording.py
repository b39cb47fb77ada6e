"""What a report says, and what it prints."""

import io
from dataclasses import replace

import pypdf
from bs4 import BeautifulSoup
from support import analysed, binary, patients, study_of, survival

import benchkit
from benchkit import widgets
from benchkit.pages.blocks.types import Html
from benchkit.pages.html.look import Look
from benchkit.publish.formats.pdf import pdf

FRAME = patients(1500, 6, sd=0)


def words(component):
    return BeautifulSoup(component.html(), "html.parser").get_text(" ")


def test_the_study_names_the_event_and_a_share_free_of_it_says_so():
    frame = FRAME.assign(recurrence=FRAME["status"] == 1)
    results = analysed(frame, binary(event_name="a major leak"), survival(label="Recurrence", event="recurrence"))
    assert "had a major leak. For patients like yours we would expect" in words(widgets.Explorer(results, unit="H00"))
    assert "Share without recurrence at 1 year" in words(widgets.Scorecard(results, unit="H00"))


def test_values_stand_in_their_natural_order_under_their_labels():
    frame = FRAME.assign(t_level=FRAME["stage"].map({"I": "high", "II": "low", "III": "mid"}))
    results = analysed(frame, binary(adjust=["t_level"]), data={"columns": {"t_level": {"label": "Tumour level"}}})
    text = words(widgets.CaseMix(results, unit="H00"))
    assert text.index("Tumour level") < text.index("low") < text.index("mid") < text.index("high")


def test_a_report_has_its_date_the_cut_off_and_the_foreword():
    study = study_of(binary(), data={"period": "day"}, report={"date": "2024-02-01", "foreword": "Dear all."})
    results = benchkit.analyze(study, FRAME.assign(day=FRAME["year"].astype(str) + "-12-30"), jobs=1)
    text = words(widgets.Header(results, unit="H00"))
    assert all(part in text for part in ("dated 1 February 2024", "run to 30 December 2022", "Dear all."))


def test_the_pdf_prints_only_what_is_flagged_unless_asked_for_everything():
    frame = FRAME.assign(bad=FRAME["died"] | (FRAME["hospital"] == "H00"))
    indicators = [
        binary(id=name, outcome=name if name == "bad" else "died", action=f"Act on {name}.")
        for name in ("a", "b", "c", "bad")
    ]

    def printed(detail):
        results = benchkit.analyze(study_of(*indicators, report={"detail": detail}), frame, jobs=1)
        explorer = widgets.Explorer(results, unit="H00")
        assert "Act on a." in explorer.html()
        file = pdf(explorer._exported(), "A", Look()).content
        return " ".join(sheet.extract_text() for sheet in pypdf.PdfReader(io.BytesIO(file)).pages)

    short, full = printed("short"), printed("full")
    assert ("Act on bad." in short, "Act on a." in short, "E-value" in short) == (True, False, False)
    assert ("Act on a." in full, "E-value" in full) == (True, True)


def test_no_page_ends_between_a_heading_with_its_first_words_and_their_table():
    table = "<table><tr><th>Hospital</th></tr>" + "<tr><td>Alder</td></tr>" * 15 + "</table>"
    body = "<p>Before.</p>" * 40 + "<h2>Poor data</h2><p>These recorded less.</p>" + table
    file = pdf(Html(body), "A", Look()).content
    first, second = (sheet.extract_text() for sheet in pypdf.PdfReader(io.BytesIO(file)).pages)
    assert "Poor data" not in first
    assert all(part in second for part in ("Poor data", "These recorded less.", "Alder"))


def test_a_trend_says_when_it_holds_nothing_of_the_readers():
    rare = FRAME.assign(died=FRAME.groupby(["region", "year"]).cumcount() < FRAME["region"].map({"R0": 2}).fillna(20))
    results = analysed(rare, binary(), data={"period": "year", "region": "region"})
    note = "No result of yours can be shown"
    assert note in words(widgets.Trend(results, unit="R0", level="region"))
    assert note not in words(widgets.Trend(results, unit="R1", level="region"))


def test_a_simulation_blames_the_verdicts_only_for_more_than_its_own_error():
    study = benchkit.simulate(study_of(binary(methods=["oe", "fixed"])), "died", FRAME, replicates=5, jobs=1)

    def reading(false_flags, replicates):
        flags, settings = study.flags.assign(false_flags=false_flags), study.settings | {"replicates": replicates}
        return words(widgets.SimulationReport(replace(study, flags=flags, settings=settings)))

    assert "as it should be" in reading(0.05, 40)
    assert "may be chance" in reading(0.07, 40)
    assert "too many" in reading(0.07, 4000)


def test_pairs_are_named_among_the_adjusters():
    results = analysed(FRAME, binary(adjust=["stage", "age:sex"]))
    assert "Adjusted for stage, age, sex, age × sex." in words(widgets.Explorer(results, "died", unit="H00"))


def test_a_flag_comes_with_its_e_value():
    frame = FRAME.assign(died=FRAME["died"].mask((FRAME["hospital"] == "H00") & (FRAME.index % 3 == 0), 1))
    results = analysed(frame, binary())
    value = results.sensitivity.set_index("unit").loc["H00", "e_value_flag"]
    assert f"would have to be {value:.1f} times as common" in words(widgets.Explorer(results, "died", unit="H00"))


def test_the_analyst_is_told_how_many_alarms_chance_would_give():
    def findings(hospitals):
        frame = patients(40 * hospitals, hospitals)
        frame.loc[frame["hospital"] == frame["hospital"].mode()[0], "died"] = 1
        return words(widgets.Findings(analysed(frame, binary(methods=["oe"]), min_center_size=1)))

    assert "seldom give even one such alarm" in findings(6)
    assert "at most about 0.3" in findings(300)
