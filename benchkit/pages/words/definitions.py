"""A study's expression as a sentence in the reader's language."""

import ast
from collections.abc import Callable

from benchkit.errors import InputError
from benchkit.locales.language import N_, _, local_digits
from benchkit.study.expression import parse

_JOINTS = {ast.And: N_("{a} and {b}"), ast.Or: N_("{a} or {b}")}
_TESTS = {
    ast.Eq: N_("{a} is {b}"),
    ast.NotEq: N_("{a} is not {b}"),
    ast.In: N_("{a} is one of {b}"),
    ast.NotIn: N_("{a} is none of {b}"),
    ast.Is: N_("{a} is not recorded"),
    ast.IsNot: N_("{a} is recorded"),
}
_SIGNS = {ast.Lt: "<", ast.LtE: "≤", ast.Gt: ">", ast.GtE: "≥", ast.Add: "+", ast.Sub: "−", ast.Mult: "×", ast.Div: "/"}
_SIGNS |= {ast.FloorDiv: "//", ast.Mod: "mod", ast.Pow: "^"}
_FUNCTIONS = {  # `all` stands for every argument
    "missing": _TESTS[ast.Is],
    "known": _TESTS[ast.IsNot],
    "code_in": N_("{a} has one of the codes {b}"),
    "coalesce": N_("the first that is recorded of {all}"),
    "min": N_("the least of {all}"),
    "max": N_("the greatest of {all}"),
    "mean": N_("the mean of those that are known of {all}"),
    "count": N_("how many hold of {all}"),
    "days_between": N_("the days from {a} to {b}"),
    "years_between": N_("the years from {a} to {b}"),
    "hours_between": N_("the hours from {a} to {b}"),
    "minutes_between": N_("the minutes from {a} to {b}"),
    "add_months": N_("{b} months after {a}"),
    "year": N_("the year of {a}"),
    "month": N_("the month of {a}"),
    "first": N_("{a} at the start of the stay"),
    "last": N_("{a} at the end of the stay"),
    "any": N_("{a} at any time in the stay"),
    "days_to_next": N_("the days to the next stay with {a}"),
    "count_before": N_("the stays with {a} in the {b} days before"),
}


def in_words(formula: str, label_of: Callable[[str], str]) -> str:
    """What is no expression, such as a list of indicators, stays as it is."""
    try:
        tree = parse(formula).tree
    except InputError:
        return formula

    def part(node: ast.expr, *bracketed: type) -> str:
        return f"({words(node)})" if isinstance(node, (ast.BoolOp, ast.IfExp, *bracketed)) else words(node)

    def words(node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return label_of(name)
            case ast.Constant(value):
                return _constant(value)
            case ast.List(items):
                return "; ".join(map(part, items))
            case ast.BoolOp(joint, [first, *others]):
                said = part(first)
                for other in others:
                    said = _(_JOINTS[type(joint)], a=said, b=part(other))
                return said
            case ast.UnaryOp(ast.Not(), inner):
                return _("not {a}", a=part(inner, ast.Compare, ast.Call))
            case ast.UnaryOp(sign, inner):
                return "−" * isinstance(sign, ast.USub) + part(inner, ast.BinOp)
            case ast.BinOp(left, sign, right):
                return (
                    f"{part(left, ast.BinOp, ast.Compare)} {_SIGNS[type(sign)]} {part(right, ast.BinOp, ast.Compare)}"
                )
            case ast.Compare(left, tests, rights):
                said = part(left, ast.Compare)
                for test, side in zip(tests, rights, strict=True):
                    kind, second = type(test), part(side, ast.Compare)
                    said = _(_TESTS[kind], a=said, b=second) if kind in _TESTS else f"{said} {_SIGNS[kind]} {second}"
                return said
            case ast.IfExp(condition, then, otherwise):
                return _("{a} if {b}, and otherwise {c}", a=part(then), b=part(condition), c=part(otherwise))
            case ast.Call(ast.Name("date"), [ast.Constant(day)]):
                return str(day)
            case ast.Call(ast.Name(name), arguments):
                each = list(map(part, arguments))
                every = f"({'; '.join(each)})"
                return _(_FUNCTIONS[name], a=each[0], b=each[-1], all=every) if name in _FUNCTIONS else name + every
        return ast.unparse(node)

    return words(tree)


def _constant(value: object) -> str:
    if isinstance(value, bool):
        return _("yes") if value else _("no")
    if isinstance(value, int | float):
        return local_digits(f"{value:.10g}")
    return _("unknown") if value is None else _("“{text}”", text=value)
