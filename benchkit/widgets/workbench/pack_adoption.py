"""Taking an indicator pack into a draft."""

import tomllib
from dataclasses import replace

from benchkit.procare.pack import study_text
from benchkit.widgets.workbench.draft import Draft
from benchkit.widgets.workbench.saving import listed

_OF_THE_INDICATORS = ("period", "period_length", "categorical")  # keys of [data] that go when its indicators do


def adopt_pack(draft: Draft, *, keep_own: bool) -> None:
    """The file, its reading, its units and the look of the reports stay as they were."""
    own, pack = draft.state.editable(), tomllib.loads(text := study_text())
    if not keep_own:
        own = {key: value for key, value in own.items() if key not in ("indicator", "derived", "indices")}
        own["data"] = {key: value for key, value in own["data"].items() if key not in _OF_THE_INDICATORS}
    if not keep_own and not draft.record.path:  # what was only guessed of a column, the pack knows better
        guesses = tomllib.loads(draft.state.text)["data"].get("columns", {})
        columns = own["data"].get("columns", {}).items()
        own["data"]["columns"] = {name: settings for name, settings in columns if guesses.get(name) != settings}
    if draft.state.is_untouched:
        own.pop("title", None)
    data = {key: value for key, value in pack["data"].items() if key != "center"} | own["data"]
    data |= {"skip_unavailable": True, "columns": pack["data"]["columns"] | own["data"].get("columns", {})}
    data["categorical"] = list(
        dict.fromkeys([*pack["data"]["categorical"], *listed(own["data"].get("categorical", []))])
    )
    taken = {entry["id"] for entry in own.get("indicator", [])}
    settings = pack | own | {"data": data, "analysis": pack["analysis"] | own.get("analysis", {})}
    settings["derived"] = {name: one for name, one in pack["derived"].items() if name not in own.get("derived", {})}
    settings["derived"] |= own.get("derived", {})
    settings["indicator"] = [*own.get("indicator", []), *(one for one in pack["indicator"] if one["id"] not in taken)]
    state = draft.state.edited(settings, "taking the PROCARE pack")
    # The pack's comments explain its definitions, but a user's own come first.
    draft.go_to(state if keep_own or draft.record.path else replace(state, text=text, guessed=()))
