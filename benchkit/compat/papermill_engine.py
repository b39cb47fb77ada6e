"""A papermill engine for a kernel that is already running. Importing this registers it as `ENGINE`."""

import logging
from typing import Any

from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

ENGINE = "benchkit"


class _SharedClient(Engine):
    """papermill's own engine would open new channels for every notebook, and leak them."""

    @classmethod
    def execute_managed_notebook(
        cls, nb_man: Any, kernel_name: str, *, kernel: Any, output_seconds: int, **_: Any
    ) -> Any:
        client = PapermillNotebookClient(
            nb_man, km=kernel.manager, kernel_name=kernel_name, store_widget_state=False, record_timing=False
        )
        client.kc = kernel.client
        client.iopub_timeout, client.raise_on_iopub_timeout = output_seconds, True
        return client.execute()


papermill_engines.register(ENGINE, _SharedClient)
logging.getLogger("papermill").setLevel(logging.ERROR)
