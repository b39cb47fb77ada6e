"""The analyst's overview with hundreds of hospitals, and pages in print."""

import io
import re
from types import SimpleNamespace

import pypdf
import pytest
from browsing import barriers, watched_page
from bs4 import BeautifulSoup
from support import analysed, binary, continuous, patients

from benchkit import widgets
from benchkit.pages.blocks.making import join
from benchkit.pages.html.look import Look
from benchkit.publish.formats import web_page
from benchkit.publish.formats.pdf import pdf

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def national():
    frame = patients(30_000, 520, sd=0.7).replace({"hospital": {"H07": "Hôpital Érasme"}})
    return analysed(frame, binary(methods=["oe"]), continuous(methods=["crude"]), data={"period": "year"})


def blocks(view, *components):
    return join(*(component(view)._exported() for component in components))


def test_the_chart_fits_a_screen_and_has_every_flag(national):
    page = BeautifulSoup(widgets.Glance(national).html(), "html.parser")
    flags = national.verdicts.query("verdict not in ('in_range', 'not_assessed') and unit != '(pooled)'")
    assert sorted(tip.text for tip in page.select("svg title")) == sorted(flags["unit"])
    assert sum(int(chart["height"]) for chart in page.select("figure svg")) < 900
    drawn = {tip.text for tip in BeautifulSoup(widgets.Caterpillar(national).html(), "html.parser").select("title")}
    assert set(flags.query("indicator == 'died'")["unit"]) <= drawn


def test_the_offline_file_finds_sorts_filters_and_prints(national, browser, tmp_path):
    content = blocks(national.view(), widgets.Header, widgets.Findings, widgets.Glance, widgets.Appendix)
    document = SimpleNamespace(title="A title", blocks=content, look=Look())
    (tmp_path / "overview.html").write_bytes(web_page.write(document).content)
    with watched_page(browser, 380) as page:
        page.goto((tmp_path / "overview.html").as_uri())
        links = page.get_by_role("navigation").get_by_role("link")
        assert max(links.evaluate_all("links => links.map(link => link.getBoundingClientRect().right)")) <= 380
        directory = page.locator(".bk-directory")
        rows = directory.locator("tbody tr:visible")
        assert rows.count() == 520
        printed = [sheet.extract_text() for sheet in pypdf.PdfReader(io.BytesIO(page.pdf())).pages]
        listing = [text for text in printed if len(re.findall(r"H\d+ \d+ [I!+]", text)) > 20]
        assert len(listing) > 5
        assert all("Hospital Patients Died Stay" in text for text in listing)
        assert "Expected results." in " ".join(printed)
        directory.get_by_label("Search").fill("erasme")
        assert [text.split("\t")[0] for text in rows.all_inner_texts()] == ["Hôpital Érasme"]
        directory.get_by_label("Search").fill("")
        directory.get_by_label("Show").select_option("alarm")
        assert rows.count() == national.verdicts.query("verdict == 'alarm'")["unit"].nunique()
        directory.get_by_role("button", name="Patients").click()
        sizes = [int(text.split("\t")[1]) for text in rows.all_inner_texts()]
        assert sizes == sorted(sizes)
        rows.first.locator("td").nth(1).click()
        assert not barriers(page)


def test_each_flagged_indicator_has_one_page_with_its_funnel_and_its_advice():
    frame = patients(2500, 8, sd=0).assign(day=lambda rows: rows["year"].astype(str) + "-06-01")
    frame.loc[frame["hospital"] == "H00", ["died", "stay"]] = 1, 20.0
    parts = {"subgroups": {stage: f"stage == '{stage}'" for stage in ("I", "II", "III")}}
    monitored = binary(id="watched", monitor={"date": "day", "start": "2021-01-01"}, **parts)
    calm = binary(id="calm", outcome="sex == 'F'")
    results = analysed(frame, binary(), monitored, continuous(**parts), calm, data={"period": "year"})
    content = blocks(results.view("H00"), widgets.Header, widgets.Highlights, widgets.Explorer, widgets.Appendix)
    file = pdf(content, "A title", Look())
    pages = [sheet.extract_text() for sheet in pypdf.PdfReader(io.BytesIO(file.content)).pages]
    for text in pages[1:4]:
        assert [text.count(words) for words in ("Is it more than chance?", "Over time", "What to do next")] == [1, 1, 1]
        assert "E-value" not in text
    assert (pages[4].startswith("For your statistician"), file.caveat) == (True, "")
