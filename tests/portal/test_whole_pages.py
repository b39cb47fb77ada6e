"""A served report is whole, or says that it is not."""

import pytest
from browsing import ask, serving, watched_page
from support import LATE_OUTPUT, eventually, with_cells

pytestmark = pytest.mark.slow

INCOMPLETE = "This report is incomplete"
LOST_WIDGET = """
view_of_nothing = {"version_major": 2, "version_minor": 0, "model_id": "lost"}
display({"application/vnd.jupyter.widget-view+json": view_of_nothing}, raw=True)
"""
# What goes wrong depends on who asks, so that one portal serves every case.
FAULTS = f"""
if unit == "CON":
    exec({LATE_OUTPUT!r})
elif unit == "=1+1":
    exec({LOST_WIDGET!r})
elif unit == "Hôpital Érasme":
    __import__("benchkit.pages.figures").pages.figures.funnel = None
    display(widgets.Funnel(view))
elif unit == "../x":
    raise ValueError("a fault in the template")
elif unit == "#let x":
    __import__("os")._exit(1)
"""


@pytest.fixture(scope="module")
def portal(named_site, tmp_path_factory):
    template = with_cells(tmp_path_factory.mktemp("whole"), FAULTS, "## The end")
    log = template.with_name("portal.log")
    with log.open("w") as output, serving(named_site / "results", "--template", template, log=output) as server:
        server.log = log
        yield server


def test_output_that_arrives_late_is_waited_for(browser, portal):
    with watched_page(browser) as page:
        page.goto(f"{portal.url}&unit=CON")
        page.get_by_role("heading", name="The end").wait_for()
        assert page.get_by_role("heading", name="It came late").is_visible()
        assert page.get_by_role("heading", name="Each indicator").is_visible()
        assert not page.get_by_text(INCOMPLETE).is_visible()


def test_a_drawing_error_reaches_the_page_and_the_servers_log(portal):
    token = portal.url.partition("token=")[2]
    assert b"Something went wrong" in ask(portal, "/?unit=H%C3%B4pital%20%C3%89rasme", token)[1]
    assert "in _figures" in eventually(lambda: "TypeError" in portal.log.read_text() and portal.log.read_text(), 10)


@pytest.mark.parametrize("unit", ["%3D1%2B1", "../x", "%23let x"], ids=["lost widget", "error", "dead kernel"])
def test_a_page_that_lacks_a_part_says_so(browser, portal, unit):
    with watched_page(browser, known="model not found|kernel") as page:
        page.goto(f"{portal.url}&unit={unit}")
        page.get_by_role("alert").get_by_text(INCOMPLETE).wait_for()
        assert not page.get_by_text("The rest is loading").is_visible()
        page.wait_for_timeout(3500)  # the page's next question after its kernel
        assert page.get_by_text(INCOMPLETE).is_visible()
    assert "after finish()" not in portal.log.read_text()
