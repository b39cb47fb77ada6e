"""Blocks as Typst, in the functions of report.typ. All text goes in as string literals, so none of it is ever code."""

import base64
import re
from collections.abc import Iterable
from functools import singledispatchmethod

from benchkit.locales.language import _
from benchkit.pages.blocks import types
from benchkit.pages.blocks.reading import within
from benchkit.pages.blocks.types import POINTS_PER_PIXEL, TEXT_HEIGHT, TEXT_WIDTH, Content
from benchkit.publish.formats.table_layout import Sheet, sheets
from benchkit.publish.users_content.html import flattened

_MOST_ROWS_TO_FIT = 200  # measuring more would take long
_STYLES = {"strong": "strong", "emphasis": "emph", "small": "small", "code": "", "below": "sub", "above": "super"}
_IMAGE = re.compile(r"data:image/(png|jpeg|gif|webp|svg)[^,]*;base64,(.*)", re.S)


def literal(text: str) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f\x7f\u2028\u2029\x85]', lambda found: f"\\u{{{ord(found[0]):x}}}", text) + '"'


def _sequence(parts: Iterable[str]) -> str:
    return "[" + "".join(f"#({part})" for part in parts if part) + "]"


def _array(items: Iterable[str]) -> str:
    return "(" + "".join(f"{item}, " for item in items) + ")"


def _has_its_own_page(part: Content) -> bool:
    return isinstance(part, types.Group) and part.role == "indicator page"


