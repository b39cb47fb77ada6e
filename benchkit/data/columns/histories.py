"""The functions of an expression that look beyond a stay's first row."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchkit.computing.arrays import Array
from benchkit.conventions.names import column_key
from benchkit.data.columns.code_lists import condition_bits, from_bits
from benchkit.data.columns.column import Column
from benchkit.data.columns.stays import Stays
from benchkit.data.columns.table import Table
from benchkit.errors import InputError, plural
from benchkit.study.comorbidity import Request
from benchkit.study.expression import columns_in, parse


@dataclass(frozen=True)
class Histories:
    text: str  # the whole expression, for messages
    table: Table
    value_in: Callable[[Table, ast.expr], Column]

    def last(self, node: ast.expr) -> Column:
        stays, own = self._stays("last")
        return self._value(stays.episodes.take(stays.last_rows[own]), node)

    def any_row(self, condition: ast.expr) -> Array:
        stays, own = self._stays("any")
        return stays.any_row(self._value(stays.episodes, condition).flags())[own]

    def days_to_next(self, condition: ast.expr) -> Array:
        stays, own = self._stays("days_to_next")
        return stays.days_to_next(self._stays_that_meet(stays, condition))[own]

    def count_before(self, condition: ast.expr, days: float) -> Array:
        stays, own = self._stays("count_before")
        return stays.count_before(self._stays_that_meet(stays, condition), days)[own]

    def comorbidity(self, columns: list[ast.expr], request: Request) -> tuple[Array, str]:
        if request.look_back is None:
            return from_bits(condition_bits([self.value_in(self.table, node) for node in columns], request), request)
        stays, own = self._stays(f"A look-back in {request.score}")
        bits = condition_bits([self._value(stays.episodes, node) for node in columns], request)
        of_stays = bits[stays.order[stays.bounds]] | stays.bits_before(bits, request.look_back)
        return from_bits(of_stays[own], request)

    def _stays(self, function: str) -> tuple[Stays, Array]:
        if self.table.stays is None or self.table.stay is None:
            raise InputError(
                f'"{self.text}": {function}() needs stays. Add [data.stays], with the columns patient, start and end.'
            )
        return self.table.stays, self.table.stay

    def _stays_that_meet(self, stays: Stays, condition: ast.expr) -> Array:
        flags = self._value(stays.whole, condition).flags()
        if undecided := int(np.isnan(flags).sum()):
            self.table.source.tell(
                f'in "{self.text}", a missing value leaves the condition undecided for {plural(undecided, "stay")}, '
                "which are taken not to meet it."
            )
        return flags == 1

    def _value(self, rows: Table, node: ast.expr) -> Column:
        """A derived column is worked out anew for these rows. Like any, it sees only those that stand above it."""
        derived, wanted, needed = self.table.derived, set(map(column_key, columns_in(node))), []
        for position, (name, formula) in reversed(list(enumerate(derived))):
            if column_key(name) in wanted:
                wanted = wanted - {column_key(name)} | set(map(column_key, parse(formula).columns))
                needed.append(position)
        for position in reversed(needed):
            name, formula = derived[position]
            column = self.value_in(replace(rows, derived=derived[:position]), parse(formula).tree)
            rows = rows.with_columns([replace(column, name=name)])
        return self.value_in(replace(rows, derived=derived), node)
