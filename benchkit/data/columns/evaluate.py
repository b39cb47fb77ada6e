"""Evaluation of a parsed expression on a table, with three-valued logic."""

import ast
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa

from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.conventions.names import code_key, column_key, in_expression
from benchkit.data.columns import spellings
from benchkit.data.columns.bad_cells import trying
from benchkit.data.columns.clock import DAY, Moments, time_of_day
from benchkit.data.columns.code_lists import code_in
from benchkit.data.columns.column import Column, DateColumn, LabelledColumn, TypedColumn, require_none
from benchkit.data.columns.dates import add_months, as_calendar, years_between
from benchkit.data.columns.histories import Histories
from benchkit.data.columns.source import Source
from benchkit.data.columns.table import Table, text_column
from benchkit.errors import InputError, listing, plural, suggestion
from benchkit.study.code_ranges import CodeRange
from benchkit.study.comorbidity import SCORES, Request
from benchkit.study.expression import columns_in, parse
from benchkit.study.fields import ReadOptions

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_NUMERIC_FUNCTIONS = {"abs": np.abs, "floor": np.floor, "exp": np.exp, "log": np.log, "sqrt": np.sqrt}


def evaluate(text: str, table: Table) -> Column:
    with np.errstate(all="ignore"):
        tree = parse(text).tree
        if not isinstance(tree, ast.Name):
            table.source.formulas.add(text)
        return _Evaluator(text, table).value(tree)


def unmatched_codes(text: str, rows: Table, file: Table | None = None) -> list[str]:
    """A message for each code that the expression compares a column with, but that never occurs in it.

    The `file`'s own columns are searched whole, since the study may have left out the very rows that have the code.
    """
    messages = []
    for node in ast.walk(parse(text).tree):
        names = columns_in(node) if isinstance(node, ast.Compare | ast.Call) else []
        derived = {column_key(name) for name, _ in rows.derived} if names else set()
        is_in_the_file = file is not None and all(name in file and column_key(name) not in derived for name in names)
        table = file if file is not None and is_in_the_file else rows
        match node:
            case ast.Compare(left=ast.Name(id=name), ops=[ast.Eq() | ast.NotEq() | ast.In() | ast.NotIn()]):
                right = node.comparators[0]
                for item in right.elts if isinstance(right, ast.List) else [right]:
                    if isinstance(item, ast.Constant) and not table[name].missing().all():
                        test = ast.Compare(node.left, [ast.Eq()], [item])
                        if not (_Evaluator(text, table).value(test).flags() == 1).any():
                            levels = table[name].codes().levels
                            hint = suggestion(str(item.value), levels) or f" It has {listing(levels)}."
                            messages.append(f"the code {item.value!r} never occurs in '{name}'.{hint}")
            case ast.Call(func=ast.Name(id="code_in"), args=[_, codes]):
                if not (_Evaluator(text, table).value(node).flags() == 1).any():
                    messages.append(f"none of the codes {ast.unparse(codes)} ever occurs.")
    return messages


def _both(a: Array, b: Array) -> Array:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _either(a: Array, b: Array) -> Array:
    return 1 - _both(1 - a, 1 - b)


def _rounded(values: Array, digits: Array | int) -> Array:
    """A half goes away from zero, as in SAS and Excel, in which risk scores are published."""
    scaled = (np.abs(values) * 10.0**digits).round(9)
    return np.sign(values) * np.floor(scaled + 0.5) / 10.0**digits


