"""Widgets without a kernel: a layout's parts one after another, each tab under its title."""

import base64
from collections.abc import Callable, Iterator

import ipywidgets
from markupsafe import Markup

from benchkit.pages.html.look import styled
from benchkit.pages.html.markup import NOTHING, note, paragraph, tag

Own = Callable[[ipywidgets.Widget], str | None]  # the HTML of one of our widgets, and None for any other


def within(widget: ipywidgets.Widget) -> Iterator[ipywidgets.Widget]:
    """The widget itself, and all that it holds."""
    yield widget
    for child in getattr(widget, "children", ()):
        yield from within(child)


def as_html(widget: ipywidgets.Widget, own: Own) -> str:
    if (html := own(widget)) is not None:
        return html
    if not isinstance(widget, ipywidgets.Box):
        return styled(_of_another_widget(widget))
    titles = [*getattr(widget, "titles", ()), *[""] * len(widget.children)]
    parts = []
    for title, child in zip(titles, widget.children, strict=False):
        if content := as_html(child, own):
            has_its_own_heading = "<h2" in content
            parts.append(
                styled(tag("p", title, cls="bk-kicker") if has_its_own_heading else tag("h2", title)) + content
            )
    return "".join(parts)


def _of_another_widget(widget: ipywidgets.Widget) -> Markup:
    """Its text or picture; for a control, what it is set to. A button has nothing to say on paper."""
    if isinstance(widget, ipywidgets.HTML | ipywidgets.HTMLMath):
        return Markup(widget.value)
    if isinstance(widget, ipywidgets.Label):
        return paragraph(widget.value)
    if isinstance(widget, ipywidgets.Image) and widget.format != "url":
        content = base64.b64encode(widget.value).decode()
        return Markup('<img alt="Figure" src="data:image/{};base64,{}">').format(widget.format, content)
    if isinstance(widget, ipywidgets.Output):
        from benchkit.publish.web_page import output_html

        return Markup("".join(map(output_html, widget.outputs)))
    if isinstance(widget, ipywidgets.ValueWidget) and not isinstance(widget, ipywidgets.Password):
        value, description = getattr(widget, "label", widget.value), getattr(widget, "description", "")
        return note(f"{description.rstrip(':')}: {value}") if description else NOTHING
    return NOTHING
