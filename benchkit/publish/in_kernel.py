"""Code that runs inside a report's kernel, before and between reports."""

import gc
import linecache
import logging
import os
import sys

import comm

from benchkit.compat.ipython_history import empty_history
from benchkit.pages.html.look import STATIC

_MOST_ROWS = 1000
# Kernels must not keep a history on disk: the parameters cell names the hospital.
ARGUMENTS = [
    "--HistoryManager.enabled=False",
    "--InteractiveShell.cache_size=0",
    "--IPKernelApp.exec_lines=__import__('benchkit.compat.startup').compat.startup.skip_slow_imports()",
    "--IPKernelApp.exec_lines=__import__('benchkit.widgets.explorer')",  # which every template uses
    "--IPKernelApp.exec_lines=__import__('benchkit.widgets.sections')",
    "--IPKernelApp.exec_lines=__import__('benchkit.publish.in_kernel').publish.in_kernel.prepare()",
]


def prepare() -> None:
    """Pay for the imports before anyone is waiting. The built-in templates need Altair only where they are live."""
    import pandas as pd
    import pyarrow  # noqa: F401

    # A reader cannot ask for what pandas leaves out of a table.
    pd.options.display.max_columns = pd.options.display.max_colwidth = None
    pd.options.display.max_rows = _MOST_ROWS
    if os.environ.get(STATIC):
        # A template's own widgets then have nobody to talk to, so what they capture stays in the report.
        comm.create_comm = comm.DummyComm
    else:
        import altair  # noqa: F401

        log_to_the_server()


def log_to_the_server() -> None:
    """A live kernel's own standard error goes to the page, where Voilà drops it."""
    logging.getLogger("benchkit").addHandler(logging.StreamHandler(sys.__stderr__))


def forget() -> None:
    """Drop all that the last report left."""
    import ipywidgets
    from IPython.core.getipython import get_ipython

    shell = get_ipython()
    assert shell is not None
    ipywidgets.Widget.close_all()  # ipywidgets keeps every layout, and with it the view that its components have
    shell.reset(new_session=True)
    shell.execution_count = 1
    empty_history(shell.history_manager)
    linecache.clearcache()
    for name in ("last_exc", "last_type", "last_value", "last_traceback"):
        sys.__dict__.pop(name, None)
    gc.collect()
