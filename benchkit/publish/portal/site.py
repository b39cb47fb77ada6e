"""What the portal's pages are served from."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchkit.api.results import Results
from benchkit.publish.folder import ReportsFolder, fingerprint
from benchkit.publish.portal.hub import Hub
from benchkit.publish.portal.kernels import Kernels
from benchkit.publish.portal.sign_in import SignIn


@dataclass(frozen=True)
class Site:
    results: Results
    reports: Path | None
    scratch: Path
    sign_in: SignIn
    hub: Hub | None
    kernels: Kernels

    @cached_property
    def _made_from(self) -> str:
        return fingerprint(self.results)

    def files_of(self, level: str, unit: str) -> dict[str, Path]:
        """A unit's reports by format, if they were made from these results."""
        if not self.reports:
            return {}
        folder = ReportsFolder(self.reports)
        own = (entry for entry in folder.entries.values() if (entry.level, entry.unit) == (level, unit))
        return {
            entry.format: folder.path / entry.path
            for entry in own
            if entry.results == self._made_from and folder.is_whole(entry)
        }
