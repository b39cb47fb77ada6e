"""The Jupyter Server extension: benchkit's apps, behind the server's own sign-in and base URL."""

import os
from typing import Any

from benchkit.conventions.names import JUPYTER_BASE, JUPYTER_ROOT


def _jupyter_server_extension_points() -> list[dict[str, str]]:
    return [{"module": "benchkit.jupyter"}]


def _load_jupyter_server_extension(server: Any) -> None:
    from benchkit.jupyter.handlers import routes

    # The kernels read these.
    os.environ[JUPYTER_BASE], os.environ[JUPYTER_ROOT] = server.base_url, server.root_dir
    server.web_app.add_handlers(".*$", routes(server))
