"""The results that are being served. A new analysis replaces them whole."""

import asyncio
import logging
from contextlib import suppress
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
from benchkit.results import register_file
from benchkit.results.changes import study_of
from benchkit.results.follow_up import present_name, told_of_the_register, with_register
from benchkit.results.view import View

_log = logging.getLogger("benchkit")


class FirstPage(NamedTuple):
    title: str
    look: Look
    content: Markup


@dataclass(frozen=True, eq=False)
class Edition:
    results: Results
    register: register_file.Content = field(default_factory=register_file.Content)
    _first_pages: dict[Audience, FirstPage] = field(default_factory=dict)

    @cached_property
    def made_from(self) -> str:
        return self.results.fingerprint()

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
        return with_register(self.results.view(audience.unit, audience.level.key), self.register, self.results)

    def findings_of(self, audience: Audience) -> list[register_file.Entry]:
        """A unit's own, the newest first."""
        own = (one for one in reversed(self.register.findings) if one.level == audience.level.key)
        return [one for one in own if present_name(one, self.results) == audience.unit]

    def told_of_the_register(self, level: str, unit: str) -> str:
        return told_of_the_register(self.register, self.results, level, unit)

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

    def __init__(self, source: Path, register: Path | None = None) -> None:
        self.register = register_file.located(register or source)
        self._source, self.stale, self._lock = source, False, asyncio.Lock()
        self._stamp = self._on_disk()
        self._register_bytes = self._register_on_disk()
        self.current = _opened(source, register_file.read(self.register))

    def _register_on_disk(self) -> object:
        """Its content, since two changes may come within one tick of the file's clock."""
        with suppress(OSError):
            return self.register.read_bytes()
        return None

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
                    edition = await asyncio.to_thread(_opened, self._source, self.current.register)
                except BenchkitError as error:
                    _log.error("The results have changed and cannot be read; the earlier ones are served. %s", error)
                    self.stale = True
                    continue
                if stamp == self._on_disk():  # or it may be a mix of two
                    self.current, self.stale = edition, False
            if (content := self._register_on_disk()) != self._register_bytes:
                self._register_bytes = content
                try:
                    self.current = Edition(self.current.results, register_file.read(self.register))
                except BenchkitError as error:
                    _log.error("The register cannot be read; it is served as it last was. %s", error)
        return self.current


def _opened(source: Path, register: register_file.Content) -> Edition:
    edition = Edition(load_results(source), register)
    edition.first_page(edition.audiences()[0])  # what all hospitals share is made once, before anyone waits
    return edition
