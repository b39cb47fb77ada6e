"""Starting and ending benchkit's own processes quickly: commands, workers and kernels, never the user's."""

import atexit
import ctypes
import gc
import platform
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8  # from malloc.h


def skip_slow_imports() -> None:
    """jsonschema, which Altair and Jupyter import, spends seconds on grammars of IRIs and URIs, if it finds them.

    Nothing here validates one, and jsonschema does without. And a fifth of the other imports' time would go into
    looking for garbage among objects that all stay.
    """
    gc.set_threshold(50_000)
    for grammar in ("rfc3987_syntax", "rfc3986_validator"):
        sys.modules.setdefault(grammar, None)  # type: ignore[arg-type]


def keep_freed_memory() -> None:
    """glibc would hand every freed array back to the system, and fault its pages in again for the next one."""
    if platform.libc_ver()[0] == "glibc":
        for option, megabytes in ((_M_MMAP_THRESHOLD, 32), (_M_TRIM_THRESHOLD, 512), (_M_TOP_PAD, 64)):
            ctypes.CDLL(None).mallopt(option, megabytes * 2**20)
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)  # or each thread would keep memory of its own


def skip_last_collection() -> None:
    """Python would spend most of a second on garbage that the system is about to take back. Exit handlers still run."""
    atexit.register(gc.freeze)
