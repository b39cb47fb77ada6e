"""A report's HTML, typeset on A4 by Typst. All text goes in as string literals, so none of it is ever code."""

import base64
import re
import warnings
from collections.abc import Callable
from functools import cache, partial
from html import unescape
from importlib.resources import files
from pathlib import Path
from typing import Any

import typst
from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString
from font_source_sans_pro import font_directory

from benchkit.pages.html.look import Look
from benchkit.storage.scratch import scratch_folder

_WRAPPERS = {
    "b": "strong",
    "strong": "strong",
    "em": "emph",
    "i": "emph",
    "small": "small",
    "sub": "sub",
    "sup": "super",
}
_CLASSES = {"bk-note": "small", "bk-kicker": "kicker", "bk-action": "action", "bk-together": "together"}
_POINTS_PER_PIXEL, _TEXT_WIDTH = 0.68, 498


def pdf(body: str, title: str, look: Look, warn: Callable[[str], object] = warnings.warn) -> bytes:
    """`warn` is told if the file is whole but cannot be PDF/UA, as when it has a letter that no font has."""
    with scratch_folder() as folder:
        settings = {
            "title": title,
            "language": look.language,
            "colour": look.colour,
            "heading-colour": look.text_colour,
        }
        style = files("benchkit.publish").joinpath("report.typ").read_text(encoding="utf-8")
        opening = "".join(f"#let {name} = {_literal(value)}\n" for name, value in settings.items())
        (folder / "report.typ").write_text(f"{opening}{style}\n#{_Converter(folder).document(body)}", encoding="utf-8")
        compile_it: Callable[..., Any] = partial(
            typst.compile, str(folder / "report.typ"), root=str(folder), font_paths=_fonts()
        )
        try:
            return bytes(compile_it(pdf_standards=["ua-1"]))
        except typst.TypstError as error:
            plain = bytes(compile_it())  # any other fault is raised again here
            reason = str(error).partition("\n")[0].removeprefix("PDF/UA-1 error: ")
            warn(f"It is not PDF/UA, so a screen reader may not read it well: {reason}.")
            return plain


@cache
def _fonts() -> typst.Fonts:
    """System fonts only fill in letters that ours lacks."""
    return typst.Fonts(font_paths=[str(font_directory)])


def _without_screen_parts(html: str) -> str:
    """Cut out before parsing, since they are most of a long report."""
    kept, start, depth = [], 0, 0
    for found in re.finditer(r"<div\b[^>]*>|</div>", html):
        if depth:
            depth += -1 if found[0] == "</div>" else 1
            start = found.end()
        elif found[0] == '<div class="bk-screen">':
            kept.append(html[start : found.start()])
            depth = 1
    return "".join([*kept, html[start:]])


def _literal(text: str) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f\x7f\u2028\u2029\x85]', lambda found: f"\\u{{{ord(found[0]):x}}}", text) + '"'


def _sequence(parts: list[str]) -> str:
    return "[" + "".join(f"#({part})" for part in parts if part) + "]"


