"""The results that are being served. A new analysis replaces them whole."""

import asyncio
import logging
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from benchkit.api.results import Results, load_results
from benchkit.conventions.levels import Audience
from benchkit.conventions.names import MANIFEST
from benchkit.errors import BenchkitError
from benchkit.pages import first_page, highlights
from benchkit.pages.analyst.findings import findings
from benchkit.pages.blocks.making import join
from benchkit.pages.html.look import Look
from benchkit.pages.html.renderer import to_html
from benchkit.pages.scorecard import scorecard
from benchkit.pages.words import wording
from benchkit.publish.folder import fingerprint
from benchkit.results.changes import study_of
from benchkit.results.view import View

_log = logging.getLogger("benchkit")


class FirstPage(NamedTuple):
    title: str
    look: Look
    content: Markup


@dataclass(frozen=True, eq=False)
class Edition:
    results: Results
    _first_pages: dict[Audience, FirstPage] = field(default_factory=dict)

    @cached_property
    def made_from(self) -> str:
        return fingerprint(self.results)

    @cached_property
    def look(self) -> Look:
        """Of the pages that are nobody's in particular."""
        report = study_of(self.results).report
        return Look(report.language, report.colour or Look().colour)

    @cached_property
    def languages(self) -> set[str]:
        return {self.look.language, *self.results.tables["languages"]["language"]}

    def audiences(self) -> list[Audience]:
        levels = self.results.levels.values()
        return [Audience.of(level, unit) for level in levels for unit in self.results.unit_names(level.key)]

    def view(self, audience: Audience) -> View:
        return self.results.view(audience.unit, audience.level.key)

    def has_first_page(self, audience: Audience) -> bool:
        return audience in self._first_pages

    def first_page(self, audience: Audience) -> FirstPage:
        """It has no charts, so it needs no kernel."""
        if audience not in self._first_pages:
            view = self.view(audience)
            with view.speaking():
                opening = highlights.highlights(view) if view.unit else findings(view)
                content = join(first_page.header(view), opening, view.unit and scorecard(view))
            self._first_pages[audience] = FirstPage(wording.title(view), Look.of(view), to_html(content))
        return self._first_pages[audience]


class Editions:
    """`stale` says that the folder has changed, and cannot be read."""

    def __init__(self, source: Path) -> None:
        self._source, self.stale, self._lock = source, False, asyncio.Lock()
        self._stamp = self._on_disk()
        self.current = _opened(source)

    def _on_disk(self) -> object:
        for manifest in (self._source / MANIFEST, self._source / "results" / MANIFEST):
            try:
                stat = manifest.stat()
            except OSError:  # also for the moment in which a new bundle takes its place
                continue
            return stat.st_mtime_ns, stat.st_size, stat.st_ino
        return None

    async def newest(self) -> Edition:
        async with self._lock:
            while (stamp := self._on_disk()) not in (None, self._stamp):
                self._stamp = stamp
                try:
                    edition = await asyncio.to_thread(_opened, self._source)
                except BenchkitError as error:
                    _log.error("The results have changed and cannot be read; the earlier ones are served. %s", error)
                    self.stale = True
                    continue
                if stamp == self._on_disk():  # or it may be a mix of two
                    self.current, self.stale = edition, False
        return self.current


def _opened(source: Path) -> Edition:
    edition = Edition(load_results(source))
    edition.first_page(edition.audiences()[0])  # what all hospitals share is made once, before anyone waits
    return edition
