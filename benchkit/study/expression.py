"""Parsing of study expressions.

Python's parser supplies the grammar. The tree is checked against a short list of node types and is only ever
walked by benchkit.data.columns.evaluate: nothing is compiled or run.
"""

import ast
import builtins
import datetime
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from benchkit.conventions import limits
from benchkit.conventions.names import column_key, in_expression
from benchkit.errors import InputError, suggestion
from benchkit.study.code_ranges import CodeRange
from benchkit.study.comorbidity import SCORES, Request

# Name: fewest and most arguments.
FUNCTIONS = {
    "missing": (1, 1),
    "known": (1, 1),
    "coalesce": (2, 99),
    "count": (1, 99),
    "min": (2, 99),
    "max": (2, 99),
    "mean": (1, 99),
    "step": (3, 3),
    "beta_cdf": (3, 3),
    "gamma_cdf": (3, 3),
    "abs": (1, 1),
    "floor": (1, 1),
    "round": (1, 2),
    "exp": (1, 1),
    "log": (1, 1),
    "sqrt": (1, 1),
    "date": (1, 1),
    "year": (1, 1),
    "month": (1, 1),
    "days_between": (2, 2),
    "years_between": (2, 2),
    "hours_between": (2, 2),
    "minutes_between": (2, 2),
    "code_in": (2, 2),
    "add_months": (2, 2),
    "first": (1, 1),
    "last": (1, 1),
    "any": (1, 1),
    "days_to_next": (1, 1),
    "count_before": (2, 2),
    "charlson": (2, 4),
    "elixhauser": (2, 4),
}
_ALLOWED = (
    *(ast.BoolOp, ast.And, ast.Or, ast.UnaryOp, ast.Not, ast.USub, ast.UAdd, ast.IfExp, ast.Load),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn, ast.Is, ast.IsNot),
)
_CURES = {
    ast.BitAnd: "write 'and' for '&'",
    ast.BitOr: "write 'or' for '|'",
    ast.Invert: "write 'not' for '~'",
    ast.BitXor: "write '**' for '^'",
    ast.Attribute: "a dot has no meaning here; put such a column name in `backticks`",
    ast.List: "a list can only follow 'in'",
    ast.Tuple: "a list can only follow 'in'",
}
_DOTTED = r"(?<![\w.])([^\W\d]\w*+(?:\.++[^\W_]\w*+)++\.*+)(?!\s*\()"  # as R writes names: died.30d
_TEXT_TESTS = {"startswith", "starts_with", "startsWith", "like", "grepl", "substr", "left", "contains", "match"}
_STRING_OR_BACKTICKS = re.compile(rf"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|`([^`]+)`|{_DOTTED}""")
_CONSTANT_NAMES = {"true": True, "false": False, "TRUE": True, "FALSE": False}


@dataclass(frozen=True)
class Expression:
    text: str
    tree: ast.expr
    columns: tuple[str, ...]


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    limits.require_within(len(text), limits.EXPRESSION_LENGTH, "The length of an expression", "Use [derived] columns.")
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        name = f"_backticks_{len(quoted)}_"
        quoted[name] = match[2] or match[3]
        return f" {name} "

    source = _STRING_OR_BACKTICKS.sub(stand_in, text).replace("\n", " ").strip()
    checker = _Checker(text, quoted)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise checker.too_deep() from None
    except (SyntaxError, ValueError) as error:
        raise checker.too_deep() if "too many nested" in str(error) else checker.fault(_syntax_cure(source)) from None
    return Expression(text, checker.check(tree, 1), tuple(checker.columns))


def columns_in(node: ast.expr) -> list[str]:
    """Of a part of a parsed expression."""
    functions = {id(part.func) for part in ast.walk(node) if isinstance(part, ast.Call)}
    return [part.id for part in ast.walk(node) if isinstance(part, ast.Name) and id(part) not in functions]


def _syntax_cure(source: str) -> str:
    if re.search(r"(?i)\blike\s*['\"]", source):
        return "for codes that start with some text, write code_in(column, ['C18'])"
    if "%in%" in source:
        return "write stage in ['II', 'III'] for '%in%'"
    if re.search(r"(?<![=!<>])=(?!=)", source):
        return "write '==' to compare"
    if re.search(r"\b(AND|OR|NOT|IN)\b|&&|\|\|", source):
        return "write 'and', 'or', 'not' and 'in' in lower case"
    if re.search("[‘’“”]", source):
        return "use straight quotes, not curly ones"
    return "check its brackets and quotes, and put column names with spaces in `backticks`"


