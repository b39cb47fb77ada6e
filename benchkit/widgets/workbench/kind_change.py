"""Changing an indicator's kind. Whatever else must change with it is said."""

from benchkit.study.registry import settings_of
from benchkit.widgets.workbench.history import Settings

_FOLLOWED = ("survival", "relative_survival")
_OF_ONE_KIND = ("methods", "target", "test", "unit")  # keys that several kinds have, each with its own meaning
_OPPOSITE = {"lower": "higher", "higher": "lower"}


def change_kind(entry: Settings, kind: str) -> str:
    """Returns what the user must be told."""
    fields, before = settings_of(kind).model_fields, entry["kind"]
    better = entry.get("better", settings_of(before).model_fields["better"].default)
    dropped = [key for key in entry if key not in fields or key in _OF_ONE_KIND]
    said = []
    for key in dropped:
        del entry[key]
    if dropped:
        said.append(f"These do not carry over, and were taken out: {', '.join(dropped).replace('_', ' ')}.")
    if (before in _FOLLOWED) != (kind in _FOLLOWED) and {before, kind} & {"binary", "count"} and better in _OPPOSITE:
        better = _OPPOSITE[better]
        result = "the share who stay free of the event" if kind in _FOLLOWED else "how often the event occurs"
        said.append(f"The result is now {result}, so “Better is” has turned to {better}.")
    entry["kind"] = kind
    if "better" in entry or better != fields["better"].default:
        entry["better"] = better
    return " ".join([*said, "Undo brings it all back."]) if said else ""
