"""A JupyterLab of our own on loopback, and what a user does in it."""

import os
import re
import secrets
import subprocess
import sys
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import psutil
from browsing import ask, free_port, kernels_of
from support import eventually

BASE = "/user/someone/"
# JupyterLab's own news, update check and extension list would ask the internet.
OFFLINE = [
    *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly", "--LabApp.expose_app_in_browser=True"),
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]
LABS_OWN_ERRORS = "_runOnIdleTime"


def private_settings(folder):
    private = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    return {name: str(folder / name) for name in private}


def _answers(server):
    try:
        return ask(server, f"{BASE}api")[0] == 200
    except ConnectionError:
        return False


@contextmanager
def jupyter_lab(folder, python=sys.executable, **variables):
    """Its root is the folder `work`."""
    work, log, token = folder / "work", folder / "lab.log", secrets.token_hex(16)
    work.mkdir(exist_ok=True)
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={free_port()}",
        f"--IdentityProvider.token={token}",
    ]
    command = [python, "-m", "jupyterlab", *options, f"--ServerApp.base_url={BASE}", *OFFLINE]
    environment = os.environ | private_settings(folder) | variables
    with log.open("w") as output, subprocess.Popen(command, cwd=work, stderr=output, env=environment) as server:
        try:
            url = eventually(lambda: re.search(rf"http://127\.0\.0\.1:[1-9]\d*{BASE}", log.read_text()))[0]
            running = SimpleNamespace(url=url, token=token, work=work, pid=server.pid, folder=folder)
            eventually(lambda: _answers(running))  # it prints its address before it listens
            yield running
        finally:
            server.terminate()


def app_kernels(server):
    found = []
    for child in kernels_of(server):
        with suppress(psutil.NoSuchProcess):  # it ended just now
            if "ipykernel_launcher" in child.cmdline():
                found.append(child)
    return found


def command(page, name, **arguments):
    page.evaluate("([name, args]) => jupyterapp.commands.execute(name, args).then(() => null)", [name, arguments])


def click_tile(page, title):
    command(page, "launcher:create")
    page.locator(".jp-LauncherCard:visible").get_by_text(title, exact=True).first.click()


def open_tile(page, title):
    click_tile(page, title)
    return page.frame_locator("iframe:visible")


def enter(page, lab, workspace, path=""):
    page.goto(f"{lab.url}lab/workspaces/{workspace}{path and '/tree/' + path}?token={lab.token}")
    page.locator(".jp-Notebook" if path else ".jp-LauncherCard").first.wait_for()
    page.locator("#jupyterlab-splash").wait_for(state="detached")
