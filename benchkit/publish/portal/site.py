"""What the portal's pages are served from."""

import asyncio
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
        made: File | str
        if download := self.downloads.of(edition.made_from, *audience.address).get("html"):
            made = File(download.copy.read_bytes())
        else:
            view, name = edition.view(audience), templates.name_for(audience)
            template = (self.scratch / f"{name}.ipynb").read_text(encoding="utf-8")
            warm = "portal" if view.unit and name not in self.custom else ""
            inputs, scratch = {"view": view.to_bytes()}, str(self.scratch)
            order = Order(
                template, inputs, view.unit, wording.title(view), ("html",), 600, warm, scratch, Look.of(view)
            )
            made = (await asyncio.wrap_future(self._printer.submit(render, order)))["html"]
        body = isinstance(made, File) and re.search(r"<main[^>]*>(.*)</main>", made.content.decode(), re.S)
        return Markup(body[1]) if body else error_box(_("The report could not be made. Try again in a few minutes."))

    def close(self) -> None:
        self._printer.submit(kernel.release)
        self._printer.shutdown(wait=False)
