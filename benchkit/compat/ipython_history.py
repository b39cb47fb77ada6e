"""Emptying IPython's history, for which it has no public call."""

from typing import Any

_SETTINGS = ("config", "connection_options", "dir_hist")  # which hold no input or output


def empty_history(history: Any) -> None:
    """Empty what a reset leaves. If IPython renames a store, or has a new one, this raises, and the kernel is ended."""
    outputs = history.outputs, history.output_hist_reprs, history.exceptions
    for store in (history.db_input_cache, history.db_output_cache, *outputs):
        store.clear()
    stores = vars(history) | history.trait_values()
    kept = [name for name, store in stores.items() if isinstance(store, list | dict | set) and any(store)]
    if unknown := [name for name in kept if name not in _SETTINGS and not name.startswith("_trait")]:
        raise RuntimeError(f"this IPython keeps history in {', '.join(unknown)}")
