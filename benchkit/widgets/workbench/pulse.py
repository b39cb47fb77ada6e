"""Saying so on the page, and taking no more edits, when the server has stopped."""

from importlib.resources import files

import anywidget


class Pulse(anywidget.AnyWidget):
    """The browser asks every few seconds whether Python is still there."""

    _esm = files("benchkit.widgets.workbench").joinpath("pulse.js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__()
        self.on_msg(lambda _widget, _message, _buffers: self.send("here"))
