"""Runs of text, pictures and tables in a Word file."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Pt, RGBColor

from benchkit.compat import word_xml
from benchkit.locales.language import _
from benchkit.pages.blocks.types import POINTS_PER_PIXEL, Drawing, Image, Table
from benchkit.publish.formats.office import MissingPictures, Run, clean, picture_of, runs
from benchkit.publish.formats.table_layout import column_widths, placed_cells, type_that_fits

_FONT_SETTINGS = {"strong": "bold", "emphasis": "italic", "below": "subscript", "above": "superscript"}
_LOGO = (120, 40)  # points
_HIGHEST = 560
_TYPE = 8.5  # points
_MOST_ROWS_KEPT_TOGETHER = 12


@dataclass(frozen=True)
class Text:
    styles: dict[str, str]  # their ids, by name
    width: float  # of the page's text, in points
    missing_pictures: MissingPictures = field(default_factory=MissingPictures)

    def write(self, paragraph: Any, runs: Iterable[Run], style: str = "") -> Any:
        if style:
            word_xml.set_style(paragraph, self.styles[style])
        for run in runs:
            if run.picture:
                self.draw(paragraph, run.picture)
            else:
                self._run(paragraph, run)
        return paragraph

    def _run(self, paragraph: Any, run: Run) -> None:
        written = paragraph.add_run(run.text)
        if run.badge or "small" in run.styles:
            word_xml.set_style(written, self.styles[f"Report {run.badge or 'Small'}"])
        for style in run.styles & set(_FONT_SETTINGS):
            setattr(written.font, _FONT_SETTINGS[style], True)
        if "code" in run.styles:
            written.font.name = "Consolas"
        if run.colour:
            written.font.color.rgb = RGBColor.from_string(run.colour.upper())
        if run.address:
            written.font.underline = True
            word_xml.link(paragraph, written, run.address)

    def draw(self, paragraph: Any, block: Drawing | Image, width: float | None = None) -> None:
        """In its natural size, unless a width is given or it would not fit."""
        description = clean(block.description) or _("Figure")
        if not (picture := picture_of(block)):
            self.missing_pictures.append(description)
            paragraph.add_run(f"[{description}]")
            return
        widest, highest = _LOGO if getattr(block, "role", "") == "logo" else (self.width, _HIGHEST)
        width = min(width or picture.width * POINTS_PER_PIXEL, widest, highest * picture.width / picture.height)
        word_xml.describe(paragraph.add_run().add_picture(io.BytesIO(picture.png), width=Pt(width)), description)


def add_table(file: Any, text: Text, table: Table) -> None:
    rows, points = [*table.head, *table.body], type_that_fits(table, text.width, _TYPE)
    widths = column_widths(table, text.width, points)
    written = new_table(file, len(rows), widths)
    word_xml.set_table_style(written, text.styles["Report Table"])
    grid = [word_xml.cells_of(row) for row in written.rows]
    for position, row in enumerate(written.rows):
        word_xml.keep_row_whole(row, is_head=position < len(table.head))
    for one in placed_cells(table):
        cell, is_head = grid[one.row][one.column], one.row < len(table.head)
        if one.cell.columns > 1 or one.cell.rows > 1:
            cell = cell.merge(grid[one.row + one.cell.rows - 1][one.column + one.cell.columns - 1])
        content = runs(one.cell.content)
        if one.cell.is_heading and not is_head:
            content = [replace(run, styles=run.styles | {"strong"}) for run in content]
        in_the_cell = replace(text, width=sum(widths[one.column : one.column + one.cell.columns]) - 8)
        paragraph = in_the_cell.write(cell.paragraphs[0], content, "Report Table Text")
        for run in paragraph.runs if points < _TYPE else ():
            run.font.size = Pt(points)
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM if is_head else WD_CELL_VERTICAL_ALIGNMENT.CENTER
        if one.cell.is_right:
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        is_short = len(rows) <= _MOST_ROWS_KEPT_TOGETHER and one.row < len(rows) - 1
        if is_short or is_head or rows[one.row].is_subheading:
            paragraph.paragraph_format.keep_with_next = True


def new_table(file: Any, rows: int, widths: Sequence[float]) -> Any:
    """With no style. The widths are in points."""
    table = file.add_table(0, 0)
    table.autofit = False
    for width in widths:
        table.add_column(Pt(width))
    for _row in range(rows):
        table.add_row()
    return table
