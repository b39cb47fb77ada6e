"""Changing one kernel of a Jupyter server before it starts."""

from collections.abc import Callable
from typing import Any


def before_each_start(manager: Any, adjust: Callable[[Any, str], None]) -> None:
    """Have `adjust` called with each new kernel's own manager and its id. The server has no setting for one kernel."""
    prepare = manager.pre_start_kernel

    def pre_start_kernel(name: str | None, options: dict[str, Any]) -> tuple[Any, str, str]:
        kernel, name, kernel_id = prepare(name, options)
        adjust(kernel, kernel_id)
        return kernel, str(name), kernel_id

    manager.pre_start_kernel = pre_start_kernel
