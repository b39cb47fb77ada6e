"""Blocks as text, for their way from a report's kernel to its formats. It is not a stored format."""

import json
from dataclasses import fields
from typing import Any

import orjson

from benchkit.pages.blocks import types
from benchkit.pages.blocks.types import Block, Content

MIME_TYPE = "application/vnd.benchkit.blocks"
_TYPES = {name: one for name, one in vars(types).items() if isinstance(one, type) and Block in one.__bases__}
_FIELDS = {one: [field.name for field in fields(one)] for one in _TYPES.values()}


def to_text(content: Content) -> str:
    def plain(block: Block) -> dict[str, list[Any]]:
        return {type(block).__name__: [getattr(block, name) for name in _FIELDS[type(block)]]}

    options = orjson.OPT_PASSTHROUGH_DATACLASS | orjson.OPT_SERIALIZE_NUMPY
    return orjson.dumps(content, default=plain, option=options).decode()


def from_text(text: str) -> Content:
    def block(stored: dict[str, list[Any]]) -> Block:
        ((name, values),) = stored.items()
        made: Block = _TYPES[name](*values)
        return made

    content: Content = json.loads(text, object_hook=block)
    return content
