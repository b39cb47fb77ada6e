"""The portal's kernels: each has one owner and one view, and none outlives its page for long."""

import asyncio
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil
from tornado.web import HTTPError

from benchkit.pages.html.look import STATIC
from benchkit.publish import in_kernel
from benchkit.publish.portal.access import Account

_PER_ACCOUNT = 3
_HUB_SECRETS = ("JUPYTERHUB_API_TOKEN", "JPY_API_TOKEN")
_TO_CONNECT, _TO_RECONNECT, _TO_LOAD = 120, 15, 900  # seconds
_LOW_PRIORITY = psutil.BELOW_NORMAL_PRIORITY_CLASS if sys.platform == "win32" else 10


@dataclass(eq=False)
class Lease:
    """A page's place among the kernels. It is taken at once, and gets its kernel when the page's turn comes."""

    owner: Account
    view_file: Path  # whose name also stands for the page
    session: str = ""  # colleagues who share a secret have one account, and a session each
    kernel_id: str = ""
    loading: bool = True
    deadline: float = field(default_factory=lambda: time.monotonic() + _TO_LOAD)

    def loaded(self) -> None:
        self.loading, self.deadline = False, time.monotonic() + _TO_CONNECT


class Kernels:
    """Spare kernels have loaded the libraries and no data. A used kernel is never handed out again."""

    def __init__(self, manager: Any, most: int, spare: int, idle_seconds: float) -> None:
        self.manager, self.most, self.spare, self.idle_seconds = manager, most, spare, idle_seconds
        self._leases: list[Lease] = []
        self._ended: list[Lease] = []  # those whose kernels are still to be shut down
        self._spares: list[asyncio.Future[str]] = []

    async def _start(self) -> str:
        environment = {name: value for name, value in os.environ.items() if name not in (STATIC, *_HUB_SECRETS)}
        kernel_id = await self.manager.start_kernel(
            kernel_name="python3", extra_arguments=in_kernel.ARGUMENTS, env=environment, stdout=subprocess.DEVNULL
        )
        with suppress(psutil.Error, AttributeError):  # a visitor's first page goes before anyone's controls
            psutil.Process(self.manager.get_kernel(kernel_id).provisioner.pid).nice(_LOW_PRIORITY)
        return str(kernel_id)

    def top_up(self) -> None:
        while len(self._spares) < self.spare:
            self._spares.append(asyncio.ensure_future(self._start()))

    def reserve(self, owner: Account, view_file: Path, session: str = "") -> Lease | None:
        """None if there is no place. An account's oldest page makes room for its newest, unless it is still loading."""
        own = [lease for lease in self._leases if lease.owner == owner]
        if len(own) >= max(1, min(_PER_ACCOUNT, self.most // 2)):
            if not (oldest := next((lease for lease in own if not lease.loading), None)):
                return None
            self.end(oldest)
        if len(self._leases) >= self.most:
            return None
        self._leases.append(Lease(owner, view_file, session))
        return self._leases[-1]

    async def fill(self, lease: Lease) -> None:
        await self.shut_down_ended()
        while self._spares and not lease.kernel_id:
            lease.kernel_id = await self._if_alive(self._spares.pop(0))
        lease.kernel_id = lease.kernel_id or await self._start()
        if lease not in self._leases:  # it was ended meanwhile
            self._ended.append(lease)

    async def _if_alive(self, spare: "asyncio.Future[str]") -> str:
        await asyncio.wait([spare])
        if spare.exception() is None:
            if await self._is_alive(spare.result()):
                return spare.result()
            await self._shut_down(spare.result())
        return ""

    async def _is_alive(self, kernel_id: str) -> bool:
        return kernel_id in self.manager and bool(await self.manager.get_kernel(kernel_id).is_alive())

    def _of_kernel(self, kernel_id: str) -> Lease | None:
        return next((lease for lease in self._leases if kernel_id and lease.kernel_id == kernel_id), None)

    def owner(self, kernel_id: str) -> Account | None:
        lease = self._of_kernel(kernel_id)
        return lease.owner if lease else None

    async def is_live(self, owner: Account, page: str) -> bool:
        for lease in (lease for lease in self._leases if (lease.owner, lease.view_file.name) == (owner, page)):
            return not lease.kernel_id or await self._is_alive(lease.kernel_id)
        return False

    def seen(self, kernel_id: str) -> None:
        """Its page has loaded, so from now on no connection means that the page was closed."""
        if lease := self._of_kernel(kernel_id):
            lease.deadline = time.monotonic() + _TO_RECONNECT

    def end(self, lease: Lease) -> None:
        """Its place is free, and its kernel out of reach, at once."""
        if lease in self._leases:
            self._leases.remove(lease)
            self._ended.append(lease)

    async def end_session(self, session: str) -> None:
        for lease in [lease for lease in self._leases if session and lease.session == session]:
            self.end(lease)
        await self.shut_down_ended()

    async def shut_down_ended(self) -> None:
        while self._ended:
            lease = self._ended.pop()
            await self._shut_down(lease.kernel_id)
            with suppress(OSError):  # it goes with the scratch folder at the latest
                lease.view_file.unlink()

    async def _shut_down(self, kernel_id: str) -> None:
        with suppress(HTTPError, KeyError):  # the page has shut it down already
            if kernel_id:
                await self.manager.shutdown_kernel(kernel_id, now=True)

    async def cull(self, wanted: Callable[[Account], bool]) -> None:
        """End dead kernels, those of closed or idle pages, and those of owners who are no longer wanted."""
        for lease in list(self._leases):
            if not wanted(lease.owner) or await self._is_over(lease):
                self.end(lease)
        await self.shut_down_ended()

    async def _is_over(self, lease: Lease) -> bool:
        if not lease.kernel_id:
            return time.monotonic() > lease.deadline
        if not await self._is_alive(lease.kernel_id) or lease.kernel_id not in self.manager:
            return True
        if connected := self.manager.kernel_model(lease.kernel_id)["connections"]:
            self.seen(lease.kernel_id)
        idle = time.time() - self.manager.get_kernel(lease.kernel_id).last_activity.timestamp()
        return bool(time.monotonic() > lease.deadline or (connected and idle > self.idle_seconds))
