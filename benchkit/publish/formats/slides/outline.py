"""Which blocks go on which slide."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal

from benchkit.pages.blocks import types
from benchkit.pages.blocks.making import join, paragraph, strong
from benchkit.pages.blocks.reading import plain_text, within
from benchkit.pages.blocks.types import Content
from benchkit.publish.formats.office import is_inline, runs
from benchkit.publish.users_content.html import flattened

_OF_AN_INDICATOR = ("indicator", "indicator page", "finding")
_LOOKED_THROUGH = ("", "directory", "english", "grid", "header", "scorecard", "together", "wide scorecard")


@dataclass
class Topic:
    """One slide, or several if its parts need them."""

    kind: Literal["title", "summary", "finding", "section"]
    title: Content
    parts: list[Content] = field(default_factory=list)


def topics(content: Content) -> list[Topic]:
    """Each heading starts one, and an empty one is left out."""
    found: list[Topic] = []
    last_title: Content = ""
    for part in in_a_row([content]):
        role = part.role if isinstance(part, types.Group | types.Fold) else ""
        if role in ("title", "summary", *_OF_AN_INDICATOR):
            found.append(_whole_topic(part, role))
            last_title = ""
        elif isinstance(part, types.Heading):
            is_a_part = part.level > 3 and found and found[-1].kind == "section" and not found[-1].parts
            found.append(Topic("section", last_title := join(is_a_part and last_title, part.content, between=": ")))
        else:
            if not found or found[-1].kind != "section":
                found.append(Topic("section", last_title))
            found[-1].parts.append(part)
    return [topic for topic, following in zip(found, [*found[1:], None], strict=True) if _is_shown(topic, following)]


def _is_shown(topic: Topic, following: Topic | None) -> bool:
    """A heading that only leads to another has no slide."""
    return topic.kind != "section" or bool(topic.parts) or following is None


def _whole_topic(block: Content, role: str) -> Topic:
    assert isinstance(block, types.Group | types.Fold)
    parts = list(in_a_row([block.summary, block.content] if isinstance(block, types.Fold) else block.parts))
    headings = [part for part in parts if isinstance(part, types.Heading) and part.level <= 3]
    title = headings[-1 if role in _OF_AN_INDICATOR else 0].content if headings else ""
    kind: Literal["title", "summary", "finding"] = (
        "title" if role == "title" else "summary" if role == "summary" else "finding"
    )
    return Topic(kind, title, [part for part in parts if part not in headings])


def in_a_row(parts: Iterable[Content]) -> Iterator[Content]:
    """What paper would have, with loose text as paragraphs; and the findings for which paper had no room."""
    for is_loose, stretch in groupby(flattened(parts, _LOOKED_THROUGH), is_inline):
        if is_loose:
            yield from [paragraph(loose)] if runs(loose := join(*stretch)) else []
            continue
        for part in stretch:
            match part:
                case types.Group("screen"):
                    yield from (one for one in within(part) if isinstance(one, types.Fold) and one.role == "finding")
                case types.Group("paper", inner):
                    has_its_own_sections = any(isinstance(one, types.Heading) for one in within(part))
                    yield from () if has_its_own_sections else in_a_row(inner)
                case types.Group("no slides") | types.Filters():
                    pass
                case types.Fold(summary, inner, role) if role not in _OF_AN_INDICATOR:
                    yield summary if isinstance(summary, types.Heading) else paragraph(strong(plain_text(summary)))
                    yield from in_a_row([inner])
                case types.Paragraph(inner) if isinstance(inner, types.Image | types.Drawing):
                    yield inner
                case _:
                    yield part


def in_brief(content: Content) -> Content:
    match content:
        case types.Abridged(_, brief):
            return brief
        case types.Series(parts) | types.Group(_, parts):
            return replace(content, parts=list(map(in_brief, parts)))
        case types.Items(items):
            return replace(content, items=list(map(in_brief, items)))
    return content