class _Checker:
    def __init__(self, text: str, quoted: dict[str, str]) -> None:
        self.text = text if len(text) <= 120 else text[:117] + "..."
        self.quoted = quoted
        self.columns: dict[str, None] = {}

    def fault(self, reason: str) -> InputError:
        return InputError(f'Cannot read the expression "{self.text}": {reason}.')

    def too_deep(self) -> InputError:
        return self.fault(f"it nests deeper than the limit of {limits.EXPRESSION_DEPTH}; use [derived] columns")

    def check(self, node: ast.expr, depth: int) -> ast.expr:
        if depth > limits.EXPRESSION_DEPTH:
            raise self.too_deep()
        match node:
            case ast.Name(id=name) if name in _CONSTANT_NAMES:
                return ast.Constant(_CONSTANT_NAMES[name])
            case ast.Name(id=name):
                node.id = self.quoted.get(name, name)
                self.columns[node.id] = None
            case ast.Constant(value=value):
                if not (value is None or isinstance(value, str) or _is_real(value)):
                    raise self.fault("only ordinary numbers, text, True, False and None can be written out")
            case ast.Call():
                self._check_call(node, depth)
            case ast.Compare():
                self._check_comparison(node, depth)
            case _:
                self._allow(node)
                for field, child in ast.iter_fields(node):
                    if isinstance(child, list):
                        setattr(node, field, [self.check(item, depth + 1) for item in child])
                    elif isinstance(child, ast.expr):
                        setattr(node, field, self.check(child, depth + 1))
                    else:
                        self._allow(child)
        return node

    def _allow(self, node: ast.AST) -> None:
        if not isinstance(node, _ALLOWED):
            raise self.fault(_CURES.get(type(node), "it uses Python syntax that study expressions do not have"))

    def _check_call(self, node: ast.Call, depth: int) -> None:
        self._refuse_text_test(node)
        if not isinstance(node.func, ast.Name) or node.keywords:
            raise self.fault(f"only these functions can be called, without keywords: {', '.join(FUNCTIONS)}")
        name = node.func.id
        if name not in FUNCTIONS:
            raise self.fault(
                f"'{name}' is not a function.{suggestion(name, FUNCTIONS)} The functions are {', '.join(FUNCTIONS)}"
            )
        fewest, most = FUNCTIONS[name]
        if not fewest <= len(node.args) <= most:
            raise self.fault(f"{name}() takes {fewest}{'' if most == fewest else ' or more'} value(s)")
        if name == "code_in":
            self._check_code_in(node, depth)
            return
        if name == "step":
            self._check_step(node, depth)
            return
        if name in SCORES:
            self._check_score(name, node, depth)
            return
        if name == "count_before" and not _is_days(node.args[1]):
            raise self.fault("give the days as a number, as in count_before(emergency, 365)")
        node.args = [self.check(argument, depth + 1) for argument in node.args]
        if name == "date" and isinstance(node.args[0], ast.Constant):
            try:
                datetime.datetime.fromisoformat(str(node.args[0].value))
            except ValueError:
                raise self.fault("write a date as date('2024-12-31')") from None

    def _refuse_text_test(self, node: ast.Call) -> None:
        """Such as startswith(icd, 'C18') or icd.startswith('C18'), which other languages have."""
        match node.func:
            case ast.Name(id=name) | ast.Attribute(attr=name) if name in _TEXT_TESTS:
                parts = [part for part in ast.walk(node) if part is not node.func]
                columns = [self.quoted.get(part.id, part.id) for part in parts if isinstance(part, ast.Name)]
                codes = [part.value for part in parts if isinstance(part, ast.Constant)]
                starts = [code.strip("^%*") for code in codes if isinstance(code, str)] or ["C18"]
                column = in_expression(columns[0]) if columns else "icd"
                raise self.fault(f"for codes that start with some text, write code_in({column}, {starts})")

    def _check_code_in(self, node: ast.Call, depth: int) -> None:
        columns, entries = (part.elts if isinstance(part, ast.List | ast.Tuple) else [part] for part in node.args)
        codes = [entry.value for entry in entries if isinstance(entry, ast.Constant) and isinstance(entry.value, str)]
        if not columns or not codes or len(codes) < len(entries):
            raise self.fault("give the codes in quotes, as in code_in([dx1, dx2], ['C18', 'I60-I64'])")
        try:
            for code in codes:
                CodeRange.of(code)
        except InputError as error:
            raise self.fault(str(error)) from None
        node.args = [self._columns(columns, depth), ast.List(list(entries), ast.Load())]

    def _check_step(self, node: ast.Call, depth: int) -> None:
        try:
            cuts, values = (list(ast.literal_eval(part)) for part in node.args[1:])
        except (ValueError, TypeError):
            cuts, values = [], []
        if len(values) != len(cuts) + 1 or not all(map(_is_real, [*cuts, *values])) or cuts != sorted(set(cuts)):
            raise self.fault("give rising cuts, and one value more, as in step(hours, [12, 24], [100, 50, 0])")
        node.args[0] = self.check(node.args[0], depth + 1)

    def _check_score(self, score: str, node: ast.Call, depth: int) -> None:
        columns, *rest = node.args
        try:
            Request.of(score, [part.value if isinstance(part, ast.Constant) else None for part in rest])
        except InputError as error:
            raise self.fault(str(error)) from None
        node.args[0] = self._columns(columns.elts if isinstance(columns, ast.List | ast.Tuple) else [columns], depth)

    def _columns(self, listed: list[ast.expr], depth: int) -> ast.List:
        """[dx1, ..., dx20] stands for all twenty."""
        match listed:
            case []:
                raise self.fault("the list of columns is empty")
            case [*before, ast.Name(id=first), ast.Constant(value=builtins.Ellipsis), ast.Name(id=last)]:
                names = _numbered(*(self.quoted.get(name, name) for name in (first, last)))
                if not names:
                    raise self.fault("'...' stands between two numbered columns, as in [dx1, ..., dx20]")
                listed = [*before, *(ast.Name(name, ast.Load()) for name in names)]
        return ast.List([self.check(column, depth + 1) for column in listed], ast.Load())

    def _check_comparison(self, node: ast.Compare, depth: int) -> None:
        node.left = self.check(node.left, depth + 1)
        for index, (operator, right) in enumerate(zip(node.ops, node.comparators, strict=True)):
            is_none = isinstance(right, ast.Constant) and right.value is None
            if isinstance(operator, ast.Is | ast.IsNot) != is_none:
                raise self.fault("test for a missing value with missing(x) or 'x is None', and compare with '=='")
            if not isinstance(operator, ast.In | ast.NotIn):
                node.comparators[index] = self.check(right, depth + 1)
            elif isinstance(right, ast.List | ast.Tuple | ast.Set) and right.elts and len(node.ops) == 1:
                node.comparators[index] = ast.List([self.check(item, depth + 1) for item in right.elts], ast.Load())
            else:
                raise self.fault("'in' needs a list, as in stage in ['II', 'III']")


