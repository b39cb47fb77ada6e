"""Building a condition from menus, with the expression beside them."""

from collections.abc import Callable
from functools import partial

import ipywidgets
import numpy as np

from benchkit.conventions.names import column_label, in_expression
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.columns.table import Table
from benchkit.errors import InputError
from benchkit.pages.blocks.making import NOTHING, note
from benchkit.pages.blocks.types import Content
from benchkit.widgets.workbench.forms.controls import Display, button, dropdown, row_of, show, text_box, watched
from benchkit.widgets.workbench.state.tidying import with_backticks

_TESTS = {
    "{column} == {value}": "is",
    "{column} != {value}": "is not",
    "{column} >= {value}": "is at least",
    "{column} <= {value}": "is at most",
    "{column} > {value}": "is over",
    "{column} < {value}": "is under",
    "known({column})": "is recorded",
    "missing({column})": "is missing",
}
_MOST_VALUES = 300


class Condition(ipywidgets.VBox):
    """`among` gives the rows that it is counted in."""

    def __init__(self, title: str, text: str, among: Callable[[], Table], changed: Callable[[str], None]) -> None:
        super().__init__()
        self._among, self._changed = among, changed
        self._text = watched(text_box(title, text, [], "build it from the menus, or type it"), self._edited)
        self._column = watched(
            dropdown(f"{title}: column", {"": "choose…"} | {n: n for n in among().names}), self._offer_values
        )
        self._test = watched(dropdown(f"{title}: test", _TESTS), lambda test: show(self._value, "{value}" in test))
        self._value = dropdown(f"{title}: value", {"": ""})
        self._count = Display()
        actions = [
            button(label, partial(self._add, joint)) for label, joint in (("Use", ""), ("And", "and"), ("Or", "or"))
        ]
        menus = row_of(self._column, self._test, self._value, *actions).add_class("bk-unlabelled")
        self.children = [row_of(self._text.add_class("bk-long"), menus), self._count]
        self.add_class("bk-condition")
        self.recount()

    def _offer_values(self, name: str) -> None:
        values = _literals(self._among(), name) if name else {}
        self._value.options = list(values.items())
        self._value.index = 0 if values else None

    def _add(self, joint: str) -> None:
        if not self._column.value or ("{value}" in self._test.value and not self._value.value):
            return
        clause, before = (
            self._test.value.format(column=in_expression(self._column.value), value=self._value.value),
            self._text.value,
        )
        if joint == "and" and " or " in before:
            before = f"({before})"
        self._text.value = f"{before} {joint} {clause}" if joint and before else clause

    def _edited(self, text: str) -> None:
        self.recount()
        self._changed(text)

    def recount(self) -> None:
        self._count.now(self._running_count)

    def _running_count(self) -> Content:
        rows = self._among()
        if not self._text.value:
            return NOTHING
        holds = evaluate(with_backticks(self._text.value, rows.names), rows).flags()
        unknown = int(np.isnan(holds).sum())
        return note(
            f"It holds for {int(np.nansum(holds)):,} of {len(rows):,} rows.",
            unknown and f"For {unknown:,} it cannot be told.",
        )


def _literals(rows: Table, name: str) -> dict[str, str]:
    """A column's real values, each with how an expression writes it. Of very many, an even choice."""
    column = rows[name]
    try:
        if column.kind == "date":
            days = np.unique(column.dates()[~column.missing()]).astype("datetime64[D]").astype(str)
            found = {str(day): f"date('{day}')" for day in days}
        elif column.kind in ("number", "flag"):
            found = {text: text for text in (f"{n:.10g}" for n in np.unique(column.numbers()[~column.missing()]))}
        else:
            found = {level: repr(level) for level in column.codes().levels}
    except InputError:  # a column of numbers with some text in it
        found = {level: repr(level) for level in column.codes().levels}
    return dict(list(found.items())[:: -(-len(found) // _MOST_VALUES) or 1])


def conditions_for_each_value(rows: Table, name: str) -> dict[str, str]:
    """By what a reader would call that subgroup."""
    is_text = rows[name].kind == "text"
    return {
        value if is_text else f"{column_label(name)} {value}": f"{in_expression(name)} == {literal}"
        for value, literal in _literals(rows, name).items()
    }
