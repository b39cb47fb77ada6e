"""The server extension, in a JupyterLab that runs from the installed wheel in an empty folder."""

import os
import re
import subprocess
from pathlib import Path

import openpyxl
import pytest
from browsing import ask, watched_page
from labs import BASE, LABS_OWN_ERRORS, enter, jupyter_lab, open_tile
from support import COMMAND, installed, patients, text_of

pytestmark = pytest.mark.slow


def messy_workbook(path):
    frame, book = patients(400, 3), openpyxl.Workbook()
    book.active.append(["Export of 3 March"])
    book.active.append([])
    book.active.append(["Hospital ", "Age (years)", "Sex", "Outcome"])
    for i, row in enumerate(frame.itertuples()):
        book.active.append([row.hospital, 999 if i % 40 == 0 else row.age, row.sex, "dead" if row.died else "home"])
    book.save(path)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    site = installed("wheel", folder)
    assert (site / "etc/jupyter/jupyter_server_config.d/benchkit.json").is_file()
    with jupyter_lab(folder, PYTHONPATH=str(site)) as running:
        messy_workbook(running.work / "export.xlsx")
        yield running


def test_the_routes_refuse_strangers_and_paths_outside_the_root(lab):
    for route in ("workbench", "reports", "demo", "tiles", "template/center"):
        assert ask(lab, f"{BASE}benchkit/{route}")[0] in (302, 403)
        assert ask(lab, f"{BASE}benchkit/{route}", "wrong")[0] in (302, 403)
    assert ask(lab, f"{BASE}benchkit/demo", method="POST")[0] == 403
    outside = ["../lab.log", "a/../../lab.log", str(lab.work.parent), "%2e%2e"]
    if os.name != "nt":
        (lab.work / ".link").symlink_to(lab.work.parent)
        outside.append(".link/lab.log")
    for path in outside:
        for route in ("workbench?file=", "reports?folder="):
            assert ask(lab, f"{BASE}benchkit/{route}{path}", lab.token)[0] == 403, path


def test_from_the_launcher_to_a_pdf_with_no_code(browser, lab):
    with watched_page(browser, known=LABS_OWN_ERRORS) as page:
        enter(page, lab, "first")
        open_tile(page, "Reports").get_by_text("There are no results here yet").wait_for()
        app = open_tile(page, "Workbench")
        app.get_by_label("Browse").select_option(label="export.xlsx")
        app.get_by_label("Correct", exact=True).select_option(label="Age (years)")
        app.get_by_label("Codes for missing").fill("999")
        app.get_by_label("Label", exact=True).click()
        app.get_by_role("cell", name="10 (").wait_for()
        app.get_by_role("button", name="Next: Indicators").click()
        app.get_by_label("Outcome: column").select_option(label="Outcome")
        app.get_by_label("Outcome: value").select_option(label="dead")
        app.get_by_role("button", name="Use", exact=True).last.click()
        app.get_by_text("hospitals assessed").first.wait_for()
        app.get_by_label("Age (years)", exact=True).check()
        app.locator(".bk-chart").first.wait_for()
        app.get_by_role("button", name="Next: Check").click()
        app.get_by_text("0 errors").wait_for()
        app.get_by_text("Does the risk model fit?").wait_for()
        app.locator(".bk-chart:visible").last.wait_for()
        clips = app.locator("clipPath").evaluate_all("paths => paths.map(path => path.id)")
        assert len(set(clips)) == len(clips) > 0
        app.get_by_role("button", name="Next: Publish").click()
        app.get_by_role("button", name="Make all reports").click()
        with page.expect_download() as download:
            app.get_by_role("link", name="PDF").first.click()
        download.value.save_as(paper := lab.work.parent / "first.pdf")
        assert all(words in text_of(Path(paper)) for words in ("H00", "Scorecard"))
        open_tile(page, "Reports").get_by_role("heading", name="Findings").wait_for()


def test_a_template_and_the_demo_open_from_their_tiles(browser, lab):
    with watched_page(browser, known=LABS_OWN_ERRORS) as page:
        enter(page, lab, "tiles")
        open_tile(page, "Hospital report")
        page.get_by_text("| Idle").wait_for()
        page.evaluate("() => jupyterapp.commands.execute('notebook:run-all-cells')")
        page.get_by_role("heading", name="To look at first").wait_for(state="attached")
        open_tile(page, "Demo").get_by_role("heading", name="Findings").wait_for(timeout=240_000)
    assert (lab.work / "benchkit-demo/results/manifest.json").is_file()


def test_the_workbench_alone_is_on_loopback_behind_a_token(browser, tmp_path):
    patients(200, 3).to_csv(tmp_path / "own.csv", index=False)
    command = [*COMMAND, "workbench", "own.csv", "--port", "0", "--no-browser"]
    environment = os.environ | {"JUPYTER_RUNTIME_DIR": str(tmp_path / ".runtime")}
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            server.url = re.search(r"http://127\.0\.0\.1:\S+", server.stdout.readline())[0]
            assert ask(server, "/benchkit/workbench")[0] in (302, 403)
            with watched_page(browser) as page:
                page.goto(server.url)
                page.get_by_text("200 rows").wait_for()
        finally:
            server.terminate()
