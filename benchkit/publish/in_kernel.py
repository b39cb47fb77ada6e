"""Code that runs inside a report's kernel, before and between reports."""

import gc
import linecache
import sys

# Kernels must not keep a history on disk: the parameters cell names the hospital.
ARGUMENTS = [
    "--HistoryManager.enabled=False",
    "--InteractiveShell.cache_size=0",
    "--IPKernelApp.exec_lines=__import__('benchkit.widgets')",  # which every template starts with
    "--IPKernelApp.exec_lines=__import__('benchkit.publish.in_kernel').publish.in_kernel.prepare()",
]


def prepare() -> None:
    """Pay for the imports and for Vega's start before anyone is waiting."""
    import altair
    import pyarrow.feather  # noqa: F401

    from benchkit.charts.figure import Axis, Figure, Marks
    from benchkit.charts.svg import to_svg

    altair.renderers.enable("svg")  # a template's own charts must not load Vega from the internet
    to_svg(Figure("", "", [], Axis("", 0, 1), Axis("", 0, 1), [Marks("line", [0, 1], [0, 1])]))
    gc.freeze()


def forget() -> None:
    """Drop all that the last report left. The kept drawings hold only what every reader sees."""
    from IPython.core.getipython import get_ipython

    shell = get_ipython()
    assert shell is not None
    shell.reset(new_session=True)
    shell.execution_count = 1
    for name in ("db_input_cache", "db_output_cache", "outputs", "exceptions"):  # which the reset leaves
        getattr(shell.history_manager, name, []).clear()
    linecache.clearcache()
    for name in ("last_exc", "last_type", "last_value", "last_traceback"):
        sys.__dict__.pop(name, None)
    gc.collect()
