"""A small synthetic study, for trying things out."""

from functools import cache
from pathlib import Path
from typing import Any

from benchkit.api.analysis import analyze
from benchkit.api.results import Results, load_results
from benchkit.procare.registry import synthetic_registry
from benchkit.results.view import View
from benchkit.storage.bundles import bundles_in


def example_study() -> dict[str, Any]:
    """A study of three indicators for `synthetic_registry`.

    Returns
    -------
    dict
        With the keys of a study file.

    Examples
    --------
    >>> [one["id"] for one in benchkit.example_study()["indicator"]]
    ['reintervention', 'cea', 'nodes']
    """
    reintervention = {"label": "Reintervention", "event_name": "a reintervention", "outcome": "reintervention"}
    cea = {"label": "CEA measured", "event_name": "a CEA measurement", "outcome": "known(cea)", "target": 0.9}
    nodes = {"label": "Lymph nodes examined", "outcome": "nodes_examined", "unit": "nodes"}
    return {
        "title": "A synthetic registry",
        "data": {"center": "hospital", "region": "region", "period": "registration_date"},
        "indicator": [
            {"id": "reintervention", "kind": "binary", "better": "lower", "adjust": ["sex"]} | reintervention,
            {"id": "cea", "kind": "binary", "better": "higher"} | cea,
            {"id": "nodes", "kind": "continuous", "better": "higher"} | nodes,
        ],
    }


@cache
def example_results() -> Results:
    """The results of `example_study`, which take a second or two.

    Returns
    -------
    Results

    Examples
    --------
    >>> benchkit.example_results()
    <Results of 'A synthetic registry': 3 indicators, 75 centres>
    """
    return analyze(example_study(), synthetic_registry(), jobs=1)


def example_view(level: str | None = None) -> View:
    """Something to try a template on: from the newest results in the working folder, or else the synthetic ones.

    Parameters
    ----------
    level
        'center' or 'region' gives the view of the largest such unit, and None the analyst's.

    Returns
    -------
    View

    Examples
    --------
    >>> benchkit.example_view("center").unit
    'Alder Hospital'
    """
    nearby = (load_results(folder) for folder in bundles_in(Path()))
    results = next((one for one in nearby if one.unit_names(level or "center")), None) or example_results()
    if level is None:
        return results.view()
    units = results.tables["units"][results.tables["units"]["level"] == level]
    return results.view(units.loc[units["n"].idxmax(), "unit"], level)
