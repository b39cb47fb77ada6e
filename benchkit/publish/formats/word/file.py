"""The Word file around a report's body: its page, footer and properties."""

import io
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Length, Mm, Pt

from benchkit.compat import word_xml
from benchkit.locales.language import locale
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look
from benchkit.publish.formats.document import Document, File
from benchkit.publish.formats.office import clean
from benchkit.publish.formats.word.body import Body
from benchkit.publish.formats.word.styles import styles_of
from benchkit.publish.formats.word.text import Text


def write(document: Document) -> File:
    return word_file(document.blocks, document.title, document.look, document.references.get("docx"))


def word_file(content: Content, title: str, look: Look, reference: bytes | None = None) -> File:
    file: Any = docx.Document(io.BytesIO(reference) if reference else None)
    word_xml.empty(file)
    page = file.sections[0]
    if not reference or not (page.page_width and page.page_height and page.left_margin is not None):
        _on_a4(page)
    if not reference:
        word_xml.use_current_layout_rules(file)
    styles = styles_of(file, look, is_reference=bool(reference))
    if not reference:
        file.styles["Normal"].font.name = "Calibri"
    width = Length(page.page_width - page.left_margin - page.right_margin)
    height = Length(page.page_height - abs(page.top_margin) - abs(page.bottom_margin))
    text = Text(styles, width.pt)
    Body(file, text, height.pt, (file.styles["Normal"].font.size or Pt(11)).pt).add(content)
    if not word_xml.has_page_numbers(page):
        line = page.footer.add_paragraph() if not page.footer.is_linked_to_previous else page.footer.paragraphs[0]
        _add_footer(line, clean(title), styles["footer"])
    language = str(locale(look.language)).replace("_", "-")
    word_xml.set_language(file, language)
    properties = file.core_properties
    properties.title, properties.language, properties.last_modified_by = clean(title)[:255], language, "benchkit"
    word_xml.number_drawings(file)
    file.save(buffer := io.BytesIO())
    return File(buffer.getvalue(), text.missing_pictures.caveat())


def _on_a4(page: Any) -> None:
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = Mm(17)
    page.bottom_margin, page.footer_distance = Mm(20), Mm(10)


def _add_footer(paragraph: Any, title: str, style_id: str) -> None:
    word_xml.set_style(paragraph, style_id)
    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    paragraph.add_run(f"{title}  ·  ")
    word_xml.add_field(paragraph, "PAGE", "1")