class _Evaluator:
    def __init__(self, text: str, table: Table) -> None:
        self.text, self.table = text, table
        self.size = len(table)
        self.histories = Histories(text, table, lambda rows, node: _Evaluator(text, rows).value(node))

    def typed(self, values: Any, kind: str) -> Column:
        values = np.broadcast_to(np.asarray(values, dtype=float), self.size)
        finite = np.where(np.isfinite(values), values, np.nan)
        return TypedColumn(self.text, self.table.source, self.table.lines, finite, kind)

    def dated(self, moments: Moments) -> Column:
        return DateColumn(self.text, self.table.source, self.table.lines, moments)

    def elapsed(self, start: Column, end: Column) -> Array:
        """In days."""
        first, last = start.moments(), end.moments()
        both = ~np.isnan(first.local + last.local)
        if first.timed and last.timed and (np.isnan(first.offset) != np.isnan(last.offset))[both].any():
            self.table.source.tell(
                f"only one of '{start.name}' and '{end.name}' states its time zone, so both are taken to be in it."
            )
        return last.since(first)

    def clock_time_between(self, start: Column, end: Column) -> Array:
        """In days, for hours_between() and minutes_between()."""
        if _holds_times(start) and _holds_times(end):
            elapsed = ((end.times() - start.times()) * DAY).round(3) / DAY
            cure = "If it is on the next day, add the dates, as in hours_between(day_in + time_in, day_out + time_out)"
            require_none(end, elapsed < 0, f"is before '{start.name}'. {cure}")
            return elapsed
        for column in (start, end):
            if not column.moments().timed:
                cure = "Use days_between, or add a column of times to the date, as in day_in + time_in"
                require_none(column, ~column.missing(), f"has no time of day, nor has any other row. {cure}")
        elapsed, untimed = self.elapsed(start, end), start.moments().untimed | end.moments().untimed
        if lacking := int((untimed & ~np.isnan(elapsed)).sum()):
            self.table.source.tell(f'"{self.text}" is missing for {plural(lacking, "row")} with no time of day.')
        return np.where(untimed, np.nan, elapsed)

    def coded(self, codes: Codes) -> Column:
        """Text that the expression made. It is exactly as written, so the file's settings do not apply."""
        own, exact = self.table.source, ReadOptions(decimal=".", exact_codes=True)
        source = Source(own.name, exact, stacked=own.stacked, formulas=own.formulas, is_a_file=False)
        text = pa.array([*codes.levels, ""], pa.large_string())
        index = np.where(codes.index < 0, len(codes.levels), codes.index)
        return text_column(self.text, text.take(index), source, self.table.lines)

    def value(self, node: ast.expr) -> Column:
        match node:
            case ast.Name(id=name):
                return self.table[name]
            case ast.Constant(value=str(text)):
                return self.coded(Codes.single(self.size, text))
            case ast.Constant(value=None):
                return self.typed(np.nan, "empty")
            case ast.Constant(value=constant):
                return self.typed(constant, "flag" if isinstance(constant, bool) else "number")
            case ast.BoolOp(op=op, values=parts):
                self.refuse_bare_codes(parts)
                join = _both if isinstance(op, ast.And) else _either
                return self.typed(reduce(join, (self.value(part).flags() for part in parts)), "flag")
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self.typed(1 - self.value(operand).flags(), "flag")
            case ast.UnaryOp(op=op, operand=operand):
                return self.typed(self.value(operand).numbers() * (-1 if isinstance(op, ast.USub) else 1), "number")
            case ast.BinOp():
                return self.arithmetic(node)
            case ast.Compare(left=left, ops=ops, comparators=rights):
                tests = (self.test(a, op, b) for a, op, b in zip([left, *rights], ops, rights, strict=False))
                return self.typed(reduce(_both, tests), "flag")
            case ast.IfExp(test=test, body=body, orelse=other):
                choice = np.nan_to_num(self.value(test).flags(), nan=-1).astype(int)
                return self.either_branch([other, body], choice)
            case ast.Call(func=ast.Name(id="first"), args=[argument]):
                return self.histories.first(argument)
            case ast.Call(func=ast.Name(id="last"), args=[argument]):
                return self.histories.last(argument)
            case ast.Call(func=ast.Name(id="any"), args=[condition]):
                return self.typed(self.histories.any_row(condition), "flag")
            case ast.Call(func=ast.Name(id="days_to_next"), args=[condition]):
                return self.typed(self.histories.days_to_next(condition), "number")
            case ast.Call(func=ast.Name(id="count_before"), args=[condition, days]):
                return self.typed(self.histories.count_before(condition, ast.literal_eval(days)), "number")
            case ast.Call(func=ast.Name(id=score), args=[ast.List(elts=columns), *rest]) if score in SCORES:
                request = Request.of(score, list(map(ast.literal_eval, rest)))
                return self.typed(*self.histories.comorbidity(columns, request))
            case ast.Call(func=ast.Name(id="code_in"), args=[ast.List(elts=columns), codes]):
                ranges = [CodeRange.of(entry) for entry in ast.literal_eval(codes)]
                found, source = code_in([self.value(column) for column in columns], ranges), self.table.source
                return self.typed(np.nan_to_num(found) if source.blank_codes == "no" else found, "flag")
            case ast.Call(func=ast.Name(id="step"), args=[argument, cuts, values]):
                numbers = self.value(argument).numbers()
                band = np.searchsorted(ast.literal_eval(cuts), numbers.round(9), side="right")
                return self.typed(
                    np.where(np.isnan(numbers), np.nan, np.take(ast.literal_eval(values), band)), "number"
                )
            case ast.Call(func=ast.Name(id="min" | "max" as name), args=arguments) if self.table.source.is_of_units:
                numbers = np.array([self.value(argument).numbers() for argument in arguments])
                return self.typed(numbers.min(axis=0) if name == "min" else numbers.max(axis=0), "number")
            case ast.Call(func=ast.Name(id="date"), args=[ast.Constant() as written]):
                return self.dated(self.value(written).moments())
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self.call(name, [self.value(argument) for argument in arguments])
        raise AssertionError(f"the parser let through {ast.dump(node)}")

    def either_branch(self, branches: list[ast.expr], choice: Array) -> Column:
        """A cell that cannot be read is no fault in a branch that its row does not take."""
        for name in (name for branch in branches for name in columns_in(branch)):
            self.table[name]  # which must be there, taken or not
        with trying():
            return self.choose([self.value(branch) for branch in branches], choice)
        options = []
        for number, branch in enumerate(branches):
            taken = choice == number
            rows = self.table.take(np.where(taken, np.arange(self.size), taken.argmax())) if taken.any() else self.table
            options.append(_Evaluator(self.text, rows).value(branch if taken.any() else ast.Constant(None)))
        return self.choose(options, choice)

    def refuse_bare_codes(self, parts: list[ast.expr]) -> None:
        """stage == 'III' or 'IV' is not what it seems."""
        for position, part in enumerate(parts):
            match part:
                case ast.Compare(left=ast.Name(id=name), ops=[ast.Eq() | ast.NotEq() as op], comparators=[first]):
                    if codes := list(takewhile(_is_code, parts[position + 1 :])):
                        word = "in" if isinstance(op, ast.Eq) else "not in"
                        listed = ast.unparse(ast.List([first, *codes], ast.Load()))
                        raise InputError(
                            f'"{self.text}": a code is not a condition. Write {in_expression(name)} {word} {listed}.'
                        )

    def shifted(self, date: Column, by: Column, sign: int) -> Column:
        """By a number of days, or by a time of day."""
        moments = date.moments()
        if _holds_times(by):
            return self.dated(Moments(moments.days + sign * by.times(), moments.offset, timed=True))
        return self.dated(replace(moments, local=moments.local + sign * by.numbers()))

    def arithmetic(self, node: ast.BinOp) -> Column:
        left, right, apply = self.value(node.left), self.value(node.right), _OPERATORS[type(node.op)]
        if "date" in (left.kind, right.kind) and isinstance(node.op, ast.Sub):
            if right.kind != "number" or (isinstance(node.right, ast.Name) and _counts_dates(right)):
                return self.typed(self.elapsed(right, left), "number")
            return self.shifted(left, right, -1)
        if isinstance(node.op, ast.Add) and ("date" in (left.kind, right.kind) or _holds_times(right)):
            return self.shifted(right, left, 1) if right.kind == "date" else self.shifted(left, right, 1)
        if isinstance(node.op, ast.Sub) and _holds_times(left) and _holds_times(right):
            return self.typed(self.clock_time_between(right, left), "number")
        a, b = left.numbers(), right.numbers()
        return self.typed(np.where(np.isnan(a) | np.isnan(b), np.nan, apply(a, b)), "number")

    def test(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Array:
        if isinstance(op, ast.Is | ast.IsNot):
            return (self.value(left).missing() == isinstance(op, ast.Is)).astype(float)
        if isinstance(right, ast.List):
            found = reduce(_either, (self.test(left, ast.Eq(), item) for item in right.elts))
            return found if isinstance(op, ast.In) else 1 - found
        a, b = self.comparable(left, right, ordered=not isinstance(op, ast.Eq | ast.NotEq))
        # Numbers that differ only by the rounding of arithmetic, as 64.9 - 63.9 and 1 do, are equal.
        a = np.where(np.abs(a - b) <= 1e-9 * np.minimum(np.abs(b), 1), b, a)
        return np.where(np.isnan(a) | np.isnan(b), np.nan, _OPERATORS[type(op)](a, b))

    def comparable(self, left: ast.expr, right: ast.expr, ordered: bool) -> tuple[Array, Array]:
        """Both sides as numbers that compare as the values should."""
        a, b = self.value(left), self.value(right)
        kinds = {a.kind, b.kind}
        words = [side.value for side in (left, right) if isinstance(side, ast.Constant) and isinstance(side.value, str)]
        numeral = any(isinstance(side, ast.Constant) and type(side.value) in (int, float) for side in (left, right))
        if "date" in kinds and not (numeral and not ordered):
            return self.elapsed(b, a), np.zeros(self.size)
        if ordered and _holds_times(a) and _holds_times(b):
            return a.times(), b.times()
        if (
            ordered and words and a.source.holds_durations(a.name) and _holds_times(b)
        ):  # a duration, which typed files give in days
            return a.numbers(), b.times()
        if "flag" in kinds and not numeral:
            return a.flags(), b.flags()
        if numeral and not ordered and any(_is_category(column) for column in (a, b)):
            return self.shared_codes(a.codes(), b.codes())
        if numeral or ordered or (kinds == {"number"} and not words):
            if words and "text" in kinds:
                raise InputError(f"\"{self.text}\": text has no order. List the codes, as in x in ['II', 'III'].")
            return a.numbers(), b.numbers()
        if words and code_key(words[0]) in spellings.YES | spellings.NO and not _has_labels(a, b, words[0]):
            with trying():  # if it is not a yes/no column, the word is an ordinary code
                return a.flags(), b.flags()
        keep_marks = any(word.casefold() in spellings.MISSING_MARKS for word in words)
        return self.shared_codes(a.codes(keep_marks), b.codes(keep_marks))

    def shared_codes(self, a: Codes, b: Codes) -> tuple[Array, Array]:
        numbers: dict[str, int] = {}
        key = str if self.table.source.options.exact_codes else code_key

        def numbered(codes: Codes) -> Array:
            found = [numbers.setdefault(key(level), len(numbers)) for level in codes.levels]
            return np.array([*found, np.nan])[codes.index]

        return numbered(a), numbered(b)

    def common(self, columns: list[Column]) -> tuple[list[Array], str]:
        """Columns that are not text or dates, in the one form that suits them all."""
        kinds = {column.kind for column in columns} - {"empty"}
        if kinds == {"flag"} or kinds == {"flag", "text"}:
            return [column.flags() for column in columns], "flag"
        return [column.numbers() for column in columns], "number" if kinds else "empty"

    def choose(self, options: list[Column], choice: Array) -> Column:
        """Each row's value from the option it chose; -1 chooses a missing value."""
        kinds = {option.kind for option in options}
        rows = np.arange(self.size)
        if "date" in kinds:
            moments, missing = [option.moments() for option in options], np.full(self.size, np.nan)
            local = np.array([*(one.local for one in moments), missing])[choice, rows]
            offset = np.array([*(one.offset for one in moments), missing])[choice, rows]
            day_only = np.array([*(one.untimed for one in moments), np.isnan(missing)])[choice, rows]
            return self.dated(Moments(local, offset, any(one.timed for one in moments), day_only))
        if "text" not in kinds or "flag" in kinds:
            values, kind = self.common(options)
            return self.typed(np.array([*values, np.full(self.size, np.nan)])[choice, rows], kind)
        levels: list[str] = []
        indexes = []
        for codes in (option.codes() for option in options):
            indexes.append(np.where(codes.index < 0, -1, codes.index + len(levels)))
            levels += codes.levels
        return self.coded(Codes.of(np.array([*indexes, np.full(self.size, -1)])[choice, rows], levels))

    def call(self, name: str, arguments: list[Column]) -> Column:
        first = arguments[0]
        match name:
            case "missing" | "known":
                return self.typed(first.missing() == (name == "missing"), "flag")
            case "coalesce":
                return self.choose(arguments, np.argmin([argument.missing() for argument in arguments], axis=0))
            case "round":
                digits = arguments[1].numbers().round() if arguments[1:] else 0
                return self.typed(_rounded(first.numbers(), digits), "number")
            case "mean":
                numbers = np.array([argument.numbers() for argument in arguments])
                return self.typed(np.nansum(numbers, axis=0) / np.isfinite(numbers).sum(axis=0), "number")
            case "beta_cdf" | "gamma_cdf":
                from scipy.special import betainc, gammainc

                x, a, b = (argument.numbers() for argument in arguments)
                chance = betainc(a, b, x.clip(0, 1)) if name == "beta_cdf" else gammainc(a, (b * x).clip(0))
                return self.typed(chance, "number")
            case "count":
                return self.typed(np.nansum([argument.flags() for argument in arguments], axis=0), "number")
            case "min" | "max" if any(argument.kind == "date" for argument in arguments):
                moments = [argument.moments() for argument in arguments]
                in_utc = np.array([one.local - np.nan_to_num(one.offset) for one in moments])
                earliest_first = np.nan_to_num(in_utc if name == "min" else -in_utc, nan=np.inf)
                return self.choose(arguments, earliest_first.argmin(axis=0))
            case "min" | "max":
                values, kind = self.common(arguments)
                return self.typed((np.fmin if name == "min" else np.fmax).reduce(values), kind)
            case "date":
                return self.dated(Moments.of(first.dates()))
            case "year":
                return self.typed(as_calendar(first.dates()).year, "number")
            case "month":
                return self.typed(as_calendar(first.dates()).month, "number")
            case "days_between":
                return self.typed(self.elapsed(first, arguments[1]), "number")
            case "years_between":
                days = self.elapsed(first, arguments[1])
                return self.typed(years_between(first.dates(), arguments[1].dates(), days), "number")
            case "hours_between":
                return self.typed(self.clock_time_between(first, arguments[1]) * 24, "number")
            case "minutes_between":
                return self.typed(self.clock_time_between(first, arguments[1]) * 1440, "number")
            case "add_months":
                return self.dated(Moments.of(add_months(first.dates(), arguments[1].numbers())))
        return self.typed(_NUMERIC_FUNCTIONS[name](first.numbers()), "number")


def _is_code(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) in (str, int, float)


def _holds_times(column: Column) -> bool:
    if column.kind != "text":
        return False
    levels = column.codes().levels[:100]
    return 2 * sum(time_of_day(level) is not None for level in levels) > len(levels)


def _counts_dates(column: Column) -> bool:
    """A column of day counts looks like numbers, but no duration is 27 years for everyone."""
    return bool(column.source.options.of(column.name).date_origin) or not (column.numbers() < 10_000).any()


def _is_category(column: Column) -> bool:
    """Declared so, and with codes such as 3+ among its numbers."""
    if not column.source.holds_categories(column.name):
        return False
    with trying():
        column.numbers()
        return False
    return True


def _has_labels(a: Column, b: Column, word: str) -> bool:
    """'1' compared with a labelled column means the code or label 1, not 'yes'."""
    return word.isdigit() and any(isinstance(column, LabelledColumn) for column in (a, b))
