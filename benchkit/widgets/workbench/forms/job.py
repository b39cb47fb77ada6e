"""Long work, with its progress and a way to stop it."""

import threading
from collections.abc import Callable

import ipywidgets

from benchkit.computing import steps
from benchkit.computing.execution import Progress
from benchkit.errors import BenchkitError
from benchkit.pages.blocks.making import paragraph
from benchkit.pages.blocks.types import Content
from benchkit.widgets.workbench.forms.controls import Display, button, show


class Cancelled(BenchkitError):
    pass


class Job(ipywidgets.HBox):
    """Shown only while it runs. Its `starters` are the buttons that must then wait."""

    def __init__(self) -> None:
        self._bar, self._stop = ipywidgets.IntProgress(), threading.Event()
        self._step = ipywidgets.Label()
        super().__init__([self._bar, button("Cancel", self._stop.set), self._step])
        self.starters: list[ipywidgets.Button] = []
        show(self.add_class("bk-row"), False)

    def run(self, display: Display, work: Callable[[], Content]) -> None:
        def guarded() -> Content:
            try:
                with steps.told_to(self._begin):
                    return work()
            except Cancelled:
                return paragraph("Cancelled. What was finished is kept, and the next run goes on from there.")
            finally:
                self._set_running(False)

        self._stop.clear()
        self._set_running(True)
        display.soon(guarded)

    def _set_running(self, running: bool) -> None:
        for starter in self.starters:
            starter.disabled = running
        self._step.value = ""
        show(self, running)

    def _begin(self, step: str) -> None:
        self._step.value = step

    def progress(self, what: str) -> Progress:
        def advance(done: int, total: int) -> None:
            self._bar.max, self._bar.value, self._bar.description = max(total, 1), done, f"{what}: {done} of {total}"
            self._step.value = ""
            if self._stop.is_set():
                raise Cancelled

        self._bar.value, self._bar.description = 0, what
        return advance
