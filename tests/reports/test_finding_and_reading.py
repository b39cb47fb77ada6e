"""Finding a hospital, and reading its results on a phone and in one's own language."""

import re

import numpy as np
import pytest
from browsing import watched_page
from support import binary, patients, study_of, survival, text_of

import benchkit
from benchkit import widgets
from benchkit.locales.language import _, speaking
from benchkit.pages import maps
from benchkit.pages.public.addresses import of_indicator, of_unit
from benchkit.pages.words import numerals
from benchkit.pages.words.definitions import in_words

NAMES = ["St. Mary’s Hospital", "King's Lynn", "Łódź", "Uniklinik Gießen", "Royal Victoria Infirmary", "342", "München"]
FOUND_BY = {
    NAMES[0]: ["St Mary", "st marys", "saint mary's"],
    NAMES[1]: ["kings lynn", "King’s", "Queen Elizabeth"],
    NAMES[2]: ["lodz"],
    NAMES[3]: ["giessen"],
    NAMES[4]: ["royal infirmary", "the infirmary royal"],
    NAMES[5]: ["Hospital 342"],
    NAMES[6]: ["muenchen", "munchen"],
}


def registry(language="en"):
    frame = patients(2100, len(NAMES), sd=0)
    frame["hospital"] = frame["hospital"].map(dict(zip(sorted(set(frame["hospital"])), NAMES, strict=True)))
    frame.loc[frame["hospital"] == NAMES[4], "died"] = 1
    frame["region"] = np.where(frame["hospital"].isin(NAMES[:3]), "North", "South")
    long = binary(label="Krankenhaussterblichkeitsrate nach Operation", target=0.2, methods=["crude"])
    few = binary(id="few", eligible="age > 91", methods=["crude"])
    data = {"region": "region", "renamed": {"Queen Elizabeth": NAMES[1]}}
    study = study_of(long, few, survival(methods=["crude"]), data=data, report={"language": language})
    return benchkit.analyze(study, frame, jobs=1)


@pytest.mark.slow
def test_one_forgiving_search_serves_the_site_and_the_overview_and_is_kept_on_back(browser, tmp_path):
    results = registry()
    benchkit.publish_site(results, tmp_path / "site", yes=True, jobs=1)
    benchkit.report(results, tmp_path / "reports", by=["overview", "center"], only=NAMES[1], formats="html", jobs=1)
    with watched_page(browser) as page:
        for path in ("site/index.html", "reports/analyst/overview.html"):
            page.goto((tmp_path / path).as_uri())
            box, rows = page.locator(".bk-directory input"), page.locator(".bk-directory tbody tr:visible")
            for name, typed in ((name, typed) for name, each in FOUND_BY.items() for typed in each):
                box.fill(typed)
                assert [name in text for text in rows.all_inner_texts()] == [True], typed
            box.fill("kings")
            rows.get_by_role("link", name=NAMES[1]).click()
            page.get_by_role("heading", name=NAMES[1]).first.wait_for()
            page.go_back()
            assert (box.input_value(), rows.count()) == ("kings", 1)
        assert not page.get_by_role("link", name=NAMES[0]).count()  # whose report is not there


@pytest.mark.slow
@pytest.mark.parametrize("language", ["de", "nl"])
def test_every_verdict_is_on_a_phones_screen(browser, tmp_path, language):
    units = {"by": ["center", "region"], "only": [NAMES[4], "South"]}
    index = benchkit.report(registry(language), tmp_path, **units, formats="html", jobs=1)
    with watched_page(browser, width=360) as page:
        for path in index["path"]:
            page.goto((tmp_path / path).as_uri())
            ends = [one.bounding_box() for one in page.locator("td:last-child .bk-badge:visible").all()]
            assert len(ends) >= 3
            assert max(box["x"] + box["width"] for box in ends) <= 360


def test_a_summary_says_how_many_were_not_assessed():
    assert "1 was not assessed" in widgets.Highlights(registry(), unit=NAMES[0]).html()


def test_french_is_written_as_the_french_write_it():
    with speaking("fr"):
        assert [numerals.day(f"2021-01-{day}") for day in ("01", "11")] == ["1er janvier 2021", "11 janvier 2021"]
        said = [_("Share without {event}", event=event) for event in ("une récidive", "une infection")]
        assert said == ["Part n’ayant pas eu de récidive", "Part n’ayant pas eu d’infection"]


def test_a_translated_page_has_definitions_in_words():
    formula = "stage in ['II', 'III'] and (days_between(seen, operated) <= 30.5 or missing(seen))"
    with speaking("nl"):
        said = in_words(formula, str.upper)
    assert (
        said == "STAGE is een van “II”; “III” en (de dagen van SEEN tot OPERATED ≤ 30,5 of SEEN is niet geregistreerd)"
    )
    page = widgets.Explorer(registry("de"), "alive", unit=NAMES[0]).html()
    assert ("status ist 1" in page, "status == 1" in page) == (True, False)


@pytest.mark.slow
def test_a_site_about_counties_speaks_of_residents_and_links_every_county(shared, tmp_path):
    results = benchkit.analyze(shared / "programmes/lung-cancer-rates/study.toml", jobs=1)
    benchkit.publish_site(results, tmp_path, yes=True, jobs=1)
    for path in (
        "index.html",
        of_indicator(results.view().indicator("incidence")),
        of_unit("center", "Cameron"),
        "national-report.docx",
    ):
        text = (
            text_of(tmp_path / path) if path.endswith("docx") else re.sub("<[^>]*>", " ", (tmp_path / path).read_text())
        )
        assert re.findall(r"(?i).{0,30}\b(?:care|patients?|hospitals?|ill)\b.{0,30}", text) == [], path
    view = results.public_view()
    drawn = maps.map_of(view, view.indicator("incidence"), "result")
    assert len({unit for marks in drawn.shared for unit in marks.units if unit}) == 67
