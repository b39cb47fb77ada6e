"""A report as a PowerPoint presentation: a title, a summary, and a slide for each finding."""

from benchkit.publish.formats.slides.file import write

__all__ = ["write"]
