"""Components as any widget is used: saved and reopened, in the dark, through nbconvert, and in plain Voilà."""

import os
import re
import subprocess
import sys

import nbformat
import papermill
import pytest
from browsing import barriers, free_port, watched_page
from labs import LABS_OWN_ERRORS, command, enter, jupyter_lab, private_settings
from support import NAMES, eventually

pytestmark = pytest.mark.slow

CELLS = """
import ipywidgets
from benchkit import load_results, widgets

results = load_results({results!r})
trend = widgets.Trend(results, unit={first!r})
trend
# ---
funnel, follower = widgets.Funnel(results, "died"), widgets.Scorecard(results)
ipywidgets.dlink((funnel, "selected"), (follower, "unit"))
ipywidgets.VBox([funnel, ipywidgets.Tab([follower], titles=["Its scorecard"])])
# ---
funnel.chart
"""
DEAD_WIDGETS = f"{LABS_OWN_ERRORS}|model not found"


def write_notebook(path, site, *more):
    cells = [*CELLS.format(results=str(site / "results"), first=NAMES[0]).split("# ---"), *more]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell.strip()) for cell in cells])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(notebook, path)
    return path


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    settings = (
        folder / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/notebook-extension/tracker.jupyterlab-settings"
    )
    settings.parent.mkdir(parents=True)
    settings.write_text('{"windowingMode": "none"}')  # so that cells out of view are drawn too
    with jupyter_lab(folder) as running:
        yield running


def run_all(page, lab, name):
    enter(page, lab, name.partition(".")[0], name)
    page.get_by_text("| Idle").wait_for()
    command(page, "notebook:run-all-cells")
    page.locator(".jp-RenderedSVG img").wait_for()
    eventually(lambda: page.locator(".bk-chart:visible").count() >= 2)


def saved(page, path):
    command(page, "docmanager:save")
    return [
        "".join(output.data.get("text/html", "") for output in cell.outputs) for cell in nbformat.read(path, 4).cells
    ]


def test_a_saved_notebook_has_what_was_on_screen_and_shows_it_without_a_kernel(browser, lab, named_site):
    path = write_notebook(lab.work / "saved.ipynb", named_site)
    with watched_page(browser, known=DEAD_WIDGETS) as page:
        run_all(page, lab, path.name)
        assert page.locator("figure:visible").count() == 2
        page.locator(".bk-chart").nth(1).locator("path[fill='#9aa5b1']").last.click(force=True)
        clicked = page.locator(".bk-whose:visible").nth(1).inner_text()
        assert page.locator(".bk-key:visible", has_text=f"selected: {clicked}").count() == 1
        eventually(lambda: 'class="bk-whose"' in saved(page, path)[1], 20)

        page.reload()
        page.get_by_label("Indicator", exact=True).select_option(label="Length of stay")
        eventually(lambda: "<h4>Length of stay" in (first := saved(page, path)[0]) and "<h4>Death" not in first, 20)

        page.evaluate("() => jupyterapp.serviceManager.sessions.shutdownAll()")
        page.reload()
        page.get_by_text("model not found").first.wait_for(state="attached")
        notebook = page.locator(".jp-Notebook").inner_text()
        assert all(words in notebook for words in ("Length of stay", f"selected: {clicked}", "Its scorecard"))
        assert not re.search("model not found|Loading widget", notebook)
        assert page.locator("figure svg:visible").count() == 2


def test_components_are_legible_in_the_dark_theme(browser, lab, named_site):
    more = f"display(widgets.Header(results), widgets.Explorer(results, unit={NAMES[0]!r}))"
    path = write_notebook(lab.work / "dark.ipynb", named_site, more)
    with watched_page(browser, known=LABS_OWN_ERRORS) as page:
        run_all(page, lab, path.name)
        page.get_by_role("heading", name="Each indicator").wait_for()
        command(page, "apputils:change-theme", theme="JupyterLab Dark")
        page.locator("[data-jp-theme-light=false]").wait_for(state="attached")
        page.locator("#jupyterlab-splash").wait_for(state="detached")
        grounds = page.locator(".bk-panel, .bk, .bk-panel select").evaluate_all(
            "parts => parts.map(part => getComputedStyle(part).backgroundColor)"
        )
        inks = page.locator(".bk text:visible").evaluate_all("texts => texts.map(text => getComputedStyle(text).fill)")
        assert max(map(brightness, grounds)) < 60 < 130 < min(map(brightness, inks))
        assert not [found for found in barriers(page, ".bk-panel") if found[0] == "color-contrast"]
        command(page, "apputils:change-theme", theme="JupyterLab Light")


def brightness(color):
    return sum(map(float, re.findall(r"[\d.]+", color)[:3])) / 3


def jupyter(folder, *arguments):
    return {"args": [sys.executable, "-m", *map(str, arguments)], "env": os.environ | private_settings(folder)}


@pytest.fixture(scope="module")
def executed(named_site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("papermill")
    path = write_notebook(folder / "in.ipynb", named_site, f"trend.unit = {NAMES[1]!r}")
    papermill.execute_notebook(path, folder / "out.ipynb", progress_bar=False)
    return folder / "out.ipynb"


# The stock templates ask for scripts and icons that they do without. The browser resolves no name, so nothing leaves.
TEMPLATES = {"lab": "outside request|ERR_NAME_NOT_RESOLVED|Failed to fetch dynamically", "benchkit": None}


@pytest.mark.parametrize(("template", "known"), TEMPLATES.items(), ids=TEMPLATES)
def test_papermill_and_then_nbconvert_give_a_readable_page(browser, executed, template, known):
    options = ["--to", "html", "--no-input", "--template", template, "--output", template]
    subprocess.run(**jupyter(executed.parent, "nbconvert", executed, *options), check=True)
    with watched_page(browser, known=known) as page:
        page.goto(executed.with_name(f"{template}.html").as_uri())
        assert page.locator("figure svg:visible").count() == 2
        assert page.locator(".bk-whose").all_inner_texts() == [NAMES[1]]


@pytest.mark.parametrize(("template", "known"), TEMPLATES.items(), ids=TEMPLATES)
def test_plain_voila_gives_a_live_page(browser, executed, template, known):
    port, log = free_port(), executed.with_name("voila.log")
    options = ["--no-browser", f"--port={port}", "--Voila.ip=127.0.0.1", f"--template={template}"]
    voila = jupyter(executed.parent, "voila", executed, *options)
    with log.open("w") as output, subprocess.Popen(**voila, stderr=output) as server:
        try:
            eventually(lambda: "is running at" in log.read_text())
            with watched_page(browser, known=known) as page:
                page.goto(f"http://127.0.0.1:{port}")
                eventually(lambda: page.locator(".bk-chart").count() == 2, 60)
                assert page.locator("figure").count() == 2
                assert not page.locator(".jupyter-widgets-error-widget, .jupyter-widgets-disconnected").count()
        finally:
            server.terminate()
