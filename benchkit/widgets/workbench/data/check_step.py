"""Step 3: all that `benchkit check` finds, the gaps, and how well each model fits."""

from functools import partial

import ipywidgets

from benchkit.computing.arrays import Groups
from benchkit.data.needs import inputs_of
from benchkit.errors import InputError, plural
from benchkit.pages.blocks.making import bullets, details, error_box, join, paragraph, strong, table
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals
from benchkit.widgets.workbench.forms.controls import Display, dropdown, heading, row_of, watched
from benchkit.widgets.workbench.forms.remedies import with_remedies
from benchkit.widgets.workbench.indicators.indicator_step import fitted
from benchkit.widgets.workbench.state.draft import Draft, title_of

_UNFOLDED = 8


class CheckStep(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._chooser = draft, row_of()
        self._problems, self._gaps, self._fit = Display(), Display(), Display(paper=True)
        self.children = [
            heading("Problems", "An error stops the analysis. A warning is something to look at."),
            with_remedies(self._problems, draft),
            heading("Completeness", "Of the columns that the indicators read."),
            self._gaps,
            heading("The funnel, and the risk model"),
            self._chooser,
            with_remedies(self._fit, draft),
        ]

    def enter(self) -> None:
        titles = dict(enumerate(map(title_of, self._draft.indicators)))
        self._chooser.children = [watched(dropdown("Look at", titles), self._look_at)]
        self._problems.soon(self._list_problems)
        self._gaps.soon(self._completeness)
        self._look_at(0)

    def _look_at(self, position: int) -> None:
        self._draft.position = position
        self._draft.mark_seen(self._draft.indicators[position]["id"])
        self._fit.soon(partial(fitted, self._draft, self._draft.indicators[position], with_calibration=True))

    def _list_problems(self) -> Content:
        found = self._draft.data.problems()
        errors, warnings = (
            [self._draft.with_labels(one.message) for one in found if one.severity == kind]
            for kind in ("error", "warning")
        )
        return join(
            paragraph(strong(f"{plural(len(errors), 'error')}, {plural(len(warnings), 'warning')}.")),
            *map(error_box, errors),
            bullets(warnings[:_UNFOLDED]),
            details("More warnings", bullets(warnings[_UNFOLDED:])),
        )

    def _completeness(self) -> Content:
        try:
            patients, lines = self._draft.data.patients(), []
        except InputError:
            return paragraph("This is shown once the errors are mended.")
        centers, placed = Groups(patients.center.index[patients.center.index >= 0]), patients.center.index >= 0
        for name in dict.fromkeys(
            name for one in patients.study.indicator for name in inputs_of(patients.study, patients.table, one)
        ):
            recorded = ~patients.table[name].missing()
            if not recorded.all():
                shares = centers.mean(recorded[placed].astype(float))
                least = f"{patients.center.levels[shares.argmin()]} ({numerals.percent(shares.min(), 0)})"
                lines.append(
                    [
                        patients.table.source.file_name_of(name),
                        f"{(~recorded).sum():,}",
                        numerals.percent(recorded.mean(), 0),
                        least,
                    ]
                )
        return table(["Column", "Missing", "Complete", "Least complete"], lines, "lrrl") or paragraph(
            "Nothing is missing."
        )
