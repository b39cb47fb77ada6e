"""The formats of the study file. They have the same keys, and differ only in their defaults."""

from collections.abc import Mapping
from typing import Any

FORMAT = 2
UNSTATED_FORMAT = 1

# The fields of the study's classes hold the defaults of format 1. These replace them from format 2 on.
_ANALYSIS_DEFAULTS: dict[str, Any] = {"missing": "impute", "min_completeness": 0.5}
_INDICATOR_DEFAULTS: dict[str, dict[str, Any]] = {
    "continuous": {"test": "robust"},
    "survival": {"follow_up": "horizon"},
    "relative_survival": {"follow_up": "horizon"},
}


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
    if not isinstance(entry, Mapping):
        return entry
    defaults = _INDICATOR_DEFAULTS.get(str(entry.get("kind")), {})
    return {**entry, **{key: value for key, value in defaults.items() if key not in entry}}
