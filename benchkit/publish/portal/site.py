"""What the portal's pages are served from."""

import asyncio
import base64
import re
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from markupsafe import Markup

from benchkit.conventions.levels import Audience
from benchkit.locales.language import _
from benchkit.pages.blocks.making import error_box
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look
from benchkit.pages.words import wording
from benchkit.publish import kernel, templates
from benchkit.publish.formats.document import File
from benchkit.publish.portal.downloads import Downloads
from benchkit.publish.portal.edition import Edition, Editions
from benchkit.publish.portal.hub import Hub
from benchkit.publish.portal.kernels import Kernels
from benchkit.publish.portal.sign_in import SignIn
from benchkit.publish.render import Order, render

_QUIET_SECONDS, _LONGEST_WAIT = 0.15, 3.0
_LOADING_AT_ONCE = 2
_MOST_PREPARED = 1000  # first pages


@dataclass
class Site:
    editions: Editions
    downloads: Downloads
    scratch: Path
    custom: set[str]  # the names of the templates that are the registry's own
    sign_in: SignIn
    hub: Hub | None
    kernels: Kernels
    last_arrival: float = 0.0
    turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_LOADING_AT_ONCE))
    _printer: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1))

    async def lull(self) -> None:
        """Slow work waits a moment, in case more visitors are at the door."""
        deadline = time.monotonic() + _LONGEST_WAIT
        await asyncio.sleep(0.01)
        while time.monotonic() < min(deadline, self.last_arrival + _QUIET_SECONDS):
            await asyncio.sleep(0.02)

    async def prepare_first_pages(self) -> None:
        edition = self.editions.current
        for audience in edition.audiences()[:_MOST_PREPARED]:
            if edition is self.editions.current and not edition.has_first_page(audience):
                await self.lull()
                edition.first_page(audience)

    async def whole_report(self, edition: Edition, audience: Audience) -> Content:
        """Without controls, for a visitor who gets no kernel. One further kernel makes those that no batch has made."""
        made = await self.download(edition, audience, "html") or await self._made(edition, audience, "html")
        body = made and re.search(r"<main[^>]*>(.*)</main>", made.decode(), re.S)
        return Markup(body[1]) if body else error_box(_("The report could not be made. Try again in a few minutes."))

    async def download(self, edition: Edition, audience: Audience, ending: str) -> bytes | None:
        """A batch's file of these results. It is made again if the register now says something else to this reader."""
        if not (download := self.downloads.of(edition.made_from, *audience.address).get(ending)):
            return None
        if download.register != (register := edition.told_of_the_register(*audience.address)):
            if not (content := await self._made(edition, audience, ending)):
                return None
            download.copy.write_bytes(content)
            download.register = register
        return download.copy.read_bytes()

    async def _made(self, edition: Edition, audience: Audience, ending: str) -> bytes | None:
        view, name = edition.view(audience), templates.name_for(audience)
        stored = edition.results.manifest.get("reference_docs", {})
        order = Order(
            (self.scratch / f"{name}.ipynb").read_text(encoding="utf-8"),
            {"view": view.to_bytes()},
            view.unit,
            wording.title(view),
            (ending,),
            600,
            warm="portal" if view.unit and name not in self.custom else "",
            scratch=str(self.scratch),
            look=Look.of(view),
            level=view.level,
            references={key: base64.b64decode(content) for key, content in stored.items()},
        )
        made = (await asyncio.wrap_future(self._printer.submit(render, order)))[ending]
        return made.content if isinstance(made, File) else None

    def close(self) -> None:
        self._printer.submit(kernel.release)
        self._printer.shutdown(wait=False)
