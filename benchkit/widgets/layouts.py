"""Widgets without a kernel: a layout's parts one after another, each tab under its title."""

import base64
from collections.abc import Callable, Iterator

import ipywidgets

from benchkit.pages.blocks.making import NOTHING, heading, join, note, paragraph
from benchkit.pages.blocks.types import Content, Heading, Html, Image, Series

Own = Callable[[ipywidgets.Widget], Content | None]  # the content of one of our widgets, and None for any other


def within(widget: ipywidgets.Widget) -> Iterator[ipywidgets.Widget]:
    """The widget itself, and all that it holds."""
    yield widget
    for child in getattr(widget, "children", ()):
        yield from within(child)


def as_blocks(widget: ipywidgets.Widget, own: Own) -> Content:
    if (content := own(widget)) is not None:
        return content
    if not isinstance(widget, ipywidgets.Box):
        return _of_another_widget(widget)
    titles = [*getattr(widget, "titles", ()), *[""] * len(widget.children)]
    parts = []
    for title, child in zip(titles, widget.children, strict=False):
        if content := as_blocks(child, own):
            parts += [paragraph(title, role="kicker") if _has_a_heading(content) else heading(2, title), content]
    return join(*parts)


def _has_a_heading(content: Content) -> bool:
    """Of a section, under which a second one for the tab would stand empty."""
    if isinstance(content, Series):
        return any(map(_has_a_heading, content.parts))
    return isinstance(content, Heading) and content.level <= 2


def _of_another_widget(widget: ipywidgets.Widget) -> Content:
    """Its text or picture; for a control, what it is set to. A button has nothing to say on paper."""
    if isinstance(widget, ipywidgets.HTML | ipywidgets.HTMLMath):
        return Html(f"<div>{widget.value}</div>") if widget.value else NOTHING
    if isinstance(widget, ipywidgets.Label):
        return paragraph(widget.value)
    if isinstance(widget, ipywidgets.Image) and widget.format != "url":
        return Image(f"data:image/{widget.format};base64,{base64.b64encode(widget.value).decode()}", "Figure")
    if isinstance(widget, ipywidgets.Output):
        from benchkit.publish.users_content.outputs import blocks_of_output

        return join(*map(blocks_of_output, widget.outputs))
    if isinstance(widget, ipywidgets.ValueWidget) and not isinstance(widget, ipywidgets.Password):
        value, description = getattr(widget, "label", widget.value), getattr(widget, "description", "")
        return note(f"{description.rstrip(':')}: {value}") if description else NOTHING
    return NOTHING
