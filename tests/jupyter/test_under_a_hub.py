"""JupyterLab as a real JupyterHub starts it for a user, behind its proxy. Everything is on loopback."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from browsing import free_port, watched_page
from labs import LABS_OWN_ERRORS, OFFLINE, app_kernels, click_tile, private_settings
from support import eventually, patients, require

pytestmark = pytest.mark.slow

pytest.importorskip("jupyterhub", reason="the hub extra is not installed")

CONFIG = """
c.JupyterHub.bind_url = "http://127.0.0.1:{public}"
c.JupyterHub.hub_ip, c.JupyterHub.hub_port = "127.0.0.1", {hub}
c.ConfigurableHTTPProxy.api_url = "http://127.0.0.1:{proxy}"
c.JupyterHub.authenticator_class = "dummy"
c.Authenticator.allow_all = True
c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = {home!r}
c.Spawner.args = {arguments!r}
c.Spawner.environment = {environment!r}
c.Spawner.http_timeout = 120
"""


@pytest.fixture
def hub(tmp_path):
    require(shutil.which("configurable-http-proxy"), "JupyterHub's proxy, configurable-http-proxy, is not on the PATH")
    ports, log = {name: free_port() for name in ("public", "hub", "proxy")}, tmp_path / "hub.log"
    settings = {"home": str(tmp_path / "home"), "environment": private_settings(tmp_path)}
    (tmp_path / "jupyterhub_config.py").write_text(
        CONFIG.format(**ports, **settings, arguments=["--allow-root", *OFFLINE])
    )
    environment = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    environment.setdefault("NODE_PATH", "/usr/share/nodejs")  # where Debian's proxy has its modules, for any Node.js
    command = [sys.executable, "-m", "jupyterhub"]
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=tmp_path, stdout=output, stderr=output, env=environment) as server,
    ):
        try:
            eventually(lambda: "JupyterHub is now running" in log.read_text())
            yield SimpleNamespace(url=f"http://127.0.0.1:{ports['public']}", pid=server.pid)
        finally:
            server.terminate()


def test_from_a_tile_by_an_upload_to_a_pdf_and_the_live_reports(browser, hub, tmp_path):
    patients(1200, 3).assign(remarks="x" * 10_000).to_csv(tmp_path / "export.csv", index=False)  # over 10 MiB
    with watched_page(browser, known=f"{LABS_OWN_ERRORS}|/progress") as page:
        page.goto(hub.url)
        page.get_by_label("Username").fill("ann")
        page.get_by_label("Password").fill("anything")
        page.keyboard.press("Enter")
        page.locator(".jp-LauncherCard").first.wait_for(timeout=120_000)
        with page.context.expect_page() as opened:
            click_tile(page, "Workbench")
        app = opened.value
        with app.expect_file_chooser() as chooser:
            app.get_by_role("button", name="Upload").click()
        chooser.value.set_files(tmp_path / "export.csv")
        app.get_by_text("1,200 rows").wait_for()
        app.get_by_role("button", name="4. Publish").click()
        app.get_by_role("button", name="Make all reports").click()
        app.get_by_role("button", name="They are right").click()
        with app.expect_download() as download:
            app.get_by_role("link", name="PDF").first.click()
        assert Path(download.value.path()).read_bytes().startswith(b"%PDF")
        app.close(run_before_unload=True)
        eventually(lambda: not app_kernels(hub), 30)

        with page.context.expect_page() as opened:
            click_tile(page, "Reports")
        opened.value.locator(".bk-chart").first.wait_for()
        policy = page.request.get(f"{hub.url}/user/ann/benchkit/reports", max_redirects=0).headers
        assert "frame-ancestors 'none'" in policy["content-security-policy"]
