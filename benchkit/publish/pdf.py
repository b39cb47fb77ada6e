"""A report's HTML, typeset on A4 by Typst. All text goes in as string literals, so none of it is ever code."""

import base64
import re
from html import unescape
from importlib.resources import files
from pathlib import Path

import typst
from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString
from font_source_sans_pro import font_directory

from benchkit.scratch import scratch_folder

_WRAPPERS = {
    "b": "strong",
    "strong": "strong",
    "em": "emph",
    "i": "emph",
    "small": "small",
    "sub": "sub",
    "sup": "super",
}
_CLASSES = {"bk-note": "small", "bk-kicker": "kicker", "bk-error": "error"}
_POINTS_PER_PIXEL, _TEXT_WIDTH = 0.62, 498


def pdf(body: str, title: str) -> bytes:
    with scratch_folder() as folder:
        style = files("benchkit.publish").joinpath("report.typ").read_text(encoding="utf-8")
        source = f"#let title = {_literal(title)}\n{style}\n#{_Converter(folder).document(body)}"
        (folder / "report.typ").write_text(source, encoding="utf-8")
        # System fonts only fill in letters that ours lacks.
        return bytes(typst.compile(str(folder / "report.typ"), root=str(folder), font_paths=[str(font_directory)]))


def _literal(text: str) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f\x7f\u2028\u2029\x85]', lambda found: f"\\u{{{ord(found[0]):x}}}", text) + '"'


def _sequence(parts: list[str]) -> str:
    return "[" + "".join(f"#({part})" for part in parts if part) + "]"


class _Converter:
    """Each method gives one Typst expression."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.count = folder, 0

    def document(self, html: str) -> str:
        # The HTML parser would be slow on drawings, and would change the case of their attributes.
        html = re.sub(r"<svg\b.*?</svg>", lambda found: self._placeholder(found[0]), html, flags=re.S)
        return self.children(BeautifulSoup(html, "html.parser"))

    def _file(self, content: bytes, ending: str) -> str:
        self.count += 1
        (self.folder / f"{self.count}.{ending}").write_bytes(content)
        return f"{self.count}.{ending}"

    def _placeholder(self, svg: str) -> str:
        opening = svg[: svg.index(">")]
        width, label = re.search(r'\swidth="([\d.]+)', opening), re.search(r'aria-label="([^"]*)"', opening)
        if width and float(width[1]) < 400:  # three to a line, so their text needs to be larger than on screen
            svg = svg.replace('font-size="11px"', 'font-size="14px"')
        svg = svg if "xmlns=" in opening else svg.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
        return (
            f'<img file="{self._file(svg.encode(), "svg")}" width="{width[1] if width else 330}" '
            f'alt="{label[1] if label else ""}">'
        )

    def children(self, node: Tag) -> str:
        return _sequence([self.convert(child) for child in node.children])

    def convert(self, node: object) -> str:
        if not isinstance(node, Tag):
            return _literal(re.sub(r"\s+", " ", node)) if type(node) is NavigableString and node.strip("\n") else ""
        name, classes = node.name, node.get_attribute_list("class")
        if name in ("style", "script", "summary") or node.has_attr("download"):
            return ""
        special = {
            "br": self._br,
            "pre": self._pre,
            "ul": self._ul,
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
            opening = "charts(" if "bk-grid" in classes else "grid(columns: (1fr, 1fr), gutter: 16pt, "
            return f"{opening}{', '.join(map(self.convert, _tags(node)))})"
        if name == "section":
            return self._kept_together(node)
        inner = self.children(node)
        if "bk-badge" in classes:
            return f"badge({_literal(str(classes[-1]).removeprefix('bk-'))}, {inner})"
        if color := re.fullmatch(r"color:(#[0-9a-f]{6})", str(node.get("style", ""))):
            return f'text(rgb("{color[1]}"), weight: "bold", {inner})'
        if re.fullmatch("h[1-6]", name):
            return f"heading(level: {min(int(name[1]), 4)}, {inner})"
        for wrapper in filter(None, [_WRAPPERS.get(name), *(_CLASSES.get(str(cls)) for cls in classes)]):
            inner = f"{wrapper}({inner})"
        if name == "span" and node.find_parent(class_="bk-key"):
            return f"box(inset: (right: 3pt), {inner})"
        if name == "details":
            inner = f"small({inner})"
        return f"block(width: 100%, {inner})" if name in ("p", "header", "details", "blockquote") else inner

    def _kept_together(self, node: Tag) -> str:
        """An indicator's heading and sentences stay on the page of its charts."""
        parts = _tags(node)
        cut = next((i + 1 for i, part in enumerate(parts) if "bk-grid" in part.get_attribute_list("class")), 3)
        first, rest = ([self.convert(part) for part in chosen] for chosen in (parts[:cut], parts[cut:]))
        return _sequence([f"block(above: 18pt, breakable: false, {_sequence(first)})", *rest])

    def _br(self, node: Tag) -> str:
        return "linebreak()"

    def _pre(self, node: Tag) -> str:
        return f"raw({_literal(node.get_text())}, block: true)"

    def _ul(self, node: Tag) -> str:
        items = [self.children(item) for item in _tags(node)]
        if "bk-plain" in node.get_attribute_list("class"):
            return _sequence([f"block(above: 9pt, {item})" for item in items])
        return f"{'enum' if node.name == 'ol' else 'list'}({', '.join(items)})"

    _ol = _ul

    def _figure(self, node: Tag) -> str:
        parts = _tags(node)
        if len(parts) != 3:
            return self.children(node)
        return f"chart({self.children(parts[0])}, {self.convert(parts[1])}, {self.children(parts[2])})"

    def _img(self, node: Tag) -> str:
        name, alt = str(node.get("file", "")), _literal(unescape(str(node.get("alt", ""))))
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
        return f"sheet({listed}, {str(len(rows) > 12).lower()}, {', '.join(body)})"


def _tags(node: Tag) -> list[Tag]:
    return [child for child in node.children if isinstance(child, Tag)]
