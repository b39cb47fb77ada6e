"""Every indicator on a line, so that none is published unseen."""

from benchkit.errors import plural
from benchkit.pages.blocks.making import code, details, join, small, strong, table
from benchkit.pages.blocks.types import Content
from benchkit.study.fields import one_as_list
from benchkit.study.registry import settings_of
from benchkit.widgets.workbench.state.draft import Draft, title_of
from benchkit.widgets.workbench.state.history import Settings

_UNFOLDED = 8


def indicator_list(draft: Draft) -> Content:
    unseen = [entry["id"] for entry in draft.unseen_guesses]
    rows = [
        [
            join(strong(title_of(entry)), " ", entry["id"] in unseen and small("guessed; not yet opened")),
            _definition(draft, entry),
            entry.get("better", settings_of(entry["kind"]).model_fields["better"].default),
            ", ".join(one_as_list(entry.get("adjust", []))) or "nothing",
        ]
        for entry in draft.indicators
    ]
    listing = table(["Indicator", "Counts", "Better is", "Adjusted for"], rows, "llll")
    return listing if len(rows) <= _UNFOLDED or unseen else details(f"All {plural(len(rows), 'indicator')}", listing)


def _definition(draft: Draft, entry: Settings) -> Content:
    parts = [title_of(one) for one in draft.indicators if one["id"] in entry.get("components", [])]
    return join(
        _as_typed(entry.get("outcome") or entry.get("event") or "") or " and ".join(parts) or "not yet chosen",
        "horizon" in entry and f"within {entry['horizon']} {entry.get('time_unit', '')}".strip(),
        "eligible" in entry and join("among ", _as_typed(entry["eligible"])),
        between=" ",
    )


def _as_typed(expression: object) -> Content:
    """Show it without backticks. In a study that is not yet sound, it may be no text."""
    return code(str(expression).replace("`", ""))
