"""What a format is given, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from benchkit.conventions.levels import CENTER
from benchkit.pages.blocks.making import join
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look
from benchkit.publish.users_content.outputs import blocks_of_cell

if TYPE_CHECKING:
    from benchkit.results.view import View


class File(NamedTuple):
    content: bytes
    caveat: str = ""  # what the analyst should know of a file that is whole


@dataclass(frozen=True)
class Document:
    """One report. `notebook` is its executed template, if a format that needs one was asked for."""

    title: str
    look: Look = field(default_factory=Look)
    notebook: Any = None
    unit: str | None = None
    level: str = CENTER
    stored_view: bytes = b""
    references: dict[str, bytes] = field(default_factory=dict)  # by format, the registry's file to take styles from

    @cached_property
    def blocks(self) -> Content:
        """The template's text cells and outputs. Every format renders these, so a section is in all or in none."""
        return join(*map(blocks_of_cell, self.notebook.cells), between="\n")

    @property
    def view(self) -> "View":
        from benchkit.results.view import View  # and pandas with it, which only the workbook needs

        return View.from_bytes(self.stored_view)
