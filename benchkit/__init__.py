"""Risk-adjusted benchmarking of hospitals and regions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from benchkit.errors import BenchkitError, InputError
from benchkit.version import __version__ as __version__

if TYPE_CHECKING:
    from benchkit.api.analysis import analyze
    from benchkit.api.comparison import compare
    from benchkit.api.next_export import compare_export
    from benchkit.api.register import Register
    from benchkit.api.results import Results, load_results, open_view
    from benchkit.api.simulation import simulate
    from benchkit.data.life_tables.reader import read_life_table
    from benchkit.engine.checks.inspection import check
    from benchkit.engine.indices.from_table import benchmark_indices
    from benchkit.engine.relative_api import period_survival, relative_survival
    from benchkit.procare.episodes import synthetic_episodes
    from benchkit.procare.example import example_results, example_study, example_view
    from benchkit.procare.registry import synthetic_life_table, synthetic_registry
    from benchkit.publish.batch import letters, report
    from benchkit.publish.mail import mail
    from benchkit.publish.queries import queries
    from benchkit.publish.site.making import publish_site
    from benchkit.results.view import View
    from benchkit.study.file import load_study

__all__ = [
    "BenchkitError",
    "InputError",
    "Register",
    "Results",
    "View",
    "analyze",
    "benchmark_indices",
    "check",
    "compare",
    "compare_export",
    "example_results",
    "example_study",
    "example_view",
    "letters",
    "load_results",
    "load_study",
    "mail",
    "open_view",
    "period_survival",
    "publish_site",
    "queries",
    "read_life_table",
    "relative_survival",
    "report",
    "simulate",
    "synthetic_episodes",
    "synthetic_life_table",
    "synthetic_registry",
]

# Loaded on first use, so that `benchkit --help` and report kernels never pay for the estimators.
_HOMES = {
    "Register": "api.register",
    "Results": "api.results",
    "View": "results.view",
    "analyze": "api.analysis",
    "benchmark_indices": "engine.indices.from_table",
    "check": "engine.checks.inspection",
    "compare": "api.comparison",
    "compare_export": "api.next_export",
    "example_results": "procare.example",
    "example_study": "procare.example",
    "example_view": "procare.example",
    "letters": "publish.batch",
    "load_results": "api.results",
    "load_study": "study.file",
    "mail": "publish.mail",
    "open_view": "api.results",
    "period_survival": "engine.relative_api",
    "publish_site": "publish.site.making",
    "queries": "publish.queries",
    "read_life_table": "data.life_tables.reader",
    "relative_survival": "engine.relative_api",
    "report": "publish.batch",
    "simulate": "api.simulation",
    "synthetic_episodes": "procare.episodes",
    "synthetic_life_table": "procare.registry",
    "synthetic_registry": "procare.registry",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'benchkit' has no attribute {name!r}")
    return getattr(import_module(f"benchkit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
