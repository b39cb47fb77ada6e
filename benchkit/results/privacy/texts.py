"""The text in a table, on its way to a reader."""

import pandas as pd

from benchkit.conventions.names import subgroup_name
from benchkit.results.voice import Scrub, Voice

_MESSAGES = ("message", "reason", "reading")
_OF_THE_STUDY = ("table", "domain", "peer_group")
_NAMES = ("variable", "lacks", "stages_left_out")
_CATEGORIES = ("stratum", "stage", "category", "row", "column")


def in_voice(frame: pd.DataFrame, voice: Voice) -> pd.DataFrame:
    """Rows about a category that is a hospital go altogether: without their names they would run together."""
    if frame.empty:
        return frame
    for name in (name for name in _CATEGORIES if name in frame):
        if telling := [text for text in frame[name].unique() if voice.scrub(text) != text]:
            frame = frame[~frame[name].isin(telling)]
    if "indicator" in frame and (telling := [one for one in frame["indicator"].unique() if _tells(one, voice.scrub)]):
        frame = frame[~frame["indicator"].isin(telling)]
    changes = dict.fromkeys(_MESSAGES, voice.message) | dict.fromkeys((*_OF_THE_STUDY, *_CATEGORIES), voice.text)
    said = {name: frame[name].map(change) for name, change in changes.items() if name in frame}
    return frame.assign(**said, **{name: frame[name].map(voice.scrub) for name in _NAMES if name in frame})


def _tells(indicator_id: str, scrub: Scrub) -> bool:
    """Whether it is a subgroup that is named after a hospital."""
    subgroup = subgroup_name(indicator_id)
    return scrub(subgroup) != subgroup
