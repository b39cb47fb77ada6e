"""Results as users hold them."""

import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from benchkit.errors import InputError
from benchkit.pages.analyst.summary import summary_html, summary_table
from benchkit.results.bundle import Bundle, read_bundle
from benchkit.results.view import View


@dataclass(frozen=True, repr=False, eq=False)
class Results(Bundle):
    """What `analyze` found. It holds no patient rows.

    Each table is a DataFrame, and an attribute: `verdicts`, `estimates`, `trends` and so on. `summary()` is the place
    to start, `view(unit)` gives what one unit may see, and `save(folder)` writes the bundle.

    Examples
    --------
    >>> benchkit.example_results().verdicts.columns[:3].tolist()
    ['indicator', 'level', 'unit']
    """

    unit_labels: dict[tuple[str, str], Any] = field(
        default_factory=dict
    )  # by level and name, as `profile` was given them

    def __getattr__(self, name: str) -> pd.DataFrame:
        """`tables` has every unit's name as text, as a bundle stores it."""
        rows = super().__getattr__(name)
        if not self.unit_labels or "unit" not in rows:
            return rows
        units = [self.unit_labels.get(unit, unit[1]) for unit in zip(rows["level"], rows["unit"], strict=True)]
        return rows.assign(unit=pd.Series(units, rows.index))

    def summary(self, level: str = "center") -> pd.DataFrame:
        """One row for each indicator: its result, how far units differ, and how many are flagged.

        Parameters
        ----------
        level
            'center', 'region', or a key of [data.levels].

        Returns
        -------
        DataFrame
            By indicator id, with `label`, `n`, `result`, `achievable`, `reliability`, the number of units `assessed`,
            and how many have each verdict.

        Examples
        --------
        >>> int(benchkit.example_results().summary().loc["cea", "n"])
        2901
        """
        self.require_unit(None, level)
        return summary_table(self.view(None, level))

    def _repr_html_(self) -> str:
        return summary_html(self)


def load_results(source: str | Path | Results) -> Results:
    """Open stored results, of any format.

    Parameters
    ----------
    source
        The folder that `benchkit analyze` wrote, or that of `benchkit run`.

    Returns
    -------
    Results

    Examples
    --------
    >>> folder = benchkit.example_results().save("results")
    >>> len(benchkit.load_results(folder).unit_names())
    75
    """
    if isinstance(source, Results):
        return source
    bundle = read_bundle(source)
    return Results(bundle.manifest, bundle.tables, bundle.models)


def open_view(results: str | Path | Results | View, unit: str | int | None = None, level: str = "center") -> View:
    """What one reader may see. Templates call it with their parameters.

    Parameters
    ----------
    results
        Results, or the folder that they were saved in. In a batch or in the portal it is already that one view.
    unit
        A centre or region. With None it is the analyst's view, which has everything.
    level
        'center', 'region', or a key of [data.levels].

    Returns
    -------
    View

    Examples
    --------
    >>> benchkit.open_view(benchkit.example_results(), "North", "region")
    <View of 'A synthetic registry' for North>
    """
    if isinstance(results, View):
        return results
    if isinstance(results, str | Path) and Path(results).is_file():
        try:
            return View.from_bytes(Path(results).read_bytes())
        except (zipfile.BadZipFile, KeyError):
            raise InputError(f"'{results}' is a file. Give the folder that `benchkit analyze` wrote.") from None
    return load_results(results).view(unit, level)