class _Converter:
    """Each method gives one Typst expression."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.count = folder, 0
        self.headings: list[int] = []  # the levels in the HTML of those that are open

    def document(self, html: str) -> str:
        # The HTML parser would be slow on drawings, and would change the case of their attributes.
        html = re.sub(
            r"<svg\b.*?</svg>", lambda found: self._placeholder(found[0]), _without_screen_parts(html), flags=re.S
        )
        return self.children(BeautifulSoup(html, "html.parser"))

    def _file(self, content: bytes, ending: str) -> str:
        self.count += 1
        (self.folder / f"{self.count}.{ending}").write_bytes(content)
        return f"{self.count}.{ending}"

    def _placeholder(self, svg: str) -> str:
        opening = svg[: svg.index(">")]
        width, label = re.search(r'\swidth="([\d.]+)', opening), re.search(r'aria-label="([^"]*)"', opening)
        if width and float(width[1]) < 500:  # side by side, so their text needs to be larger than on screen
            svg = svg.replace('font-size="12"', 'font-size="13.5"')
        svg = svg if "xmlns=" in opening else svg.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
        return (
            f'<img file="{self._file(svg.encode(), "svg")}" width="{width[1] if width else 330}" '
            f'alt="{label[1] if label else ""}">'
        )

    def children(self, node: Tag) -> str:
        return _sequence([self.convert(child) for child in node.children])

    def convert(self, node: object) -> str:
        if not isinstance(node, Tag):
            return (
                _literal(re.sub(r"[ \t\r\n]+", " ", node)) if type(node) is NavigableString and node.strip("\n") else ""
            )
        name, classes = node.name, node.get_attribute_list("class")
        if name in ("style", "script") or node.has_attr("download"):
            return ""
        special = {
            "br": self._br,
            "pre": self._pre,
            "ul": self._ul,
            "ol": self._ul,
            "figure": self._figure,
            "img": self._img,
            "table": self._table,
        }
        if name in special:
            return special[name](node)
        if "bk-facts" in classes:
            pairs = (f"fact({self.children(a)}, {self.children(b)})" for a, b in map(_tags, _tags(node)))
            return f"facts({', '.join(pairs)})"
        if "bk-grid" in classes or "bk-columns" in classes:
            opening = f"charts({3 if node.find(class_='bk-small') else 2}, " if "bk-grid" in classes else "halves("
            return f"{opening}{', '.join(map(self.convert, _tags(node)))})"
        inner = self.children(node)
        if "bk-badge" in classes:
            return f"badge({_literal(str(classes[-1]).removeprefix('bk-'))}, {inner})"
        if color := re.fullmatch(r"color:(#[0-9a-f]{6})", str(node.get("style", ""))):
            return f'text(rgb("{color[1]}"), weight: "bold", {inner})'
        if _is_heading(node):
            return f"titled({self._level(int(name[1]))}, {min(int(name[1]), 4)}, {inner})"
        for wrapper in filter(None, [_WRAPPERS.get(name), *(_CLASSES.get(str(cls)) for cls in classes)]):
            inner = f"{wrapper}({inner})"
        if name == "span" and node.find_parent(class_="bk-key"):
            return f"box(inset: (right: 3pt), {inner})"
        if "bk-error" in classes:
            return f"error({inner})"
        if name == "summary" and not node.find(["h3", "h4"]):
            return f"block(sticky: true, strong({inner}))"
        if name == "p" and not node.find("img"):
            opens_a_section = _is_heading(node.find_previous_sibling())  # so no page should end with it
            return f"block(width: 100%, sticky: {str(opens_a_section).lower()}, par({inner}))"
        return inner

    def _level(self, written: int) -> int:
        """PDF/UA lets no heading skip a level."""
        self.headings = [*(level for level in self.headings if level < written), written]
        return len(self.headings)

    def _br(self, node: Tag) -> str:
        return "linebreak()"

    def _pre(self, node: Tag) -> str:
        return f"raw({_literal(node.get_text())}, block: true)"

    def _ul(self, node: Tag) -> str:
        items = [self.children(item) for item in _tags(node)]
        if "bk-plain" in node.get_attribute_list("class"):
            return _sequence([f"block(above: 9pt, {item})" for item in items])
        return f"{'enum' if node.name == 'ol' else 'list'}({', '.join(items)})"

    def _figure(self, node: Tag) -> str:
        parts = _tags(node)
        if len(parts) < 2 or parts[0].name != "figcaption":
            return self.children(node)
        key = self.children(parts[2]) if len(parts) > 2 else "[]"
        return f"chart({self.children(parts[0])}, {self.convert(parts[1])}, {key})"

    def _img(self, node: Tag) -> str:
        name, alt = str(node.get("file", "")), _literal(unescape(str(node.get("alt") or "Figure")))
        if data := re.fullmatch(r"data:image/(png|jpeg|gif|svg)[^,]*;base64,(.*)", str(node.get("src", "")), re.S):
            name = self._file(base64.b64decode(data[2]), data[1])
        if not name:
            return alt
        opening = f"image({_literal(name)}, alt: {alt}"
        if "bk-logo" in node.get_attribute_list("class"):
            return f'place(top + right, {opening}, height: 36pt, width: 120pt, fit: "contain"))'
        if not node.has_attr("file"):
            return f"block(scale(75%, reflow: true, {opening})))"
        in_grid = node.find_parent(class_="bk-grid")
        width = "100%" if in_grid else f"{min(float(str(node['width'])) * _POINTS_PER_PIXEL, _TEXT_WIDTH):.1f}pt"
        return f"{opening}, width: {width})"

    def _table(self, node: Tag) -> str:
        rows = [_tags(row) for row in node.find_all("tr")]
        if not (width := max(map(len, rows), default=0)):
            return ""

        def cells(row: list[Tag]) -> list[str]:
            return [*["[]"] * (width - len(row)), *map(self.children, row)]

        body = []
        for row in rows[1:]:
            body += [f"group({width}, {self.children(row[0])})"] if len(row) == 1 < width else cells(row)
        sides = ["right" if "r" in cell.get_attribute_list("class") else "left" for cell in rows[0]]
        columns = ["1fr" if node.find_parent(class_="bk-full") else "auto", *["auto"] * (width - 1)]
        arrays = (columns, [*["left"] * (width - len(sides)), *sides], cells(rows[0]))
        listed = ", ".join(f"({', '.join(array)},)" for array in arrays)
        return f"sheet({listed}, {str(len(rows) > 20).lower()}, {', '.join(body)})"


def _is_heading(node: object) -> bool:
    return isinstance(node, Tag) and re.fullmatch("h[1-6]", node.name) is not None


def _tags(node: Tag) -> list[Tag]:
    return [child for child in node.children if isinstance(child, Tag)]