class TypstSource:
    """Each method gives one Typst expression. `files` are the pictures that they refer to."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self._headings: list[int] = []  # the levels of those that are open
        self._within: list[str] = []  # the roles of the groups that are open

    def of_document(self, content: Content) -> str:
        """Before the first indicator's page, tables are spaced so that they end near the foot of theirs."""
        parts = list(flattened([content]))
        first = next((position for position, part in enumerate(parts) if _has_its_own_page(part)), 0)
        rows = sum(isinstance(one, types.Row) for part in parts[:first] for one in within(part))
        if not 0 < rows <= _MOST_ROWS_TO_FIT:
            return self.of(*parts)
        return _sequence([f"filling-pages({rows}, {self.of(*parts[:first])})", self.of(*parts[first:])])

    def of(self, *parts: Content) -> str:
        written, after_a_heading = [], False
        for part in flattened(parts):
            if isinstance(part, types.Paragraph):  # no page ends with a heading's first words
                written.append(self._paragraph(part, sticky=after_a_heading))
            elif isinstance(part, types.Facts):  # a heading has its own rule
                written.append(self._facts(part, ruled=not after_a_heading))
            else:
                written.append(self._one(part))
            after_a_heading = isinstance(part, types.Heading) or (after_a_heading and part == "\n")
        return _sequence(written)

    @singledispatchmethod
    def _one(self, block: Content) -> str:
        raise TypeError(f"The PDF has no way to show a {type(block).__name__}.")

    @_one.register
    def _text(self, text: str) -> str:
        return literal(re.sub(r"[ \t\r\n]+", " ", text)) if text.strip("\n") else ""

    @_one.register
    def _styled(self, block: types.Styled) -> str:
        return f"{_STYLES[block.style]}({self.of(block.content)})"

    @_one.register
    def _line_break(self, _block: types.LineBreak) -> str:
        return "linebreak()"

    @_one.register
    def _link(self, block: types.Link) -> str:
        if block.download:
            return ""
        leads_outside = re.match(r"(https?|mailto):", block.address, re.I)
        return (
            f"linked({literal(block.address)}, {self.of(block.content)})" if leads_outside else self.of(block.content)
        )

    @_one.register
    def _unit_name(self, block: types.UnitName) -> str:
        return self.of(block.name)

    @_one.register
    def _badge(self, block: types.Badge) -> str:
        return f"badge({literal(block.kind)}, {self.of(block.text)})"

    def _paragraph(self, block: types.Paragraph, *, sticky: bool) -> str:
        inner = self.of(block.content)
        if block.role == "error":
            return f"error({inner})"
        inner = {"note": "small({})", "kicker": "kicker({})", "whose": "strong({})"}.get(block.role, "{}").format(inner)
        has_picture = any(isinstance(one, types.Image) and not one.role for one in flattened([block.content]))
        return f"block(width: 100%, sticky: {str(sticky).lower()}, {inner if has_picture else f'par({inner})'})"

    @_one.register
    def _heading(self, block: types.Heading) -> str:
        # PDF/UA lets no heading skip a level.
        self._headings = [*(level for level in self._headings if level < block.level), block.level]
        return f"titled({len(self._headings)}, {min(block.level, 4)}, {self.of(block.content)})"

    @_one.register
    def _items(self, block: types.Items) -> str:
        items = [self.of(item) for item in block.items]
        if block.marks == "none":
            return _sequence(f"block(above: 9pt, {item})" for item in items)
        return f"{'enum' if block.marks == 'numbers' else 'list'}({', '.join(items)})"

    @_one.register
    def _table(self, block: types.Table) -> str:
        return _sequence(map(self._sheet, sheets(block)))

    def _sheet(self, sheet: Sheet) -> str:
        widths = [f"{width:.1f}pt" if width else "auto" for width in sheet.widths]
        if {"wide scorecard", "full"} & set(self._within):
            widths = ["1fr", *["auto"] * (len(widths) - 1)]
        head = [self._cell(cell, in_head=True) for row in sheet.table.head for cell in row.cells]
        body = []
        for row in sheet.table.body:
            if row.is_subheading:
                body.append(f"group({len(widths)}, {self.of(row.cells[0].content)})")
            else:
                body += [self._cell(cell, in_head=False) for cell in row.cells]
        settings = f"{len(sheet.table.head)}, {sheet.points}pt, {str(len(sheet.table.body) >= 20).lower()}"
        return f"sheet({_array(widths)}, {_array(head)}, {settings}, {', '.join(body)})"

    def _cell(self, cell: types.Cell, *, in_head: bool) -> str:
        side = "center" if in_head and cell.columns > 1 else "right" if cell.is_right else "left"
        content = self.of(cell.content)
        content = f"column-title({content})" if in_head else f"strong({content})" if cell.is_heading else content
        return f"table.cell(colspan: {cell.columns}, rowspan: {cell.rows}, align: {side}, {content})"

    @_one.register
    def _filters(self, _block: types.Filters) -> str:
        return ""

    def _file(self, content: bytes, ending: str) -> str:
        self.files[name := f"{len(self.files) + 1}.{ending}"] = content
        return literal(name)

    @_one.register
    def _drawing(self, block: types.Drawing) -> str:
        svg = block.svg
        if block.width < 500:  # side by side, so their text needs to be larger than on screen
            svg = svg.replace('font-size="12"', 'font-size="13.5"')
        if "xmlns=" not in svg[: svg.index(">")]:
            svg = svg.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
        points = min(block.width * POINTS_PER_PIXEL, TEXT_WIDTH)
        if block.height:  # with its caption, it has to fit on one page
            points = min(points, block.width / block.height * (TEXT_HEIGHT - 110))
        width = "100%" if "grid" in self._within else f"{points:.1f}pt"
        alt = literal(block.description or _("Figure"))
        return f"image({self._file(svg.encode(), 'svg')}, alt: {alt}, width: {width})"

    @_one.register
    def _chart(self, block: types.Chart) -> str:
        entries = []
        for glyph, color, text in (entry for entry in block.key if entry[0] or entry[2]):
            mark = [f'text(rgb({literal(color)}), weight: "bold", {literal(glyph)})', '" "'] if glyph else []
            mark = [f"swatch({literal(color)})", '" "'] if glyph == "■" else mark
            entries += [f"box(inset: (right: 3pt), {_sequence([*mark, literal(text)])})", '" "']
        drawing = block.printed or block.drawing
        chart = f"chart({self.of(block.title)}, {self._drawing(drawing)}, {_sequence(entries[:-1])})"
        fills_a_row = self._within[-1:] == ["grid"] and block.fills_a_row
        return f"grid.cell(colspan: 2, {chart})" if fills_a_row else chart

    @_one.register
    def _image(self, block: types.Image) -> str:
        alt = literal(block.description or _("Figure"))
        if not (data := _IMAGE.fullmatch(block.address)):
            return alt
        opening = f"image({self._file(base64.b64decode(data[2]), data[1])}, alt: {alt}"
        if block.role == "logo":
            return f'{opening}, height: 36pt, width: 120pt, fit: "contain")'
        if block.role == "formula":
            return f"formula({block.depth}, {opening}))"
        return f"block(scale(75%, reflow: true, {opening})))"

    def _facts(self, block: types.Facts, *, ruled: bool) -> str:
        facts = (f"fact({self.of(value)}, {self.of(label)})" for value, label in block.pairs)
        return f"facts({str(ruled).lower()}, {', '.join(facts)})"

    @_one.register
    def _group(self, block: types.Group) -> str:
        if block.role == "screen":
            return ""
        self._within.append(block.role)
        if block.role == "grid":
            are_small = any(isinstance(part, types.Chart) and part.size == "small" for part in block.parts)
            written = f"charts({3 if are_small else 2}, {', '.join(map(self._one, block.parts))})"
        elif block.role == "indicator page":
            written = f"own-page({self.of(*block.parts)})"
        elif block.role == "header" and (parts := list(flattened(block.parts))) and isinstance(parts[0], types.Image):
            written = f"beside-logo({self._one(parts[0])}, {self.of(*parts[1:])})"
        elif block.role == "columns":
            written = f"halves({', '.join(map(self.of, block.parts))})"
        else:
            written = f"{block.role if block.role in ('action', 'together') else ''}({self.of(*block.parts)})"
        self._within.pop()
        return written

    @_one.register
    def _fold(self, block: types.Fold) -> str:
        summary = self.of(block.summary)
        if not isinstance(block.summary, types.Heading):
            summary = f"block(sticky: true, strong({summary}))"
        return _sequence([summary, self.of(block.content)])

    @_one.register
    def _verbatim(self, block: types.Verbatim) -> str:
        return f"raw({literal(block.text)}, block: true)"
