"""Episodes as stays, and columns that are worked out from others."""

from collections.abc import Callable
from functools import partial

import ipywidgets

from benchkit.widgets.workbench.controls import button, heading, row_of, text_box
from benchkit.widgets.workbench.draft import Draft
from benchkit.widgets.workbench.fields import Fields

_EXAMPLES = [
    "charlson([dx2, ..., dx20], 'icd10', 365)",
    "elixhauser([dx2, ..., dx20], 'icd10', 'heart_failure')",
    "count_before(emergency, 365)",
    "days_to_next(emergency)",
    "years_between(born, admitted)",
]


class StaysForm(ipywidgets.VBox):
    def __init__(self, draft: Draft, changed: Callable[[], None]) -> None:
        super().__init__()
        stays, names = Fields(draft, ("data", "stays"), changed), draft.data.file.names
        self._derived, self._listed = Fields(draft, ("derived",), changed), ipywidgets.VBox()
        self._name, self._formula = text_box("New column"), text_box("Its formula", "", _EXAMPLES)
        self.children = [
            heading("Join episodes into stays", "If a row is an episode. A stay has the columns of its first row."),
            row_of(
                stays.column("patient", "Patient", names),
                stays.column("start", "An episode starts", names),
                stays.column("end", "An episode ends", names),
                stays.number("gap", "Days between, at most", "0"),
            ),
            heading("Work out further columns", "Empty a formula to remove its column."),
            self._listed,
            row_of(self._name, self._formula.add_class("bk-long"), button("Add the column", self._add)),
        ]
        self._list()

    def _list(self) -> None:
        text = partial(self._derived.text, options=_EXAMPLES)
        names = self._derived.draft.settings.get("derived", {})
        self._listed.children = [row_of(text(name, name).add_class("bk-long")) for name in names]

    def _add(self) -> None:
        if (name := self._name.value.strip()) and (formula := self._formula.value.strip()):
            self._derived.put(name, name, formula)
            self._name.value = self._formula.value = ""
            self._list()
