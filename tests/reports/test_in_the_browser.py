import os
import re
import secrets
import subprocess
import sys

import pytest
from browsing import barriers, watched_page
from support import NAMES, eventually, index_of, patients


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


def test_from_the_launcher_tile_to_a_refit(browser, tmp_path):
    (work := tmp_path / "work").mkdir()
    patients().to_csv(work / "patients.csv", index=False)
    token, log = secrets.token_hex(16), tmp_path / "lab.log"
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", f"--IdentityProvider.token={token}"),
        # JupyterLab's own news, update check and extension list would ask the internet.
        *(
            "--LabApp.news_url=None",
            "--LabApp.extension_manager=readonly",
            "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        ),
    ]
    private = {
        name: str(tmp_path / name)
        for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    }
    with (
        log.open("w") as output,
        subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options], cwd=work, stderr=output, env=os.environ | private
        ) as lab,
    ):
        try:
            address = eventually(lambda: re.search(r"http://127\.0\.0\.1:[1-9]\d*/lab", log.read_text()))[0]
            # JupyterLab's idle renderer trips over the empty cell that the launcher replaces; nothing comes of it.
            with watched_page(browser, known="_runOnIdleTime") as page:
                page.goto(f"{address}?token={token}")
                for title in ("Hospital report", "Region report", "National overview", "Workbench"):
                    (tile := page.locator(".jp-LauncherCard", has_text=title)).wait_for()
                tile.click()
                page.get_by_text("| Idle").wait_for()
                page.locator(".jp-Notebook .cm-content").first.click()
                page.keyboard.press("Control+Enter")
                page.get_by_label("File", exact=True).last.fill("patients.csv")
                page.keyboard.press("Enter")
                (funnel := page.locator("figure svg").first).wait_for()
                before = funnel.inner_html()
                page.get_by_label("age", exact=True).uncheck()
                eventually(lambda: funnel.inner_html() != before)
                assert page.get_by_text("hospitals assessed").is_visible()
        finally:
            lab.terminate()
