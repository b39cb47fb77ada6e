"""The formats of the study file. They have the same keys, and differ only in their defaults."""

from collections.abc import Mapping
from typing import Any

from benchkit.study.indicators import SETTINGS_BY_KIND

FORMAT = 2
UNSTATED_FORMAT = 1

# The fields of the study's classes hold the defaults of format 1. These, and each kind's own, replace them in format 2.
_ANALYSIS_DEFAULTS: dict[str, Any] = {"missing": "impute", "min_completeness": 0.5}


def with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a study, with the defaults of its format written out. Faults are left for validation."""
    filled = dict(settings)
    if filled.get("format", UNSTATED_FORMAT) == 1:
        return filled
    analysis, indicators = filled.get("analysis", {}), filled.get("indicator")
    if isinstance(analysis, Mapping):
        filled["analysis"] = {**_ANALYSIS_DEFAULTS, **analysis}
    if isinstance(indicators, list | tuple):
        filled["indicator"] = [_indicator_with_defaults(entry) for entry in indicators]
    return filled


def _indicator_with_defaults(entry: Any) -> Any:
    if not isinstance(entry, Mapping) or str(entry.get("kind")) not in SETTINGS_BY_KIND:
        return entry
    defaults = SETTINGS_BY_KIND[entry["kind"]].format_2_defaults
    return {**entry, **{key: value for key, value in defaults.items() if key not in entry}}
