"""The outlier register, to read and to change."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets

from benchkit.api.register import Register
from benchkit.pages.audit import OUTCOMES
from benchkit.pages.blocks.making import join, note, strong, table
from benchkit.pages.blocks.types import Content
from benchkit.widgets.workbench.forms.controls import Display, button, dropdown, heading, row_of, text_box, watched
from benchkit.widgets.workbench.forms.fields import typed_date
from benchkit.widgets.workbench.output.publishing import output_folder, register_of
from benchkit.widgets.workbench.state.draft import Draft


class RegisterForm(ipywidgets.VBox):
    """Its changes go into the register at once, and are not the study's, so Undo does not reach them."""

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._register, results = Register(register_of(draft)), output_folder(draft) / "results"
        self._listed, self._fault, self._chooser, self._editor = Display(), Display(), row_of(), ipywidgets.VBox()
        self._chosen = 0
        self._typed: dict[int, dict[str, Any]] = {}  # by finding, what is not recorded yet
        add = button("Add the published findings", partial(self._do, partial(self._register.open, results)))
        self.children = [
            heading("Follow each outlier", "Changes here are recorded at once, with your name."),
            *(row_of(add), self._fault, self._listed, self._chooser, self._editor),
        ]
        self._listed.now(self._list)

    def _do(self, change: Callable[[], object]) -> None:
        self._fault.now(lambda: join(change() is None and note("Recorded.")))
        self._listed.now(self._list)

    def _list(self) -> Content:
        findings = {row.id: row for row in self._register.findings().itertuples()}
        options = {0: "choose…"} | {number: f"{number}. {row.unit}: {row.label}" for number, row in findings.items()}
        menu = watched(dropdown("Finding", options, self._chosen), lambda number: self._edit(findings.get(number)))
        self._chooser.children = [menu.add_class("bk-long")] if findings else []
        self._edit(findings.get(self._chosen))
        rows = [
            [row.id, row.unit, row.label, row.round, row.verdict, _reply(row), OUTCOMES[row.outcome]]
            for row in sorted(findings.values(), key=lambda row: (not row.overdue, row.outcome != "open"))
        ]
        return table(["Id", "Unit", "Indicator", "Round", "Verdict", "Reply", "Outcome"], rows, "rllllll")

    def _edit(self, row: Any) -> None:
        self._chosen = row.id if row else 0
        if not row:
            self._editor.children = []
            return
        controls = {
            "outcome": dropdown("Outcome", OUTCOMES, row.outcome),
            "notified": text_box("Notified", str(row.notified)),
            "reply_by": text_box("Reply due", str(row.reply_by)),
            "note": text_box("Note, for the registry only", row.note).add_class("bk-long"),
            "reply": ipywidgets.Textarea(row.reply, description="The reply", rows=4).add_class("bk-long"),
            "accepted": ipywidgets.Checkbox(row.accepted, description="Others may read the reply", indent=False),
        }
        shown = {name: control.value for name, control in controls.items()}

        typed = self._typed.setdefault(row.id, {})
        for name, control in controls.items():
            if name != "accepted":  # which holds only for the reply that was on screen
                control.value = typed.get(name, control.value)
                watched(control, partial(typed.__setitem__, name))

        def record() -> None:
            changed = {name: one.value for name, one in controls.items() if one.value != shown[name]}
            changed |= {name: typed_date(changed[name]) for name in ("notified", "reply_by") if changed.get(name)}
            self._register.update(row.id, if_reply=row.reply, **changed)
            typed.clear()

        history, parts = Display(), list(controls.values())
        history.now(
            lambda: table(
                ["When", "Who", "What", "Was", "Is"], self._register.history(row.id).to_numpy().tolist(), "lllll"
            )
        )
        self._editor.children = [
            row_of(*parts[:4]),
            row_of(*parts[4:], button("Record", partial(self._do, record), main=True)),
            history,
        ]


def _reply(row: Any) -> Content:
    if row.reply:
        return f"{row.replied}, {'accepted' if row.accepted else 'to be read'}"
    return strong(f"overdue since {row.reply_by}") if row.overdue else f"due {row.reply_by}" * (row.outcome == "open")
