"""The portal as a service of a real JupyterHub on loopback."""

import os
import subprocess
import sys

import pytest
from browsing import free_port
from support import COMMAND, NAMES, cli, eventually

pytestmark = pytest.mark.slow

pytest.importorskip("jupyterhub", reason="the hub extra is not installed")

# Without a proxy, the browser goes to the Hub and to the service on their own ports.
CONFIG = """
from jupyterhub.proxy import Proxy

class NoProxy(Proxy):
    should_start = False
    async def add_route(self, *_): pass
    async def delete_route(self, *_): pass
    async def get_all_routes(self): return {{}}

c.JupyterHub.proxy_class = NoProxy
c.JupyterHub.ip = c.JupyterHub.hub_ip = "127.0.0.1"
c.JupyterHub.hub_port = {hub}
c.JupyterHub.authenticator_class = "dummy"
c.Authenticator.allow_all = True
callback = "http://127.0.0.1:{portal}/services/audit/oauth_callback"
c.JupyterHub.services = [
    {{"name": "audit", "api_token": "{token}", "oauth_redirect_uri": callback, "oauth_no_confirm": True}}
]
c.JupyterHub.load_roles = [{{"name": "user", "scopes": ["self", "access:services!service=audit"]}}]
"""


def test_a_hub_user_gets_their_own_report_and_a_stranger_nothing(browser, named_site, tmp_path):
    hub, portal, token = free_port(), free_port(), os.urandom(16).hex()
    (tmp_path / "jupyterhub_config.py").write_text(CONFIG.format(hub=hub, portal=portal, token=token))
    cli("access", "add", named_site / "results", "--center", NAMES[0], "--name", "ann", "--no-secret", cwd=tmp_path)
    address = f"http://127.0.0.1:{portal}/services/audit/"
    service = {
        "API_TOKEN": token,
        "API_URL": f"http://127.0.0.1:{hub}/hub/api",
        "HOST": f"http://127.0.0.1:{hub}",
        "CLIENT_ID": "service-audit",
        "SERVICE_PREFIX": "/services/audit/",
        "OAUTH_CALLBACK_URL": f"{address}oauth_callback",
    }
    environment = os.environ | {f"JUPYTERHUB_{name}": value for name, value in service.items()}
    serve = [
        *COMMAND,
        "serve",
        named_site / "results",
        "--access",
        "access.json",
        "--port",
        str(portal),
        "--jupyterhub",
    ]
    log = tmp_path / "servers.log"
    with log.open("w") as output:
        options = {"cwd": tmp_path, "stdout": output, "stderr": output}
        servers = [
            subprocess.Popen([sys.executable, "-m", "jupyterhub"], **options),
            subprocess.Popen(serve, env=environment, **options),
        ]
    try:
        eventually(lambda: all(sign in log.read_text() for sign in ("JupyterHub is now running", "Serving at")))
        for user, heading in (("ann", NAMES[0]), ("bob", "You have no access to this page")):
            page = browser.new_page()
            page.goto(address)
            page.get_by_label("Username").fill(user)
            page.get_by_label("Password").fill("anything")
            page.keyboard.press("Enter")
            page.get_by_role("heading", name=heading).wait_for(timeout=60_000)
        assert page.goto(f"{address}oauth_callback?code=x&state=x").status == 403
    finally:
        for server in servers:
            server.terminate()
            server.wait()
