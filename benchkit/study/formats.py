"""The formats of the study file. They have the same keys, and differ only in their defaults."""

from collections.abc import Mapping
from typing import Any

FORMAT = 3
UNSTATED_FORMAT = 1

# The fields of the study's classes hold the defaults of format 1. Later formats replace some, by table or by kind.
_FOLLOWED = ("survival", "relative_survival")
_NEW_DEFAULTS: dict[int, dict[str, dict[str, Any]]] = {
    2: {
        "analysis": {"missing": "impute", "min_completeness": 0.5},
        "continuous": {"test": "robust"},
        **{kind: {"follow_up": "horizon"} for kind in _FOLLOWED},
    },
    3: {
        "data": {"blank_codes": "no"},
        "analysis": {"compare_with": "ordinary", "tolerance_scale": "odds", "frozen_error": True},
        "report": {"letters": "beyond_chance"},
        "monitor": {"against": "concurrent"},
        "continuous": {"test": "summary"},
        **{kind: {"test": "horizon"} for kind in _FOLLOWED},
    },
}


def defaults(format_number: int, table: str) -> dict[str, Any]:
    """Those of a table, or of a kind of indicator, that differ from format 1's."""
    later = (new.get(table, {}) for number, new in _NEW_DEFAULTS.items() if number <= format_number)
    return {key: value for new in later for key, value in new.items()}


def with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a study, with the defaults of its format written out. Faults are left for validation."""
    filled, number = dict(settings), settings.get("format", UNSTATED_FORMAT)
    if number == 1 or not isinstance(number, int):
        return filled
    for table in ("data", "analysis", "report"):
        if defaults(number, table) and isinstance(own := filled.get(table, None if table == "data" else {}), Mapping):
            filled[table] = {**defaults(number, table), **own}
    if isinstance(indicators := filled.get("indicator"), list | tuple):
        filled["indicator"] = [_indicator_with_defaults(entry, number) for entry in indicators]
    return filled


def _indicator_with_defaults(entry: Any, format_number: int) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    usual = defaults(format_number, str(entry.get("kind")))
    if entry.get("entry") or str(entry.get("summary")).startswith("p"):  # each has only one test
        usual.pop("test", None)
    filled = {**entry, **{key: value for key, value in usual.items() if key not in entry}}
    if isinstance(monitor := entry.get("monitor"), Mapping):
        filled["monitor"] = {**defaults(format_number, "monitor"), **monitor}
    return filled
