"""HTML elements, for what stands around a report: the portal's bar, forms, and the workbench."""

from markupsafe import Markup

from benchkit.pages.blocks.making import join
from benchkit.pages.html.renderer import element, to_html


def tag(name: str, /, *children: object, cls: str = "", **attributes: object) -> Markup:
    """An element with no content is left out. An underscore in an attribute's name stands for a hyphen."""
    return Markup(element(name, to_html(join(*children)), cls, **attributes))
