"""A papermill engine for a kernel that is already running. Importing this registers it as `ENGINE`."""

import logging
from typing import Any

from nbformat import NotebookNode
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

ENGINE = "benchkit"


class _SharedClient(Engine):
    """papermill's own engine would open new channels for every notebook, and leak them."""

    @classmethod
    def execute_notebook(cls, nb: Any, kernel_name: str, *, executed: list[Any], **options: Any) -> Any:
        """The notebook goes into `executed`. papermill gets it back only to raise its error.

        It would turn all of it into text, even with no file to write.
        """
        executed.append(notebook := super().execute_notebook(nb, kernel_name, **options))
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        has_failed = notebook.metadata.papermill.exception or any(one.output_type == "error" for one in outputs)
        return notebook if has_failed else NotebookNode(cells=[], metadata={}, nbformat=4, nbformat_minor=5)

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
