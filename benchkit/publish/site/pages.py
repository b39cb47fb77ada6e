"""From an executed template to the pages of the site and the national report."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import latest_name
from benchkit.locales.language import _
from benchkit.pages.blocks.making import group, heading, join, paragraph
from benchkit.pages.blocks.reading import height_on_paper, within
from benchkit.pages.blocks.types import TEXT_HEIGHT, Content, Heading, Page, Series
from benchkit.pages.public import addresses
from benchkit.publish.users_content.outputs import blocks_of_cell
from benchkit.results.view import View

_TAGS = {"each-unit": "unit", "each-indicator": "indicator"}  # of a cell that goes at the end of such pages


@dataclass(frozen=True)
class SitePages:
    front: Page
    others: list[Page]

    @classmethod
    def of(cls, notebook: Any, title: str) -> "SitePages":
        front, pages, added = [], [], dict[str, list[Content]]()
        for cell in notebook.cells:
            parts = list(_parts(blocks_of_cell(cell)))
            pages += [part for part in parts if isinstance(part, Page)]
            rest = join(*(part for part in parts if not isinstance(part, Page)))
            if not (kinds := [_TAGS[tag] for tag in cell.metadata.get("tags", []) if tag in _TAGS]):
                front.append(rest)
            for kind in kinds:
                added.setdefault(kind, []).append(rest)
        pages = [replace(page, content=join(page.content, *added.get(page.kind, []))) for page in pages]
        return cls(Page(addresses.FRONT, title, join(*front, between="\n")), pages)

    @property
    def anchors(self) -> frozenset[str]:
        return frozenset(part.anchor for part in within(self.front.content) if isinstance(part, Heading))

    @property
    def national_report(self) -> Content:
        """An indicator is fitted on one page, unless it is far too long for that."""
        contents = [page.content for page in self.others if page.kind == "indicator"]
        own = (
            group("indicator page" if height_on_paper(one) < 1.3 * TEXT_HEIGHT else "indicator", one)
            for one in contents
        )
        return join(self.front.content, *own)


def _parts(content: Content) -> Iterator[Content]:
    if isinstance(content, Series):
        for part in content.parts:
            yield from _parts(part)
    else:
        yield content


def forwarding(view: View, renamed: dict[str, str]) -> Iterator[tuple[Page, str]]:
    """For each former name of a hospital, a page at its old address, and where that leads."""
    present = {row.unit for row in view.rows("units", level=CENTER)}
    for old in renamed:
        if (name := latest_name(old, renamed)) in present and old not in present:
            content = join(
                heading(1, old), paragraph(_("Its results are now under:"), addresses.unit_link(CENTER, name))
            )
            yield Page(addresses.of_unit(CENTER, old), old, content), addresses.UP + addresses.of_unit(CENTER, name)
