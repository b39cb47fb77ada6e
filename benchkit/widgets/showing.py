"""How IPython shows our widgets, alone or in a layout: in a notebook, in Voilà, and in a batch."""

import os
from typing import Any

import ipywidgets
from IPython.core.getipython import get_ipython
from IPython.display import display

from benchkit.pages.blocks.transport import MIME_TYPE, to_text
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import AS_BLOCKS, STATIC, Look, styled
from benchkit.widgets import layouts
from benchkit.widgets.picture import Picture

# For bridge.js, which draws a widget that the page gave up on.
_MARK = (
    '<span class="bk-model bk-model-{}"><style>.jp-OutputArea-child:has(.bk-model) {{ display: none; }}</style></span>'
)


class Pictured:
    """A widget that has something to show where it is not live."""

    _pictures: dict[str, Picture]  # those that it is part of

    def __init__(self) -> None:
        self._pictures = {}
        super().__init__()
        if (shell := get_ipython()) and shell.display_formatter:
            shell.display_formatter.mimebundle_formatter.for_type(ipywidgets.DOMWidget, _mimebundle)

    @property
    def _look(self) -> Look:
        return Look()

    def _exported(self) -> Content:
        """All of it, for a report."""
        return self._as_on_screen()

    def _as_on_screen(self) -> Content:
        raise NotImplementedError


def _mimebundle(widget: ipywidgets.DOMWidget) -> Any:
    if os.environ.get(STATIC):
        content = layouts.as_blocks(widget, lambda part: part._exported() if isinstance(part, Pictured) else None)
        if os.environ[STATIC] == AS_BLOCKS:
            return {MIME_TYPE: to_text(content), "text/plain": type(widget).__name__}
        return {"text/html": styled(content, _look_of(widget)), "text/plain": type(widget).__name__}
    in_voila = "VOILA_KERNEL_ID" in os.environ  # whose pages are never saved
    if in_voila and widget.comm:
        display({"text/html": _MARK.format(widget.model_id)}, raw=True)
    if in_voila or not widget.comm or not any(isinstance(part, Pictured) for part in layouts.within(widget)):
        return widget._repr_mimebundle_()
    _picture_of(widget).show()
    # Whatever cannot show the widget shows the picture, and nothing here.
    return ipywidgets.Widget._repr_mimebundle_(widget) | {"text/html": "", "text/plain": type(widget).__name__}


def _look_of(widget: ipywidgets.DOMWidget) -> Look:
    return next((part._look for part in layouts.within(widget) if isinstance(part, Pictured)), Look())


def _picture_of(widget: ipywidgets.DOMWidget) -> Picture:
    followed: set[ipywidgets.Widget] = set()

    def draw() -> str:
        for part in set(layouts.within(widget)) - followed:
            followed.add(part)
            if isinstance(part, Pictured):
                part._pictures[picture.key] = picture
            elif isinstance(part, ipywidgets.Box):
                part.observe(lambda _change: widget.comm and picture.update(), "children")
        content = layouts.as_blocks(widget, lambda part: part._as_on_screen() if isinstance(part, Pictured) else None)
        return styled(content, _look_of(widget))

    picture = Picture(widget, draw)
    return picture
