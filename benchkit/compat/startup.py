"""Starting and ending benchkit's own processes quickly: commands, workers and kernels, never the user's."""

import atexit
import gc
import sys


def skip_slow_imports() -> None:
    """jsonschema, which Altair and Jupyter import, spends seconds on a grammar of IRIs if that package is there.

    Nothing here validates an IRI, and jsonschema does without. And a fifth of the other imports' time would go into
    looking for garbage among objects that all stay.
    """
    gc.set_threshold(50_000)
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def skip_last_collection() -> None:
    """Python would spend most of a second on garbage that the system is about to take back. Exit handlers still run."""
    atexit.register(gc.freeze)
