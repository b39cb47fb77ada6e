"""Live pages in a tab that stalls, on a slow processor."""

import re
import subprocess
import sys
from contextlib import contextmanager

import nbclient
import nbformat
import pytest
from browsing import free_port, watched_page
from support import binary, continuous, patients, study_of

import benchkit

pytestmark = pytest.mark.slow

# The tab stands still for longer than the widgets' libraries wait: when their models come, and while a script loads.
STALLS = """
const stall = () => { for (const end = Date.now() + 2600; Date.now() < end; ); };
const parse = JSON.parse, url = URL.createObjectURL;
JSON.parse = (text, ...rest) => (String(text).includes("update_states") && stall(), parse(text, ...rest));
URL.createObjectURL = (blob) => (window.stalled || ((window.stalled = true), stall()), url(blob));
"""


@contextmanager
def plain_voila(notebook):
    port = free_port()
    command = [sys.executable, "-m", "voila", notebook, "--no-browser", f"--port={port}", "--Voila.ip=127.0.0.1"]
    with subprocess.Popen([*command, "--template=benchkit"], stderr=subprocess.PIPE, text=True) as server:
        try:
            next(line for line in server.stderr if "is running at" in line)
            yield f"http://127.0.0.1:{port}/"
        finally:
            server.terminate()


def test_a_stalled_tab_gets_every_section_and_an_address_that_follows(browser, tmp_path):
    indicators = binary(label="Death"), continuous(label="Stay"), binary(id="third", label="Third")
    folder = benchkit.analyze(study_of(*indicators), patients(600, 6), jobs=1).save(tmp_path / "results")
    cells = [f"from benchkit import widgets; results = {str(folder)!r}", "widgets.Scorecard(results)"]
    cells += ["widgets.Explorer(results)"]
    nbformat.write(
        nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells))), path := tmp_path / "a.ipynb"
    )
    with plain_voila(path) as address, watched_page(browser, known="model not found|Failed to initialize|404") as page:
        page.add_init_script(STALLS)
        page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 2})
        page.goto(address)
        page.get_by_role("heading", name="Indicators").wait_for()
        page.locator(".bk-chart").first.wait_for()
        page.get_by_label("Indicator", exact=True).select_option(label="Third")
        page.wait_for_url(re.compile("#indicator-third"))
        assert not page.get_by_text("model not found").count()


def test_back_to_the_first_address_shows_what_the_page_opened_with():
    frame = patients(1500, 6, sd=0).assign(
        bad=lambda rows: rows["died"] | (rows["hospital"] == "H00") & (rows["age"] > 60)
    )
    results = benchkit.analyze(
        study_of(*(binary(id=name) for name in ("died", "a", "b")), binary(id="bad", outcome="bad")), frame, jobs=1
    )
    explorer = benchkit.widgets.Explorer(results, unit="H00")
    shown = [explorer.indicator]
    for address in ("indicator-died", ""):
        explorer._bridge.address = address
        shown.append(explorer.indicator)
    assert shown == ["bad", "died", "bad"]


def test_an_analysts_own_chart_is_drawn_without_the_internet():
    cells = [
        "from benchkit import widgets",
        "import altair\naltair.Chart(altair.Data(values=[{'x': 1}])).mark_bar().encode(x='x:Q')",
    ]
    notebook = nbclient.execute(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells))))
    assert set(notebook.cells[1].outputs[0].data) == {"image/svg+xml", "text/plain"}
