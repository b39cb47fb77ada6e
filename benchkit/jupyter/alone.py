"""The workbench without JupyterLab: a Jupyter server on loopback, with a token and no other extension."""

import os
import secrets
import socket
import threading
import webbrowser
from pathlib import Path
from urllib.parse import urlencode

from jupyter_server.serverapp import ServerApp
from traitlets.config import Config

from benchkit.storage.decoding import require_file


def serve_workbench(file: Path | None, port: int | None, *, open_browser: bool) -> None:
    root, token = Path.cwd(), secrets.token_hex(24)
    query = {"token": token}
    if file:
        require_file(file, "file")
        root = root if file.resolve().is_relative_to(root.resolve()) else file.resolve().parent
        query["file"] = file.resolve().relative_to(root.resolve()).as_posix()
    config = Config()
    config.IdentityProvider.token = token
    config.ServerApp.update(
        ip="127.0.0.1",
        port=8866 if port is None else port or _free_port(),
        base_url="/",
        root_dir=str(root),
        allow_root=True,
        open_browser=False,
        terminals_enabled=False,
        answer_yes=True,
        log_level="ERROR",
        jpserver_extensions={"voila.server_extension": True, "benchkit.jupyter": True},
    )
    os.environ["JUPYTER_NO_CONFIG"] = "1"  # the user's own settings might open it to others
    server = ServerApp.instance(config=config)
    server.initialize([], find_extensions=False)
    del os.environ["JUPYTER_NO_CONFIG"]
    server.io_loop.add_callback(_announce, server, urlencode(query), open_browser)
    server.start()


def _free_port() -> int:
    """Given port 0, only the newest servers can say which one they took."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _announce(server: ServerApp, query: str, open_browser: bool) -> None:
    address = f"http://127.0.0.1:{server.port}/benchkit/workbench?{query}"
    print(f"The workbench is at {address}\nStop with Ctrl-C.", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
