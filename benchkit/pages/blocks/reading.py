"""Reading blocks back: their parts, their plain text, and about how long they are in print."""

import math
from collections.abc import Iterator, Sequence

from benchkit.pages.blocks import types
from benchkit.pages.blocks.types import POINTS_PER_PIXEL, Content

_LETTERS_IN_A_LINE, _LINE, _ROW = 120, 11.5, 14.5  # the last two in points


def children(content: Content) -> Sequence[Content]:
    match content:
        case types.Series(parts) | types.Group(_, parts) | types.Items(parts) | types.Row(parts):
            return parts
        case types.Styled(_, inner) | types.Heading(_, inner) | types.Link(inner) | types.Paragraph(inner):
            return [inner]
        case types.Cell(inner) | types.Abridged(inner) | types.Page(_, _, inner):
            return [inner]
        case types.Fold(summary, inner):
            return [summary, inner]
        case types.Table(head, body):
            return [*head, *body]
    return []


def within(content: Content) -> Iterator[Content]:
    """The content itself, and all that it holds, in reading order."""
    yield content
    for child in children(content):
        yield from within(child)


def plain_text(content: Content) -> str:
    match content:
        case str():
            return content
        case types.Badge(_, text) | types.UnitName(text) | types.Verbatim(text):
            return text
        case types.LineBreak():
            return " "
    return "".join(map(plain_text, children(content)))


def height_on_paper(content: Content) -> float:
    """In points, and roughly."""
    match content:
        case types.Group("screen"):
            return 0
        case types.Heading(level):
            return {2: 40, 3: 28}.get(level, 20)
        case types.Paragraph():
            return math.ceil(len(plain_text(content)) / _LETTERS_IN_A_LINE) * _LINE + 5
        case types.Table(head, body):
            return (len(head) + len(body)) * _ROW + 10
        case types.Chart():
            return (content.printed or content.drawing).height * POINTS_PER_PIXEL + 22
        case types.Group("grid", parts):
            return sum(map(height_on_paper, parts)) * 0.42  # two in a row, and smaller
    return sum(map(height_on_paper, children(content))) + 16 * (getattr(content, "role", "") == "action")
