"""The served report, clicked through as a clinician and as the analyst would."""

import pytest
from browsing import barriers, serving, watched_page
from support import binary, continuous, eventually, patients, study_of, survival

import benchkit

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def portal(tmp_path_factory):
    frame = patients(3000, 14, sd=0)
    frame["died"] = frame["died"].mask((frame["hospital"] == "H01") & (frame["age"] % 2 < 0.6), 1)
    frame["kind"] = frame["hospital"].map(lambda name: "teaching" if name < "H07" else "general")
    indicators = (
        continuous(label="Length of stay", domain="Process"),
        binary(label="Death", domain="Outcome", target=0.2, subgroups={"women": "sex == 'F'", "men": "sex == 'M'"}),
        survival(label="Survival", domain="Outcome"),
    )
    study = study_of(*indicators, data={"period": "year", "peer_group": "kind"}, report={"colour": "#ffcc00"})
    with serving(benchkit.analyze(study, frame, jobs=1).save(tmp_path_factory.mktemp("app") / "results")) as server:
        yield server


def shows(page, title):
    (heading := page.locator(".bk-indicator h3", has_text=title)).wait_for()
    eventually(lambda: 0 < heading.bounding_box()["y"] < 900, 10)


def test_a_clinician_clicks_through_their_report(browser, portal):
    with watched_page(browser) as page:
        page.goto(f"{portal.url}&unit=H01")
        page.locator(".bk-chart").first.wait_for()
        assert not page.get_by_text("Executing").is_visible()
        assert not barriers(page)

        names = page.locator("tr[data-order]:visible a")
        page.get_by_label("Show").select_option("worse")
        assert "Death" in names.all_inner_texts() != ["Length of stay", "Death", "Survival"]
        page.get_by_label("Show").select_option("all")
        page.get_by_role("button", name="Indicator").press("Enter")
        assert names.all_inner_texts() == ["Death", "Length of stay", "Survival"]
        page.get_by_label("Search").fill("surv")
        page.locator("tr[data-order]:visible td").nth(1).click()
        shows(page, "Survival")
        page.locator(".bk-columns").get_by_role("link", name="Death").press("Enter")
        shows(page, "Death")
        assert page.get_by_role("navigation").get_by_role("link", name="Scorecard").bounding_box()["y"] < 50

        page.get_by_label("Compared with").select_option(label="teaching")
        page.get_by_text("only within your peer group").wait_for()
        page.get_by_label("Subgroup").select_option(label="women")
        page.get_by_label("Period", exact=True).select_option(label="2020")
        address = "#indicator-died?subgroup=women&period=2020&peer_group=teaching"
        page.wait_for_function(f"location.hash === '{address}'")
        page.get_by_role("navigation").get_by_role("link", name="Scorecard").click()
        eventually(lambda: 0 < page.get_by_role("heading", name="Scorecard").bounding_box()["y"] < 200, 10)
        assert page.evaluate("location.hash") == address
        page.reload()
        shows(page, "Death: women")
        assert "only within your peer group" in page.get_by_text("In 2020, your result was").inner_text()
        page.go_back()
        page.get_by_text("In 2020, your result was").wait_for(state="hidden")
        assert page.get_by_text("only within your peer group").is_visible()

        page.get_by_label("Subgroup").press("Tab")
        assert page.evaluate("getComputedStyle(document.activeElement).outline").endswith("solid 2px")


def test_charts_are_live_and_the_analyst_clicks_through_to_a_hospital(browser, portal):
    with watched_page(browser) as page:
        page.goto(f"{portal.url}#indicator-died")
        shows(page, "Death")
        assert page.locator("h2").first.inner_text() == "Findings"
        (funnel := page.locator(".bk-lead .bk-chart")).wait_for()
        assert not barriers(page)
        (alarm := funnel.locator("path[fill='#c24a00']").last).hover()
        page.locator("#vg-tooltip-element", has_text="H01").wait_for()
        before = funnel.inner_html()
        page.keyboard.down("Shift")
        page.mouse.wheel(0, -100)
        page.keyboard.up("Shift")
        eventually(lambda: funnel.inner_html() != before, 10)
        alarm.click()
        page.get_by_role("heading", name="H01", level=1).wait_for()
        shows(page, "Death")
        page.go_back()
        page.locator(".bk-wide .bk-chart path[fill='#d5dbe1']").first.click()
        page.wait_for_url("**show=center**#indicator-*", wait_until="commit")
