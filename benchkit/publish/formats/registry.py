"""Every format, for the batch, the command line, the portal's downloads and the workbench."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from benchkit.locales.language import N_
from benchkit.publish.formats.document import Document, File


@dataclass(frozen=True)
class Format:
    label: str
    write: Callable[[Document], File]
    needs_template: bool = True  # or else it is made from the view alone, with no kernel


def _in(module: str) -> Callable[[Document], File]:
    """Its library is loaded only when the format is asked for."""

    def write(document: Document) -> File:
        file: File = import_module(f"benchkit.publish.formats.{module}").write(document)
        return file

    return write


FORMATS = {  # by the ending of their files
    "html": Format(N_("Web page"), _in("web_page")),
    "pdf": Format(N_("PDF"), _in("pdf")),
    "docx": Format(N_("Word"), _in("word")),
    "pptx": Format(N_("PowerPoint"), _in("slides")),
    "xlsx": Format(N_("Excel"), _in("workbook"), needs_template=False),
    "ipynb": Format(N_("Notebook"), _in("notebook")),
}


def from_templates() -> list[str]:
    return [name for name, one in FORMATS.items() if one.needs_template]
