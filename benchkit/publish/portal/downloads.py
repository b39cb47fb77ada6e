"""The files that pages offer. A page's downloads are of its own results, also after a new analysis."""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from secrets import token_hex

from benchkit.publish.folder import Entry, ReportsFolder
from benchkit.publish.portal.sign_in import SESSION_SECONDS


@dataclass
class Download:
    name: str
    copy: Path
    made_with: tuple[str, str]  # the recipe and the register of the file that was copied
    register: str  # the fingerprint of what it says of the outlier register
    offered_at: float = 0.0


class Downloads:
    """The next batch overwrites the reports folder, so each file is copied aside when a page first offers it."""

    def __init__(self, reports: Path | None, scratch: Path) -> None:
        self._reports, self._scratch = reports, scratch
        self._kept: dict[tuple[str, str, str], dict[str, Download]] = {}

    def of(self, made_from: str, level: str, unit: str) -> dict[str, Download]:
        """A unit's files by format, of the results with that fingerprint."""
        kept = self._kept.get((made_from, level, unit), {})
        for entry in self._in_folder(made_from, level, unit):
            is_kept = entry.format in kept and kept[entry.format].made_with == (entry.recipe, entry.register)
            if not is_kept and (download := self._copied(entry)):
                if entry.format in kept:
                    _remove(kept[entry.format])
                kept[entry.format] = download
        for download in kept.values():
            download.offered_at = time.monotonic()
        if kept:
            self._kept[made_from, level, unit] = kept
        return kept

    def forget_old(self) -> None:
        """Remove the copies that were last offered longer ago than any session lasts."""
        for key, kept in list(self._kept.items()):
            if all(time.monotonic() - download.offered_at > SESSION_SECONDS for download in kept.values()):
                for download in self._kept.pop(key).values():
                    _remove(download)

    def _in_folder(self, made_from: str, level: str, unit: str) -> list[Entry]:
        if not self._reports:
            return []
        folder = ReportsFolder(self._reports)
        own = (entry for entry in folder.entries.values() if (entry.level, entry.unit) == (level, unit))
        return [entry for entry in own if entry.results == made_from and folder.is_unchanged(entry)]

    def _copied(self, entry: Entry) -> Download | None:
        assert self._reports
        source = self._reports / entry.path
        download = Download(source.name, self._scratch / token_hex(16), (entry.recipe, entry.register), entry.register)
        # A batch removes a stale file before it writes the new one, so a record that still holds vouches for the copy.
        with suppress(OSError):
            shutil.copyfile(source, download.copy)
            if entry in self._in_folder(entry.results, entry.level, entry.unit):
                return download
        _remove(download)
        return None


def _remove(download: Download) -> None:
    with suppress(OSError):  # it goes with the scratch folder at the latest
        download.copy.unlink()
