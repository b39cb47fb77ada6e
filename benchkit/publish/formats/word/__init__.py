"""A report as a Word document, to edit."""

from benchkit.publish.formats.word.file import write

__all__ = ["write"]
