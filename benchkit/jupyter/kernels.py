"""The kernels of benchkit's apps in a Jupyter server: in its own Python, encrypted, and gone with their page."""

import asyncio
import time
import uuid
from typing import Any

from benchkit.compat.kernel_manager import before_each_start
from benchkit.publish.launching import encrypted_connection, own_python

_ARGUMENTS = [
    "--HistoryManager.enabled=False",
    "--IPKernelApp.exec_lines=__import__('benchkit.compat.startup').compat.startup.skip_slow_imports()",
]
_GRACE_SECONDS = 120  # for a page that has lost its connection to come back. One that is closed says so at once
_WATCH_SECONDS = 2


class AppKernels:
    """They belong to the server's own manager, which carries their messages and lists them among its kernels."""

    def __init__(self, manager: Any) -> None:
        self.manager = manager
        self._watchers: dict[str, asyncio.Future[None] | None] = {}  # by kernel id
        before_each_start(manager, self._make_our_own)

    def _make_our_own(self, kernel: Any, kernel_id: str) -> None:
        if kernel_id in self._watchers:
            kernel.kernel_spec_manager = own_python()
            for setting, value in encrypted_connection().items():
                setattr(kernel, setting, value)

    async def start(self, page_has_ended: asyncio.Event, **options: Any) -> str:
        """`page_has_ended` is set once the page has been sent, or its reader has left."""
        self._watchers[kernel_id := str(uuid.uuid4())] = None
        await self.manager.start_kernel(kernel_id=kernel_id, extra_arguments=_ARGUMENTS, **options)
        self._watchers[kernel_id] = asyncio.ensure_future(self._watch(kernel_id, page_has_ended))
        return kernel_id

    async def end(self, kernel_id: str) -> None:
        if kernel_id in self.manager:
            await self.manager.shutdown_kernel(kernel_id)

    async def _watch(self, kernel_id: str, page_has_ended: asyncio.Event) -> None:
        await page_has_ended.wait()
        last_seen = time.monotonic()
        while kernel_id in self.manager and time.monotonic() - last_seen < _GRACE_SECONDS:
            if self.manager.kernel_model(kernel_id)["connections"]:
                last_seen = time.monotonic()
            await asyncio.sleep(_WATCH_SECONDS)
        del self._watchers[kernel_id]
        await self.end(kernel_id)
