"""The functions of an expression that look beyond a stay's first row."""

import ast
from collections.abc import Callable, Iterable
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

    def first(self, node: ast.expr) -> Column:
        stays, own = self._stays("first")
        return self._value(stays.episodes.take(stays.order[stays.bounds][own]), node)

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
        """A derived column is worked out anew for these rows, once. It sees only those above it."""
        stays, derived = self.table.stays, self.table.derived
        assert stays
        done = stays.worked_out.setdefault(
            (rows is stays.whole, hash(np.asarray(rows.rows).tobytes()) if rows.rows is not None else 0), {}
        )
        positions = {column_key(name): position for position, (name, _formula) in enumerate(derived)}

        def inputs(names: Iterable[str], above: int) -> list[int]:
            return [position for name in names if (position := positions.get(column_key(name), above)) < above]

        def value(tree: ast.expr, above: int) -> Column:
            known = rows.with_columns([done[derived[one]] for one in dict.fromkeys(inputs(columns_in(tree), above))])
            return self.value_in(replace(known, derived=derived[:above]), tree)

        needed, waiting = set(), inputs(columns_in(node), len(derived))
        while waiting:
            if (position := waiting.pop()) not in needed and derived[position] not in done:
                needed.add(position)
                waiting += inputs(parse(derived[position][1]).columns, position)
        for position in sorted(needed):
            name, formula = derived[position]
            if derived[position] not in done:  # as it may be by now, for a history within another
                done[name, formula] = replace(value(parse(formula).tree, position), name=name)
        return value(node, len(derived))
