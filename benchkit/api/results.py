"""Results as users hold them."""

import zipfile
from pathlib import Path

from benchkit.errors import InputError
from benchkit.pages.summary import summary_html
from benchkit.results.bundle import Bundle, read_bundle
from benchkit.results.view import View


class Results(Bundle):
    """Each table is a DataFrame, and an attribute: results.estimates, results.verdicts, results.trends and so on."""

    def _repr_html_(self) -> str:
        return summary_html(self)


def load_results(source: str | Path | Results) -> Results:
    """Open a bundle written by `benchkit analyze`, or the folder of `benchkit run` that holds one."""
    if isinstance(source, Results):
        return source
    bundle = read_bundle(source)
    return Results(bundle.manifest, bundle.tables, bundle.models)


def open_view(results: str | Path | Results | View, unit: str | None = None, level: str = "center") -> View:
    """What `unit` may see of these results; with no unit, everything. `level` is 'center' or 'region'.

    Templates call it with their parameters. In a batch or in the portal, `results` is already that one view.
    """
    if isinstance(results, View):
        return results
    if isinstance(results, str | Path) and Path(results).is_file():
        try:
            return View.from_bytes(Path(results).read_bytes())
        except (zipfile.BadZipFile, KeyError):
            raise InputError(f"'{results}' is a file. Give the folder that `benchkit analyze` wrote.") from None
    return load_results(results).view(None if unit is None else str(unit), level)
