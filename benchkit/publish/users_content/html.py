"""A user's own HTML as blocks, for the formats that are not a web page."""

import re
from collections.abc import Callable, Container, Iterable, Iterator
from html import unescape
from typing import Literal

from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString

from benchkit.pages.blocks import types
from benchkit.pages.blocks.making import NOTHING, join
from benchkit.pages.blocks.types import Content

_STYLES: dict[str, Literal["strong", "emphasis", "small", "code", "below", "above"]] = {
    **dict.fromkeys(("b", "strong"), "strong"),
    **dict.fromkeys(("i", "em"), "emphasis"),
    "small": "small",
    "code": "code",
    "sub": "below",
    "sup": "above",
}
_OF_THEIR_OWN = ["p", "div", "table", "ul", "ol", "pre", "details", "blockquote", "h1", "h2", "h3", "h4", "h5", "h6"]
_NUMBER = re.compile(r"[-−+]?[\d.,\s]+%?|NaN")


def blocks_of_html(source: str) -> Content:
    # The HTML parser would be slow on drawings, and would change the case of their attributes.
    drawings: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        drawings.append(found[0])
        return f'<svg number="{len(drawings) - 1}"></svg>'

    soup = BeautifulSoup(re.sub(r"<svg\b.*?</svg>", set_aside, source, flags=re.S), "html.parser")
    return _Parser(drawings).children(soup)


def flattened(parts: Iterable[Content], opened: Container[str] = types.FOR_SLIDES) -> Iterator[Content]:
    """With a user's HTML parsed, and with the parts of series, and of groups of these roles, in their place."""
    for part in parts:
        if isinstance(part, types.Html):
            part = blocks_of_html(part.source)
        if isinstance(part, types.Abridged):
            part = part.content
        if isinstance(part, types.Page):
            part = types.Series([part.content])
        if isinstance(part, types.Series) or (isinstance(part, types.Group) and part.role in opened):
            yield from flattened(part.parts, opened)
        else:
            yield part


class _Parser:
    def __init__(self, drawings: list[str]) -> None:
        self._drawings = drawings
        self._by_name: dict[str, Callable[[Tag], Content]] = {
            "br": lambda _node: types.LineBreak(),
            "pre": lambda node: types.Verbatim(node.get_text()),
            "a": self._link,
            "img": _image,
            "svg": self._drawing,
            "ul": self._items,
            "ol": self._items,
            "table": self._table,
        }

    def children(self, node: Tag) -> Content:
        return join(*map(self._one, node.children))

    def _one(self, node: object) -> Content:
        if not isinstance(node, Tag):
            return str(node) if type(node) is NavigableString else NOTHING
        if (
            node.name in ("style", "script")
            or node.has_attr("hidden")
            or "bk-screen" in node.get_attribute_list("class")
        ):
            return NOTHING
        if node.name in self._by_name:
            return self._by_name[node.name](node)
        if not (inner := self.children(node)):
            return NOTHING
        if node.name in _STYLES:
            return types.Styled(_STYLES[node.name], inner)
        if re.fullmatch("h[1-6]", node.name):
            return types.Heading(int(node.name[1]), inner)
        is_a_paragraph = node.name in ("p", "div", "summary", "caption", "figcaption") and not node.find(_OF_THEIR_OWN)
        return types.Paragraph(inner) if is_a_paragraph else inner

    def _link(self, node: Tag) -> Content:
        download = str(node.get("download") or "file") if node.has_attr("download") else ""
        return types.Link(self.children(node), str(node.get("href", "")), download)

    def _drawing(self, node: Tag) -> Content:
        if not node.has_attr("number"):
            return NOTHING
        svg = self._drawings[int(str(node["number"]))]
        opening = svg[: svg.index(">")]
        width, label = re.search(r'\swidth="([\d.]+)', opening), re.search(r'aria-label="([^"]*)"', opening)
        return types.Drawing(svg, unescape(label[1]) if label else "", float(width[1]) if width else 330)

    def _items(self, node: Tag) -> Content:
        items = [self.children(item) for item in node.find_all("li", recursive=False)]
        return types.Items(items, "numbers" if node.name == "ol" else "bullets")

    def _table(self, node: Tag) -> Content:
        lines = [line for line in node.find_all("tr") if line.find_parent("table") is node]
        in_head = [line for line in lines if line.parent and line.parent.name == "thead"]
        if not in_head and lines and not lines[0].find("td"):
            in_head = lines[:1]
        rows = [
            types.Row([self._cell(cell) for cell in line.find_all(["td", "th"], recursive=False)]) for line in lines
        ]
        caption = node.find("caption", recursive=False)
        table = types.Table(rows[: len(in_head)], rows[len(in_head) :])
        return join(caption and self._one(caption), table)

    def _cell(self, node: Tag) -> types.Cell:
        looks = f"{node.get('style', '')} {node.get('align', '')} {node.parent.get('style', '') if node.parent else ''}"
        is_right = "right" in looks or "r" in node.get_attribute_list("class")
        if node.name == "td" and "left" not in looks and _NUMBER.fullmatch(node.get_text().strip()):
            is_right = True
        columns, rows = (_span(node, name) for name in ("colspan", "rowspan"))
        return types.Cell(self.children(node), is_right, node.name == "th", columns=columns, rows=rows)


def _span(node: Tag, name: str) -> int:
    written = str(node.get(name, ""))
    return min(max(int(written), 1), 1000) if written.isdecimal() else 1


def _image(node: Tag) -> Content:
    address, description = str(node.get("src", "")), str(node.get("alt") or "")
    if "bk-formula" not in node.get_attribute_list("class"):
        return types.Image(address, description)
    lowered = re.search(r"vertical-align:(-?[\d.]+)px", str(node.get("style", "")))
    return types.Image(address, description, "formula", -float(lowered[1]) if lowered else 0.0)
