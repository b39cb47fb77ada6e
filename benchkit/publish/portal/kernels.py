"""The portal's kernels: each has one owner and one view, and none outlives its page for long."""

import asyncio
import os
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tornado.web import HTTPError

from benchkit.pages.markup import STATIC
from benchkit.publish import in_kernel
from benchkit.publish.portal.access import Account

_PER_ACCOUNT = 3
_HUB_SECRETS = ("JUPYTERHUB_API_TOKEN", "JPY_API_TOKEN")
_TO_CONNECT, _TO_RECONNECT = 120, 15  # seconds


@dataclass
class _Lease:
    owner: Account
    view_file: Path
    deadline: float = field(default_factory=lambda: time.monotonic() + _TO_CONNECT)


class Kernels:
    """Spare kernels have loaded the libraries and no data. A used kernel is never handed out again."""

    def __init__(self, manager: Any, most: int, spare: int, idle_seconds: float) -> None:
        self.manager, self.most, self.spare, self.idle_seconds = manager, most, spare, idle_seconds
        self._leases: dict[str, _Lease] = {}
        self._spares: list[asyncio.Future[str]] = []
        self._starting = 0

    def _start(self) -> "asyncio.Future[str]":
        environment = {name: value for name, value in os.environ.items() if name not in (STATIC, *_HUB_SECRETS)}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return asyncio.ensure_future(
            self.manager.start_kernel(
                kernel_name="python3", extra_arguments=in_kernel.ARGUMENTS, env=environment, **quiet
            )
        )

    def top_up(self) -> None:
        while len(self._spares) < self.spare:
            self._spares.append(self._start())

    async def lease(self, owner: Account, view_file: Path) -> str:
        for kernel_id in [key for key, lease in self._leases.items() if lease.owner == owner][: 1 - _PER_ACCOUNT]:
            await self.end(kernel_id)
        if len(self._leases) + self._starting >= self.most:
            raise HTTPError(503, "The portal is busy. Try again in a few minutes.")
        self._starting += 1
        try:
            kernel_id = await (self._spares.pop(0) if self._spares else self._start())
        finally:
            self._starting -= 1
        self._leases[kernel_id] = _Lease(owner, view_file)
        return kernel_id

    def owner(self, kernel_id: str) -> Account | None:
        return self._leases[kernel_id].owner if kernel_id in self._leases else None

    def seen(self, kernel_id: str) -> None:
        """Its page has loaded, so from now on no connection means that the page was closed."""
        self._leases[kernel_id].deadline = time.monotonic() + _TO_RECONNECT

    async def end(self, kernel_id: str) -> None:
        if lease := self._leases.pop(kernel_id, None):
            with suppress(HTTPError, KeyError):  # the page has shut it down already
                await self.manager.shutdown_kernel(kernel_id, now=True)
            lease.view_file.unlink(missing_ok=True)

    async def cull(self, wanted: Callable[[Account], bool]) -> None:
        """End the kernels of closed pages, of idle ones, and of owners who are no longer wanted."""
        for kernel_id, lease in list(self._leases.items()):
            if kernel_id not in self.manager or not wanted(lease.owner):
                await self.end(kernel_id)
                continue
            if connected := self.manager.kernel_model(kernel_id)["connections"]:
                self.seen(kernel_id)
            idle = time.time() - self.manager.get_kernel(kernel_id).last_activity.timestamp()
            if time.monotonic() > lease.deadline or (connected and idle > self.idle_seconds):
                await self.end(kernel_id)
