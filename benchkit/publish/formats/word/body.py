"""Blocks as the body of a Word document. It has what the PDF has."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import singledispatchmethod
from itertools import groupby
from typing import Any

from docx.enum.text import WD_ALIGN_PARAGRAPH

from benchkit.compat import word_xml
from benchkit.locales.language import _
from benchkit.pages.blocks import types
from benchkit.pages.blocks.making import join, lines, small, strong
from benchkit.pages.blocks.reading import height_on_paper, plain_text, within
from benchkit.pages.blocks.types import POINTS_PER_PIXEL, TEXT_WIDTH, Content
from benchkit.publish.formats.office import Run, clean, is_inline, key_runs, runs
from benchkit.publish.formats.table_layout import sheets
from benchkit.publish.formats.word.text import Text, add_table, new_table
from benchkit.publish.users_content.html import flattened

_PARAGRAPH_STYLES = {"note": "Report Note", "kicker": "Subtitle", "error": "Report Action"}
_TYPE_OF_THE_PDF, _CAPTION_AND_KEY, _SMALLEST_CHARTS = 9.5, 46, 0.5  # points, points, and a share of their size there


class Body:
    def __init__(self, file: Any, text: Text, height: float, points: float) -> None:
        """`height` is that of a page's text, and `points` the size of its type."""
        self._file, self._text, self._height, self._points = file, text, height, points
        self._scale = text.width / TEXT_WIDTH  # at which charts are now drawn
        self._numbers = Counter[str]()  # of figures and of tables
        self._subject = ""  # the last heading, which captions a table
        self._level = 0  # of that heading
        self._starts_a_page = False  # whether the next paragraph does

    def add(self, *parts: Content) -> None:
        for is_loose, stretch in groupby(flattened(parts), is_inline):
            if not is_loose:
                for block in stretch:
                    self._one(block)
            elif loose := runs(join(*stretch)):
                self._paragraph(loose)

    def _paragraph(self, content: Iterable[Run], style: str = "") -> Any:
        paragraph = self._text.write(self._file.add_paragraph(), content, style)
        if self._starts_a_page:
            paragraph.paragraph_format.page_break_before, self._starts_a_page = True, False
        return paragraph

    @singledispatchmethod
    def _one(self, block: Content) -> None:
        raise TypeError(f"Word has no way to show a {type(block).__name__}.")

    @_one.register
    def _plain(self, block: types.Paragraph) -> None:
        content = strong(block.content) if block.role == "whose" else block.content
        self._paragraph(runs(content), _PARAGRAPH_STYLES.get(block.role, ""))

    @_one.register
    def _heading(self, block: types.Heading) -> None:
        self._level = min(block.level, self._level + 1 if self._level else 6)  # no heading skips a level
        self._subject = plain_text(
            join(*(part for part in flattened([block.content]) if type(part) is not types.Badge))
        )
        self._paragraph(runs(block.content), "Title" if self._level == 1 else f"heading {self._level - 1}")

    @_one.register
    def _items(self, block: types.Items) -> None:
        numbered = block.marks == "numbers"
        list_id = block.marks != "none" and word_xml.new_list(self._file, numbered=numbered)
        for item in block.items:
            paragraph = self._paragraph(runs(item), ("List Number" if numbered else "List Bullet") if list_id else "")
            if list_id:
                word_xml.put_in_list(paragraph, list_id)

    def _caption(self, paragraph: Any, sequence: str, name: str, title: str) -> None:
        self._numbers[sequence] += 1
        self._text.write(paragraph, [Run(f"{name}\u00a0")], "caption")
        word_xml.add_field(paragraph, rf"SEQ {sequence} \* ARABIC", str(self._numbers[sequence]))
        paragraph.add_run(f". {clean(title).strip()}" if title.strip() else "")
        paragraph.paragraph_format.keep_with_next = True

    @_one.register
    def _table(self, block: types.Table) -> None:
        for sheet in sheets(block):
            self._caption(self._paragraph([]), "Table", _("Table"), self._subject)
            add_table(self._file, self._text, sheet.table)

    @_one.register
    def _chart(self, block: types.Chart) -> None:
        drawing = block.printed or block.drawing
        paragraphs = [self._paragraph([]) for _part in range(3)]
        self._fill_chart(paragraphs, block, min(drawing.width * POINTS_PER_PIXEL, TEXT_WIDTH) * self._scale)

    def _fill_chart(self, paragraphs: Sequence[Any], block: types.Chart, width: float) -> None:
        caption, picture, key = paragraphs
        self._caption(caption, "Figure", _("Figure"), block.title)
        self._text.draw(self._text.write(picture, [], "Report Figure"), block.printed or block.drawing, width)
        self._text.write(key, key_runs(block), "Report Note")

    def _grid(self, charts: Sequence[Content]) -> None:
        """Charts side by side stand in a table with no lines."""
        across = 3 if any(getattr(one, "size", "") == "small" for one in charts) else 2
        for is_wide, stretch in groupby(charts, lambda one: not isinstance(one, types.Chart) or one.fills_a_row):
            own = list(stretch)
            if is_wide or len(own) == 1:
                self.add(*own)
                continue
            width = self._text.width / across
            table = new_table(self._file, -(-len(own) // across), [width] * across)
            for row in table.rows:
                word_xml.keep_row_whole(row, is_head=False)
            for cell, chart in zip((cell for row in table.rows for cell in row.cells), own, strict=False):
                assert isinstance(chart, types.Chart)
                paragraphs = [cell.paragraphs[0], cell.add_paragraph(), cell.add_paragraph()]
                self._fill_chart(paragraphs, chart, min(width - 12, TEXT_WIDTH / across * self._scale))

    @_one.register
    def _picture(self, block: types.Drawing | types.Image) -> None:
        paragraph = self._paragraph([Run(picture=block)])
        if getattr(block, "role", "") == "logo":
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT

    @_one.register
    def _facts(self, block: types.Facts) -> None:
        needs = [max(2.6 * len(value), min(len(label), 18)) + 4 for value, label in block.pairs]
        table = new_table(self._file, 1, [self._text.width * need / sum(needs) for need in needs])
        for cell, (value, label) in zip(table.rows[0].cells, block.pairs, strict=True):
            self._text.write(cell.paragraphs[0], runs(lines(strong(value), small(label))), "Report Fact")

    @_one.register
    def _group(self, block: types.Group) -> None:
        if block.role == "grid":
            self._grid(block.parts)
        elif block.role == "action":
            title, *steps = flattened(block.parts)
            self._paragraph(runs(lines(strong(plain_text(title)), *steps)), "Report Action")
        elif block.role == "indicator page":
            usual, self._scale, self._starts_a_page = self._scale, self._scale_for_one_page(block), True
            self.add(*block.parts)
            self._scale, self._starts_a_page = usual, True
        elif block.role != "screen":
            self.add(*block.parts)

    def _scale_for_one_page(self, page: types.Group) -> float:
        """Word cannot measure for us, so the charts get what a generous guess at the text leaves."""
        printed = join(*(part for part in flattened(page.parts) if getattr(part, "role", "") != "screen"))
        charts = [one for one in within(printed) if isinstance(one, types.Chart)]
        rows = [1 if one.fills_a_row else 0.5 for one in charts]
        drawings = [one.printed or one.drawing for one in charts]
        pictures = sum(row**2 * TEXT_WIDTH * one.height / one.width for row, one in zip(rows, drawings, strict=True))
        words = height_on_paper(printed) - sum(
            height_on_paper(one) for one in within(printed) if getattr(one, "role", "") == "grid"
        )
        words *= 1.15 * (self._points / _TYPE_OF_THE_PDF) ** 2 * TEXT_WIDTH / self._text.width
        left = self._height - words - _CAPTION_AND_KEY * sum(rows)
        return min(max(left / (pictures or 1), _SMALLEST_CHARTS), self._text.width / TEXT_WIDTH)

    @_one.register
    def _fold(self, block: types.Fold) -> None:
        if isinstance(block.summary, types.Heading):
            self._heading(block.summary)
        else:
            self._paragraph(runs(strong(block.summary))).paragraph_format.keep_with_next = True
            self._subject = plain_text(block.summary)
        self.add(block.content)

    @_one.register
    def _verbatim(self, block: types.Verbatim) -> None:
        self._paragraph(runs(block), "Report Table Text")

    @_one.register
    def _filters(self, _block: types.Filters) -> None:
        """Only a screen has them."""