def _numbered(first: str, last: str) -> list[str]:
    start, end = (re.fullmatch(r"(.*?)(\d{1,3})(\D*)", name) for name in (first, last))
    if not start or not end or (start[1], start[3]) != (end[1], end[3]):
        return []
    return [f"{start[1]}{number:0{len(start[2])}d}{start[3]}" for number in range(int(start[2]), int(end[2]) + 1)]


def _is_days(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and _is_real(node.value)


def _is_real(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e300


def column_or_expression(text: str) -> str:
    """As an expression. For keys that also take a column's name as it stands, such as 'Date of birth' or 'dx-date'."""
    try:
        computed = any(isinstance(node, ast.Call | ast.Add) for node in ast.walk(parse(text).tree))
    except InputError:
        computed = bool(re.match(rf"({'|'.join(FUNCTIONS)})\(", text))  # and its fault is worth telling
    return text if computed or "`" in text else f"`{text}`"


def traced_columns(
    names: Iterable[str], derived: Mapping[str, str], is_present: Callable[[str], bool] = lambda _: False
) -> list[str]:
    """List these columns, and all that `derived` makes them from. A column that `is_present` is not traced further."""
    formulas = {column_key(name): text for name, text in derived.items()}
    traced, waiting = dict[str, str](), list(names)
    while waiting:
        if (key := column_key(name := waiting.pop(0))) not in traced:
            traced[key] = name
            waiting += parse(formulas[key]).columns if key in formulas and not is_present(name) else ()
    return list(traced.values())
