"""A report, typeset on A4 by Typst."""

from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from typing import Any

import typst
from font_source_sans_pro import font_directory

from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look
from benchkit.publish.formats.document import Document, File
from benchkit.publish.formats.typst_source import TypstSource, literal
from benchkit.storage.scratch import scratch_folder


def write(document: Document) -> File:
    return pdf(document.blocks, document.title, document.look)


def pdf(content: Content, title: str, look: Look) -> File:
    """The file has a caveat if it is whole but cannot be PDF/UA, as when it has a letter that no font has."""
    source = TypstSource()
    body = source.of_document(content)
    settings = {"title": title, "language": look.language, "colour": look.colour, "heading-colour": look.text_colour}
    opening = "".join(f"#let {name} = {literal(value)}\n" for name, value in settings.items())
    style = files("benchkit.publish.formats").joinpath("report.typ").read_text(encoding="utf-8")
    with scratch_folder() as folder:
        for name, picture in source.files.items():
            (folder / name).write_bytes(picture)
        (folder / "report.typ").write_text(f"{opening}{style}\n#({body})", encoding="utf-8")
        compile_it: Callable[..., Any] = partial(
            typst.compile, str(folder / "report.typ"), root=str(folder), font_paths=_fonts()
        )
        try:
            return File(bytes(compile_it(pdf_standards=["ua-1"])))
        except typst.TypstError as error:
            plain = bytes(compile_it())  # any other fault is raised again here
            reason = str(error).partition("\n")[0].removeprefix("PDF/UA-1 error: ")
            return File(plain, f"It is not PDF/UA, so a screen reader may not read it well: {reason}.")


@cache
def _fonts() -> typst.Fonts:
    """System fonts only fill in letters that ours lacks."""
    return typst.Fonts(font_paths=[str(font_directory)])
