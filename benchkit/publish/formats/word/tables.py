"""A table of blocks as a Word table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Pt

from benchkit.compat import word_xml
from benchkit.pages.blocks.types import Table
from benchkit.publish.formats.office import runs
from benchkit.publish.formats.table_layout import column_widths, placed_cells, type_that_fits
from benchkit.publish.formats.word.text import Text

_TYPE = 8.5  # points
_MOST_ROWS_KEPT_TOGETHER = 12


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
