"""Blocks as lines of editable text, and about how much room they take. Lengths are in points."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pptx.dml.color import RGBColor
from pptx.enum.text import MSO_ANCHOR, MSO_AUTO_SIZE
from pptx.util import Pt

from benchkit.compat import slides_xml
from benchkit.locales.language import current, locale
from benchkit.pages.blocks import types
from benchkit.pages.blocks.making import join, strong
from benchkit.pages.blocks.types import Content
from benchkit.publish.formats.office import BADGE_COLOURS, Run, clean, runs
from benchkit.publish.formats.slides.outline import in_a_row

SMALL = 0.75  # of the usual type
_LETTER, _LEADING, _SPACE = 0.56, 1.2, 0.45  # as shares of the type's size, for a theme with a wide font
_INSETS_ACROSS, _INSETS_DOWN = 15, 8
_LONGEST = 700  # letters in a paragraph, so that none is longer than a slide


@dataclass(frozen=True)
class Line:
    """A paragraph."""

    runs: Sequence[Run]
    size: float = 1.0  # against the usual type
    marks: str = "none"

    @property
    def text(self) -> str:
        return "".join(run.picture.description if run.picture else run.text for run in self.runs)


def lines_of(*parts: Content) -> list[Line]:
    found = []
    for part in in_a_row(parts):
        match part:
            case types.Heading(_, content):
                found.append(Line(runs(strong(content)), 1.1))
            case types.Items(items, marks):
                found += [Line(runs(item), marks=marks) for item in items]
            case types.Group(_, inner):
                found += lines_of(*inner)
            case types.Table(head, body):
                found += [
                    Line(runs(join(*(cell.content for cell in row.cells), between=" | "))) for row in (*head, *body)
                ]
            case types.Verbatim(text):
                found += [Line([Run(clean(line), frozenset({"code"}))], SMALL) for line in text.splitlines()]
            case types.Paragraph(content, role):
                found += _in_pieces(Line(runs(content), SMALL if role == "note" else 1.0))
            case _:
                found.append(Line(runs(part)))
    return [line for line in found if line.runs]


def _in_pieces(line: Line) -> list[Line]:
    if len(line.text) <= _LONGEST:
        return [line]
    return [replace(line, runs=[Run(piece)]) for piece in textwrap.wrap(line.text, _LONGEST)]


def height_of(lines: Iterable[Line], width: float, size: float) -> float:
    height = 0.0
    for line in lines:
        points = size * line.size
        letters = max((width - _INSETS_ACROSS - 22 * (line.marks != "none")) / (points * _LETTER), 1)
        rows = sum(len(textwrap.wrap(row, int(letters))) or 1 for row in line.text.split("\n"))
        height += points * (rows * _LEADING + _SPACE)
    return height and height + _INSETS_DOWN


def fill(frame: Any, lines: Sequence[Line], size: float, *, is_title: bool = False) -> None:
    """Fonts and colours stay the theme's."""
    if not is_title:
        frame.word_wrap, frame.auto_size, frame.vertical_anchor = True, MSO_AUTO_SIZE.TEXT_TO_FIT_SHAPE, MSO_ANCHOR.TOP
    for position, line in enumerate(lines):
        paragraph = frame.add_paragraph() if position else frame.paragraphs[0]
        if not is_title:
            paragraph.line_spacing, paragraph.space_after = 1.0, Pt(0)
            paragraph.space_before = Pt(size * line.size * _SPACE if position else 0)
            slides_xml.set_marks(paragraph, line.marks)
        write(paragraph, line.runs, size * line.size)


def write(paragraph: Any, content: Iterable[Run], size: float) -> None:
    for run in content:
        for position, piece in enumerate((run.picture.description if run.picture else run.text).split("\n")):
            if position:
                paragraph.add_line_break()
            if piece:
                _write_run(paragraph.add_run(), replace(run, text=clean(piece)), size)
    paragraph.font.size = Pt(round(size))


def _write_run(written: Any, run: Run, size: float) -> None:
    written.text, font = run.text, written.font
    font.size = Pt(round(size * (0.8 if run.badge or "small" in run.styles else 1)))
    if run.badge or "strong" in run.styles:
        font.bold = run.badge != "in_range"
    if "emphasis" in run.styles:
        font.italic = True
    ground, colour = BADGE_COLOURS.get(run.badge, ("", run.colour))
    if colour:
        font.color.rgb = RGBColor.from_string(colour.upper())
    if ground:
        slides_xml.highlight(written, ground)
    if "code" in run.styles:
        font.name = "Consolas"
    if run.address:
        written.hyperlink.address = run.address
    baseline = 30 if "above" in run.styles else -25 if "below" in run.styles else 0
    slides_xml.set_run(written, str(locale(current())).replace("_", "-"), baseline)
