import pytest
from browsing import barriers, watched_page
from support import NAMES, index_of

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("width", [1280, 380])
@pytest.mark.parametrize("unit", [NAMES[2], "Uplands", "(all)"])
def test_an_exported_file_needs_nothing_and_fits_the_screen(browser, named_site, unit, width):
    path = index_of(named_site / "reports").set_index(["unit", "format"]).loc[(unit, "html"), "path"]
    with watched_page(browser, width) as page:
        page.goto((named_site / "reports" / path).as_uri())
        assert page.locator("h1").inner_text() == unit.replace("(all)", "National overview")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        labels = page.locator("figure > svg").evaluate_all("charts => charts.map(chart => chart.ariaLabel)")
        assert len(labels) >= 9
        assert all(labels)
        page.get_by_role("navigation").get_by_role("link").last.click()
        assert page.evaluate("scrollY") > 1000
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not barriers(page)
