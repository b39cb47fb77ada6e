"""Runs of text, and pictures, in a Word paragraph."""

import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from docx.shared import Pt, RGBColor

from benchkit.compat import word_xml
from benchkit.locales.language import _
from benchkit.pages.blocks.types import POINTS_PER_PIXEL, Drawing, Image
from benchkit.publish.formats.office import MissingPictures, Run, clean, picture_of

_FONT_SETTINGS = {"strong": "bold", "emphasis": "italic", "below": "subscript", "above": "superscript"}
_LOGO = (120, 40)  # points
_HIGHEST = 560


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
