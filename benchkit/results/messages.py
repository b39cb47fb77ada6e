"""The table `messages`: the facts behind each English sentence of a bundle's other tables."""

import json
from collections.abc import Iterable, Iterator

import pandas as pd

from benchkit.locales.message import Message, as_json, from_json
from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Rule
from benchkit.tables.frames import conformed


def sentences(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    for name, frame in tables.items():
        for column in TABLES[name].with_rule(Rule.MESSAGE):
            yield from frame[column]


def messages_table(found: Iterable[str]) -> pd.DataFrame:
    """A sentence with nothing filled in is its own code, and needs no row."""
    stored = {str(one): as_json(one) for one in found if isinstance(one, Message) and one.values}
    rows = [(text, one["code"], json.dumps(one["values"], ensure_ascii=False)) for text, one in sorted(stored.items())]
    return conformed("messages", pd.DataFrame(rows, columns=["text", "code", "values"]))


def with_messages_stored(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables with plain text in them, as they are when read back."""
    plain = {
        name: frame.assign(**{column: frame[column].map(str) for column in TABLES[name].with_rule(Rule.MESSAGE)})
        for name, frame in tables.items()
        if len(frame) and TABLES[name].with_rule(Rule.MESSAGE)
    }
    return tables | plain | {"messages": messages_table(sentences(tables))}


def by_text(table: pd.DataFrame) -> dict[str, Message]:
    rows = table[["text", "code", "values"]].itertuples(index=False, name=None)
    return {text: from_json({"code": code, "values": json.loads(values)}) for text, code, values in rows}
