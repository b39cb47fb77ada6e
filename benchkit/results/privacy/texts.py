"""The text in a table, on its way to a reader."""

from collections.abc import Callable

import pandas as pd

from benchkit.results.voice import Voice
from benchkit.tables.declaration import Rule, Table


def in_voice(frame: pd.DataFrame, table: Table, voice: Voice) -> pd.DataFrame:
    """Rows about a category that is a unit go altogether: without their names they would run together."""
    if frame.empty:
        return frame
    tests: dict[str, Callable[[str], bool]] = dict.fromkeys(table.with_rule(Rule.CATEGORY), voice.mentions.in_category)
    tests |= {
        "indicator": voice.mentions.in_subgroup,
        "table": voice.mentions.in_cross_table,
        "stratum": lambda stratum: voice.mentions.in_stratum(stratum) or voice.rare.are_in(stratum),
    }
    for name, tells in tests.items():
        if name in frame and (telling := [text for text in frame[name].unique() if tells(text)]):
            frame = frame[~frame[name].isin(telling)]
    if {"variable", "category"} <= set(frame):  # as in "referring hospital = 7"
        terms = frame["variable"] + " = " + frame["category"]
        frame = frame[~terms.isin([term for term in terms.unique() if voice.mentions.in_category(term)])]
    wordings = {
        Rule.MESSAGE: voice.message,
        Rule.STUDY_TEXT: voice.text,
        Rule.CATEGORY: voice.text,
        Rule.COLUMN_NAME: voice.scrub,
    }
    to_word = (column for column in table.columns if column.rule in wordings and column.name in frame)
    worded = {one.name: frame[one.name].map(wordings[one.rule]) for one in to_word if one.rule}
    return frame.assign(**worded) if worded else frame
