"""The four steps, and the way from one to the next."""

from functools import partial
from importlib.resources import files

import ipywidgets
from markupsafe import Markup

from benchkit.data.formats.reader import TableSource
from benchkit.pages.blocks.making import NOTHING, note
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.markup import tag
from benchkit.widgets.bridge import Bridge
from benchkit.widgets.showing import Pictured
from benchkit.widgets.workbench.check_step import CheckStep
from benchkit.widgets.workbench.controls import Display, button, row_of, show
from benchkit.widgets.workbench.data_step import DataStep
from benchkit.widgets.workbench.draft import Draft
from benchkit.widgets.workbench.indicator_step import IndicatorStep
from benchkit.widgets.workbench.publish_step import PublishStep

_STEPS = ("Data", "Indicators", "Check", "Publish")


class Workbench(Pictured, ipywidgets.VBox):
    """Leads from a patient file to every hospital's report: data, indicators, check, publish.

    Parameters
    ----------
    source
        A patient file, a study file or a DataFrame to start from. Without one, the user chooses.

    Examples
    --------
    >>> from benchkit import widgets
    >>> workbench = widgets.Workbench()
    """

    def __init__(self, source: TableSource | None = None) -> None:
        super().__init__()
        self.add_class("bk-panel").add_class("bk-bench")
        style = files("benchkit.widgets.workbench").joinpath("workbench.css").read_text(encoding="utf-8")
        self._tabs = [button(f"{i + 1}. {name}", partial(self._go_to, i)) for i, name in enumerate(_STEPS)]
        self._next, self._fault, self._pages = button("Next", self._go_on, main=True), Display(), ipywidgets.VBox()
        self._data = DataStep(source, self._opened)
        title = ipywidgets.HTML(tag("style", Markup(style)) + tag("h1", "benchkit workbench")).add_class("bk-text")
        steps = row_of(*self._tabs).add_class("bk-steps")
        self.children = [title, steps, self._fault, self._pages, row_of(self._next), Bridge(lambda _unit: None)]
        self._opened(None)
        if source is not None:
            self._data.open_file()

    def _as_on_screen(self) -> Content:
        """Not what is on screen, which has patients' rows."""
        return note("The workbench opens here when this cell is run.")

    def _opened(self, draft: Draft | None) -> None:
        self._later: list[IndicatorStep | CheckStep | PublishStep] = []
        if draft:
            self._later = [IndicatorStep(draft), CheckStep(draft), PublishStep(draft)]
        self._pages.children = [self._data, *self._later]
        self._go_to(0)

    def _go_on(self) -> None:
        self._go_to(self._step + 1)

    def _go_to(self, step: int) -> None:
        self._step = step
        for i, tab in enumerate(self._tabs):
            tab.disabled, tab.button_style = i > len(self._later), "primary" if i == step else ""
        for i, page in enumerate(self._pages.children):
            show(page, i == step)
        self._next.description = f"Next: {_STEPS[min(step + 1, len(_STEPS) - 1)]}"
        show(self._next, step < len(self._later))
        self._fault.now(self._enter)

    def _enter(self) -> Content:
        if self._step:
            self._later[self._step - 1].enter()
        return NOTHING
