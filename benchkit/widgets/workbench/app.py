"""The steps, the way from one to the next, and what stands above them all: undo, and the state of the draft."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files

import anywidget
import ipywidgets
from markupsafe import Markup

from benchkit.data.formats.reader import TableSource
from benchkit.pages.blocks.making import NOTHING, error_box, note
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.markup import tag
from benchkit.widgets.bridge import Bridge
from benchkit.widgets.showing import Pictured
from benchkit.widgets.workbench.data.check_step import CheckStep
from benchkit.widgets.workbench.data.data_step import DataStep
from benchkit.widgets.workbench.forms.controls import Display, Question, button, row_of, show
from benchkit.widgets.workbench.indicators.indicator_step import IndicatorStep
from benchkit.widgets.workbench.output.audit_step import AuditStep
from benchkit.widgets.workbench.output.next_step import NextStep
from benchkit.widgets.workbench.output.publish_step import PublishStep
from benchkit.widgets.workbench.output.settings_step import SettingsStep
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.draft_files import DraftFiles

_STEPS = ("Data", "Indicators", "Check", "Publish")
_CHECK, _NEXT_QUARTER = 2, len(_STEPS)


class Workbench(Pictured, ipywidgets.VBox):
    """Leads from a patient file to every hospital's report: data, indicators, check, publish; and the next quarter.

    Every change is kept as a draft in the working folder, and can be undone.

    Parameters
    ----------
    source
        A patient file, a study file or a DataFrame to start from. Without one, the last work here comes back.

    Examples
    --------
    >>> from benchkit import widgets
    >>> workbench = widgets.Workbench()
    """

    def __init__(self, source: TableSource | None = None) -> None:
        super().__init__()
        self.add_class("bk-panel").add_class("bk-bench")
        style = files("benchkit.widgets.workbench").joinpath("workbench.css").read_text(encoding="utf-8")
        names = [
            *(f"{number}. {name}" for number, name in enumerate(_STEPS, start=1)),
            "Next quarter",
            "Audit",
            "All settings",
        ]
        self._names = names
        self._tabs = [button(name, partial(self._go_to, step)) for step, name in enumerate(names)]
        self._next, self._fault, self._pages = button("Next", self._go_on, main=True), Display(), ipywidgets.VBox()
        self._undo, self._redo = (button(name, partial(self._travel, name)) for name in ("Undo", "Redo"))
        self._kept, self._conflict = Display(), Question()
        self._data = DataStep(self._opened, self._come_back)
        title = ipywidgets.HTML(tag("style", Markup(style)) + tag("h1", "benchkit workbench")).add_class("bk-text")
        top = row_of(title, self._kept.add_class("bk-kept"), self._undo, self._redo).add_class("bk-top-row")
        steps = row_of(*self._tabs).add_class("bk-steps")
        self.children = [
            *(Pulse(partial(_send_again, self)), top, steps, self._conflict, self._fault, self._pages),
            *(row_of(self._next), Bridge(self, lambda _unit: None)),
        ]
        self._opened(None)
        self._data.begin(source)

    def _as_on_screen(self) -> Content:
        """Not what is on screen, which has patients' rows."""
        return note("The workbench opens here when this cell is run.")

    def _opened(self, draft: Draft | None) -> None:
        self._draft = draft
        self._later: list[IndicatorStep | CheckStep | PublishStep | NextStep | AuditStep | SettingsStep] = []
        if draft:
            draft.changed, draft.show_again = self._show_the_state, lambda: self._go_to(self._step)
            self._later = [IndicatorStep(draft), CheckStep(draft), PublishStep(draft)]
            self._later += [NextStep(draft), AuditStep(draft), SettingsStep(draft)]
        self._pages.children = [self._data, *self._later]
        self._show_the_state()
        self._show_step(0)

    def _come_back(self, said: str) -> bool:
        """Go to the step that was open before a reload. False if that is the first."""
        step = self._draft and DraftFiles().last_step(self._draft.record)
        if step in self._names[1:]:
            self._go_to(self._names.index(step), note(said))
        return step in self._names[1:]

    def _show_the_state(self) -> None:
        history = self._draft and self._draft.record.history
        self._undo.disabled, self._redo.disabled = not (history and history.past), not (history and history.future)
        self._undo.tooltip = f"Undo {history.present.change}" if history and history.past else ""
        self._redo.tooltip = f"Redo {history.future[0].change}" if history and history.future else ""
        self._kept.now(self._where_it_is_kept)
        if self._draft and self._draft.other_version:
            answers = {"Take the other tab's": True, "Keep this tab's": False}
            self._conflict.ask(
                "Another tab has changed this study too. Both versions are kept, and Undo leads to the one that you do "
                "not choose.",
                {label: partial(self._settle, theirs) for label, theirs in answers.items()},
            )
        else:
            self._conflict.dismiss()

    def _where_it_is_kept(self) -> Content:
        if not (draft := self._draft):
            return NOTHING
        if draft.not_kept:
            return error_box(f"The draft could not be kept, so save the study before you leave: {draft.not_kept}")
        if not draft.record.path:
            return note("Kept as a draft.")
        return note(f"Saved as {draft.record.path}." if draft.is_saved else f"Kept as a draft of {draft.record.path}.")

    def _settle(self, take_theirs: bool) -> None:
        assert self._draft
        self._draft.settle(take_theirs=take_theirs)
        self._go_to(self._step)

    def _travel(self, way: str) -> None:
        assert self._draft
        before = self._draft.state
        (self._draft.undo if way == "Undo" else self._draft.redo)()
        change = before.change if way == "Undo" else self._draft.state.change
        self._go_to(self._step, note(f"{'Undone' if way == 'Undo' else 'Redone'}: {change}."))

    def _go_on(self) -> None:
        self._go_to(self._step_after())

    def _step_after(self) -> int:
        return _CHECK if self._step == _NEXT_QUARTER else min(self._step + 1, len(_STEPS) - 1)

    def _show_step(self, step: int) -> None:
        self._step = step
        for position, tab in enumerate(self._tabs):
            tab.disabled, tab.button_style = position > len(self._later), "primary" if position == step else ""
        for position, page in enumerate(self._pages.children):
            show(page, position == step)
        self._next.description = f"Next: {_STEPS[self._step_after()]}"
        show(self._next, bool(self._later) and step != self._step_after())
        self._fault.now(lambda: NOTHING)

    def _go_to(self, step: int, said: Content = NOTHING) -> None:
        """A step makes its controls anew from the draft, so they cannot differ from it."""

        def enter() -> Content:
            self._pages.children[step].enter()
            return said

        if self._draft:
            DraftFiles().remember_step(self._draft.record, self._names[step])
        self._show_step(step)
        self._fault.now(enter)


class Pulse(anywidget.AnyWidget):
    """The browser asks every few seconds whether Python is still there."""

    _esm = files("benchkit.widgets.workbench").joinpath("pulse.js").read_text(encoding="utf-8")

    def __init__(self, on_the_first: Callable[[], None]) -> None:
        super().__init__()
        self._on_the_first: Callable[[], None] | None = on_the_first
        self.on_msg(lambda _widget, _message, _buffers: self._answer())

    def _answer(self) -> None:
        self.send("here")
        if self._on_the_first:
            self._on_the_first()
        self._on_the_first = None


def _send_again(widget: ipywidgets.Widget) -> None:
    """A page that is still loading loses what work in the background shows meanwhile."""
    if isinstance(widget, Display):
        widget.send_again()
    for child in getattr(widget, "children", ()):
        _send_again(child)
