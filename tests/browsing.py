"""Our own test servers on loopback, and pages that fail a test on any error or outside request."""

import csv
import http.client
import re
import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import psutil
from axe_playwright_python.sync_playwright import Axe
from support import COMMAND, cli


@contextmanager
def serving(results, *options, log=None, benchkit=COMMAND):
    command = [*benchkit, "serve", str(results), "--port", "0", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as server:
        try:
            server.url = re.search(r"http\S+", server.stdout.readline())[0]
            yield server
        finally:
            server.terminate()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def kernels_of(server):
    found = []
    for child in psutil.Process(server.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):  # it ended just now
            if child.status() != psutil.STATUS_ZOMBIE:
                found.append(child)
    return found


@contextmanager
def watched_page(browser, width=1280, *, known=None):
    context = browser.new_context(viewport={"width": width, "height": 900})
    page, faults = context.new_page(), []
    page.set_default_timeout(60_000)

    def requested(request):
        address = urlsplit(request.url)
        if address.scheme not in ("file", "data", "blob") and address.hostname != "127.0.0.1":
            faults.append(f"outside request: {request.url}")

    page.on("request", requested)
    page.on("pageerror", lambda error: faults.append(f"{error} {error.stack}"))
    page.on(
        "console",
        lambda message: message.type == "error" and faults.append(f"{message.text} {message.location['url']}"),
    )
    try:
        yield page
        assert not [fault for fault in faults if not (known and re.search(known, fault))], faults
    finally:
        context.close()


def ask(server, path, secret=None, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(server.url).port, timeout=90)
    try:
        connection.request(method, path, headers=headers | ({"Authorization": f"token {secret}"} if secret else {}))
        response = connection.getresponse()
        return response.status, b"" if response.status == 101 else response.read()
    finally:
        connection.close()


def accounts(site, file, *options):
    done = cli("access", "add", site / "results", "--file", file, *options)
    return {row["name"].removeprefix("'"): row["secret"] for row in csv.DictReader(done.stdout.splitlines())}


def barriers(page, within=None):
    """What axe-core finds."""
    found = Axe().run(page, context=within).response["violations"]
    return [(one["id"], node["html"][:200], node["failureSummary"]) for one in found for node in one["nodes"][:3]]
