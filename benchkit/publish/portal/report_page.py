"""The page of a report."""

import asyncio
import secrets
import time
from collections.abc import Awaitable
from typing import Any, cast
from urllib.parse import urlencode

from markupsafe import Markup
from voila.tornado.handler import TornadoVoilaHandler

from benchkit.conventions.levels import OVERVIEW
from benchkit.locales.language import _
from benchkit.pages.blocks.making import join
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.markup import tag
from benchkit.publish import templates
from benchkit.publish.formats.registry import FORMATS
from benchkit.publish.portal import frame, voila_page
from benchkit.publish.portal.handlers import Gate
from benchkit.publish.portal.kernels import Lease

_DRAWING_SECONDS = 1.5  # for which the browser gets the processor, before a spare kernel starts


class _Leasing:
    """Stands in for the kernel manager, so that Voilà's request for a kernel gets a leased one."""

    def __init__(self, handler: "Report") -> None:
        self.handler = handler

    async def start_kernel(self, **_: Any) -> str:
        assert self.handler.lease
        return self.handler.lease.kernel_id

    def __getattr__(self, name: str) -> Any:
        return getattr(self.handler.site.kernels.manager, name)


async def _stop(page: "asyncio.Future[None]") -> None:
    """Wait until it has ended: nbclient takes a cancellation for a cell's error, and Voilà then goes on writing."""
    while page.cancel():
        await asyncio.wait([page], timeout=0.05)
    if not page.cancelled():
        page.exception()  # which only says that its kernel has gone


class Report(Gate, TornadoVoilaHandler):
    lease: Lease | None = None

    async def prepare(self) -> None:
        sign_in, base = self.site.sign_in, self.settings["base_url"]
        if sign_in.token and (account := sign_in.by_secret(self.get_query_argument("token", ""))):
            sign_in.start_session(self, account)
            rest: dict[str, str] = {
                name: self.get_query_argument(name) for name in ("show", "unit") if name in self.request.query_arguments
            }
            self.redirect(f"{base}?{urlencode(rest)}".rstrip("?"))
        elif not sign_in.header and not sign_in.account(self):
            self.redirect(f"{base}sign-in")
        else:
            await super().prepare()

    @property
    def kernel_manager(self) -> Any:
        return _Leasing(self)

    async def get(self) -> None:
        """The first page goes out at once. Voilà's page follows in the same response, when its turn comes."""
        site, self.edition = self.site, await self.site.editions.newest()
        site.last_arrival, self.reader = time.monotonic(), self.audience(self.edition)
        (level, unit), template = self.reader.address, templates.name_for(self.reader)
        self.title, look, first_page = self.edition.first_page(self.reader)
        view_file = site.scratch / secrets.token_hex(16)
        self.lease = lease = site.kernels.reserve(self.account, view_file, site.sign_in.session_of(self))
        site.sign_in.record(self, self.account, "report", unit)
        self.set_header("X-Frame-Options", "SAMEORIGIN")
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Accel-Buffering", "no")  # or nginx would hold the first page back
        asked = lease and urlencode({"page": lease.view_file.name, "results": self.edition.made_from})
        base = self.settings["base_url"]
        status, reports = f"{base}status?{asked}" if lease else "", base if level == OVERVIEW else ""
        first_page = Markup() if template in site.custom else first_page
        with look.speaking():
            bar = self._bar(level, unit)  # it also sets the cookie with which the page later ends its kernel
            self.write(frame.opening(self.title, look, bar, first_page, status, reports, stale=site.editions.stale))
        self.flush()
        await site.lull()
        if lease:
            await self._live(lease, template)
        else:
            with look.speaking():
                self.finish(frame.without_controls(await site.whole_report(self.edition, self.reader)))

    async def _live(self, lease: Lease, template: str) -> None:
        kernels = self.site.kernels
        self.notebook_path = f"{template}.ipynb"
        try:
            async with self.site.turns:
                await self.site.lull()
                if not await kernels.is_live(lease.owner, lease.view_file.name):
                    return
                await kernels.fill(lease)
                lease.view_file.write_bytes(self.edition.view(self.reader).to_bytes())
                # Voilà would wait for ever on a kernel that has died, and hold up everyone after it.
                page = asyncio.ensure_future(cast(Awaitable[None], super().get()))
                while (await asyncio.wait([page], timeout=1))[1]:
                    if not await kernels.is_live(lease.owner, lease.view_file.name):
                        return await _stop(page)
                if await kernels.is_live(lease.owner, lease.view_file.name):
                    page.result()
                await _stop(page)
        finally:
            lease.loaded()
            asyncio.get_running_loop().call_later(_DRAWING_SECONDS, kernels.top_up)

    def on_connection_close(self) -> None:
        if self.lease and self.lease.loading:
            self.site.kernels.end(self.lease)

    def with_parameters(self, notebook: Any) -> Any:
        assert self.lease
        parameters = {"results": str(self.lease.view_file), "unit": self.reader.unit, "level": self.reader.level.key}
        return voila_page.with_parameters(notebook, parameters, self.title)

    def _bar(self, level: str, unit: str) -> Content:
        site, base, analyst = self.site, self.settings["base_url"], self.account.role == "analyst"
        whose = {"show": f"{level}:{unit}"} if analyst and level != OVERVIEW else {}
        query = urlencode(whose | {"results": self.edition.made_from})
        files = site.downloads.of(self.edition.made_from, level, unit)
        downloads = [
            tag("a", _(one.label), href=f"{base}download/{name}?{query}", download=files[name].name, cls="bk-button")
            for name, one in FORMATS.items()
            if name in files
        ]
        leave = Markup(self.xsrf_form_html()), tag("button", _("Sign out"), cls="bk-button")
        return join(
            analyst and frame.chooser(self.edition.results, f"{level}:{unit}", base),
            self.edition.findings_of(self.reader)
            and not analyst
            and tag("a", _("Reply to your findings"), href=f"{base}replies", cls="bk-button bk-main"),
            downloads and join(tag("span", _("Download:")), *downloads),
            not (site.sign_in.header or site.hub)
            and tag("form", *leave, method="post", action=f"{base}sign-out", cls="bk-leave"),
        )
