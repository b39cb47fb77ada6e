"""The small parts that the workbench's steps are made of."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

import ipywidgets
from IPython.core.getipython import get_ipython

from benchkit.errors import InputError
from benchkit.pages.blocks.making import drawing, join, note
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import styled
from benchkit.pages.html.markup import tag
from benchkit.pages.html.renderer import to_html
from benchkit.storage.output import collecting_notices
from benchkit.widgets.panel import in_words

Control = TypeVar("Control", bound=ipywidgets.Widget)
Answers = dict[str, Callable[[], object]]  # what each button does, by its label
_PATIENCE = 0.7  # seconds for which the page waits for a result, before the work goes on in the background


def row_of(*controls: ipywidgets.Widget) -> ipywidgets.HBox:
    return ipywidgets.HBox(controls).add_class("bk-row")


def heading(text: str, explanation: str = "") -> ipywidgets.HTML:
    return ipywidgets.HTML(tag("h2", text) + to_html(note(explanation))).add_class("bk-text")


def dropdown(description: str, options: dict[Any, str], value: Any = None) -> ipywidgets.Dropdown:
    """`options` are labels by value."""
    chosen = {"value": value} if value in options else {}
    return ipywidgets.Dropdown(
        description=description, options=[(text, key) for key, text in options.items()], **chosen
    )


def text_box(
    description: str, value: str = "", options: list[str] | None = None, placeholder: str = ""
) -> ipywidgets.Combobox:
    return ipywidgets.Combobox(
        value, description=description, options=options or [], placeholder=placeholder, continuous_update=False
    )


def button(text: str, action: Callable[[], object], *, main: bool = False) -> ipywidgets.Button:
    made = ipywidgets.Button(description=text, button_style="primary" if main else "")
    made.on_click(lambda _: action())
    return made


def watched(control: Control, changed: Callable[[Any], object]) -> Control:
    control.observe(lambda change: changed(change["new"]), "value")
    return control


def toggles(labels: dict[str, str], chosen: list[str], changed: Callable[[list[str]], object]) -> ipywidgets.HBox:
    """What is chosen and not among the labels stays chosen."""
    chosen = list(chosen)

    def toggle(key: str) -> ipywidgets.Checkbox:
        def switch(on: bool) -> None:
            chosen[:] = [*chosen, key] if on else [one for one in chosen if one != key]
            changed(list(chosen))

        return watched(ipywidgets.Checkbox(key in chosen, description=labels[key], indent=False), switch)

    return row_of(*map(toggle, labels))


def show(widget: ipywidgets.Widget, visible: bool) -> None:
    widget.layout.display = "" if visible else "none"


class Display(ipywidgets.HTML):
    """Shows what some work returns, or why it failed. `paper` is for parts of a report, which keep its look."""

    _worker = ThreadPoolExecutor(1)

    def __init__(self, *, paper: bool = False, reword: Callable[[str], str] = str) -> None:
        """`reword` is for the message of a fault in the input."""
        super().__init__()
        self._reword = reword
        self._paper, self._latest, self._lock = paper, 0, threading.Lock()
        self.add_class("bk-sheet" if paper else "bk-text")

    def now(self, work: Callable[[], Content]) -> None:
        self._latest += 1
        self._put(self._latest, work)

    def soon(self, work: Callable[[], Content]) -> None:
        """In the background, so that a long fit never freezes the page. Only the latest request is answered."""
        self._latest += 1
        self.add_class("bk-busy")
        wait([self._worker.submit(self._put, self._latest, work)], _PATIENCE if get_ipython() else None)

    def send_again(self) -> None:
        with self._lock:
            self.send_state(["value", "_dom_classes"])

    def _reworded(self, work: Callable[[], Content]) -> Content:
        try:
            return work()
        except InputError as error:
            raise InputError(self._reword(str(error))) from error

    def _put(self, turn: int, work: Callable[[], Content]) -> None:
        if turn != self._latest:
            return
        with drawing(live=True), collecting_notices() as notices:
            content = in_words(partial(self._reworded, work), of_user_input=True)
        content = join(content, *map(note, notices)) if notices else content
        with self._lock:
            if turn == self._latest:
                self.value = styled(content) if self._paper else to_html(content)
                self.remove_class("bk-busy")


class Question(ipywidgets.VBox):
    """Takes no room until something is asked."""

    def ask(self, text: str, answers: Answers) -> None:
        """The first answer is the one that loses nothing. With none it is a notice."""

        def answer(action: Callable[[], object]) -> None:
            self.dismiss()
            action()

        buttons = [
            button(label, partial(answer, action), main=not i) for i, (label, action) in enumerate(answers.items())
        ]
        words = ipywidgets.HTML(tag("p", text, role="alert")).add_class("bk-text")
        self.children = [ipywidgets.VBox([words, *([row_of(*buttons)] if buttons else [])]).add_class("bk-question")]

    def dismiss(self) -> None:
        self.children = []


def nothing() -> None:
    """The answer that changes nothing."""


def folded(text: str, parts: Callable[[], list[ipywidgets.Widget]], *, is_open: bool = False) -> ipywidgets.VBox:
    """A button, until it is pressed."""
    box = ipywidgets.VBox()

    def unfold() -> None:
        box.children = parts()

    box.children = parts() if is_open else [row_of(button(text, unfold))]
    return box
