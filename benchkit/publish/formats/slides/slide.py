"""One slide, and the shapes on it."""

import io
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pptx.dml.color import RGBColor
from pptx.enum.shapes import PP_PLACEHOLDER as PLACEHOLDER
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.util import Pt

from benchkit.compat import slides_xml
from benchkit.locales.language import _
from benchkit.pages.blocks import types
from benchkit.pages.blocks.making import strong
from benchkit.pages.blocks.types import Content
from benchkit.publish.formats.office import MissingPictures, Run, clean, key_runs, picture_of, runs
from benchkit.publish.formats.slides import text
from benchkit.publish.formats.slides.text import Line
from benchkit.publish.formats.slides.theme import BODIES, TITLES, Box, Theme, placeholders
from benchkit.publish.formats.table_layout import placed_cells

TABLE_TYPE = 13
_TITLE_TYPES, _CAPTION_TYPE, _KEY_TYPE = (28, 24, 20, 16), 14, 11
_INK, _FOOTER_TYPE = "1C2733", 10
_LARGEST = 1.25  # points for a picture's pixel


class Slide:
    def __init__(self, theme: Theme, layout: Any, missing_pictures: MissingPictures) -> None:
        self._slide, self._scale, self._missing_pictures = (
            theme.deck.slides.add_slide(layout),
            theme.scale,
            missing_pictures,
        )
        self._layout, self._body = layout, placeholders(self._slide, *BODIES, PLACEHOLDER.SUBTITLE)[:1]

    def title(self, content: Content, *, largest: int = 0) -> None:
        line = Line(runs(content))
        for shape in placeholders(self._slide, *TITLES)[:1]:
            box, sizes = Box.of(shape), [size * self._scale for size in (largest, *_TITLE_TYPES) if size]
            size = next((one for one in sizes if text.height_of([line], box.width, one) <= box.height + one), sizes[-1])
            text.fill(shape.text_frame, [line], size, is_title=True)

    def text(self, lines: Sequence[Line], box: Box | None, size: float) -> None:
        """The first goes into the layout's placeholder, which keeps its place if no box is given."""
        if not lines:
            return
        shape = (
            self._body.pop() if self._body else self._slide.shapes.add_textbox(*(box or Box(40, 300, 600, 150)).lengths)
        )
        if box:
            box.hold(shape)
        text.fill(shape.text_frame, lines, size)

    def chart(self, chart: types.Chart, box: Box) -> None:
        caption, key = [Line(runs(strong(chart.title)))], [Line(key_runs(chart))]
        caption_type, key_type = _CAPTION_TYPE * self._scale, _KEY_TYPE * self._scale
        top, rest = box.split(text.height_of(caption, box.width, caption_type) - 6)
        key_height = text.height_of(key, box.width, key_type)
        self._label(caption, top, caption_type)
        drawn = self.picture(chart.drawing, replace(rest, height=rest.height - key_height))
        if key[0].runs:  # on the chart's white ground, where its colours are the same whatever the theme
            fits = text.height_of(key, drawn.width, key_type) <= key_height
            place = replace(drawn if fits else box, top=drawn.top + drawn.height, height=key_height)
            shape = self._slide.shapes.add_textbox(*place.lengths)
            shape.fill.solid()
            shape.fill.fore_color.rgb = RGBColor(255, 255, 255)
            text.fill(
                shape.text_frame, [Line([replace(run, colour=run.colour or _INK) for run in key[0].runs])], key_type
            )

    def _label(self, lines: Sequence[Line], box: Box, size: float) -> None:
        if any(line.runs for line in lines):
            text.fill(self._slide.shapes.add_textbox(*box.lengths).text_frame, lines, size)

    def picture(self, block: types.Drawing | types.Image, box: Box, *, at_the_right: bool = False) -> Box:
        """Returns the place that it took."""
        description = clean(block.description) or _("Figure")
        if not (picture := picture_of(block)):
            self._missing_pictures.append(description)
            self._label([Line([Run(f"[{description}]")])], box, _CAPTION_TYPE)
            return box
        scale = min(box.width / picture.width, box.height / picture.height, _LARGEST * self._scale)
        place = replace(box, width=picture.width * scale, height=picture.height * scale)
        place = replace(place, left=box.left + box.width - place.width) if at_the_right else place
        shape = self._slide.shapes.add_picture(io.BytesIO(picture.png), *place.lengths)
        slides_xml.describe(shape, description)
        return place

    def facts(self, block: types.Facts, box: Box, size: float) -> None:
        for (value, label), column in zip(block.pairs, box.columns(len(block.pairs)), strict=True):
            self._label([Line(runs(strong(value)), 2.4), Line(runs(label))], column, size)

    def table(self, table: types.Table, box: Box, widths: Sequence[float], heights: Sequence[float]) -> None:
        place = replace(box, left=box.left + 7, width=sum(widths), height=sum(heights))
        written = self._slide.shapes.add_table(len(heights), len(widths), *place.lengths).table
        written.first_row, written.horz_banding = bool(table.head), False
        slides_xml.use_light_style(written)
        for column, width in zip(written.columns, widths, strict=True):
            column.width = Pt(width)
        for row, height in zip(written.rows, heights, strict=True):
            row.height = Pt(height)
        for one in placed_cells(table):
            cell = written.cell(one.row, one.column)
            if one.cell.columns > 1 or one.cell.rows > 1:
                cell.merge(written.cell(one.row + one.cell.rows - 1, one.column + one.cell.columns - 1))
            cell.margin_top = cell.margin_bottom = Pt(2)
            cell.vertical_anchor, paragraph = MSO_ANCHOR.MIDDLE, cell.text_frame.paragraphs[0]
            paragraph.alignment = PP_ALIGN.RIGHT if one.cell.is_right else PP_ALIGN.LEFT
            content = runs(strong(one.cell.content) if one.cell.is_heading else one.cell.content)
            text.write(paragraph, content or [Run(" ")], TABLE_TYPE * self._scale)

    def notes(self, lines: Sequence[Line]) -> None:
        if lines:
            self._slide.notes_slide.notes_text_frame.text = "\n".join(clean(line.text) for line in lines)

    def finish(self, footer: str) -> None:
        """An empty placeholder would show its prompt to whoever edits the slide."""
        for shape in list(self._slide.placeholders):
            if not (shape.has_text_frame and shape.text_frame.text):
                slides_xml.remove(shape)
        for shape in placeholders(self._layout, PLACEHOLDER.FOOTER, PLACEHOLDER.SLIDE_NUMBER) if footer else ():
            copied = slides_xml.copy_placeholder(self._slide, shape)
            if shape.width:  # LibreOffice drops the look of one that has no place of its own
                Box.of(shape).hold(copied)
            if shape.placeholder_format.type == PLACEHOLDER.FOOTER:
                letters = max(int(2 * (shape.width or Pt(300)) / Pt(0.6 * _FOOTER_TYPE)), 20)  # in two lines
                words = " · ".join(filter(None, [shape.text_frame.text.strip(), footer]))
                copied.text_frame.text = ""
                line = Line([Run(textwrap.shorten(words, letters, placeholder="…"))])
                text.fill(copied.text_frame, [line], _FOOTER_TYPE, is_title=True)
