import operator

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchkit import InputError
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.formats.reader import read_table
from benchkit.study.expression import parse

ROWS = [
    {"a": a, "b c": b, "stage": stage} for a in (-1, 0, 2.5, None) for b in (0, 3, None) for stage in ("I", "II", None)
]
TABLE = read_table(pd.DataFrame(ROWS))
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": lambda a, b: a / b if b else None}
ORDER = {"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne, ">": operator.gt}


# Each strategy gives an expression and a plain evaluator of it for one row, with None for missing.
def strict(functions):
    def build(symbol, left, right):
        def value(row):
            a, b = left[1](row), right[1](row)
            return None if a is None or b is None else functions[symbol](a, b)

        return f"({left[0]} {symbol} {right[0]})", value

    return build


def logical(word, left, right):
    def value(row):
        sides, decisive = (left[1](row), right[1](row)), word == "or"
        return decisive if decisive in sides else None if None in sides else not decisive

    return f"({left[0]} {word} {right[0]})", value


def negated(part):
    return f"(not {part[0]})", lambda row: None if part[1](row) is None else not part[1](row)


def chosen(test, yes, no):
    return (
        f"({yes[0]} if {test[0]} else {no[0]})",
        lambda row: None if test[1](row) is None else (yes if test[1](row) else no)[1](row),
    )


LEAVES = [("a", lambda row: row["a"]), ("`b c`", lambda row: row["b c"]), ("2", lambda _: 2), ("0.5", lambda _: 0.5)]
numbers = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(strict(ARITHMETIC), st.sampled_from(list(ARITHMETIC)), inner, inner),
    max_leaves=4,
)
simple = st.one_of(
    st.builds(strict(ORDER), st.sampled_from(list(ORDER)), numbers, numbers),
    numbers.map(lambda part: (f"missing({part[0]})", lambda row: part[1](row) is None)),
    st.just(("(stage in ['II', 'III'])", lambda row: row["stage"] and row["stage"] == "II")),
)
tests = st.recursive(
    simple,
    lambda inner: st.builds(logical, st.sampled_from(["and", "or"]), inner, inner) | inner.map(negated),
    max_leaves=4,
)


@given(tests | numbers | st.builds(chosen, tests, numbers, numbers))
def test_against_a_plain_evaluator(expression):
    text, plain = expression
    np.testing.assert_allclose(evaluate(text, TABLE).numbers(), np.array([plain(row) for row in ROWS], dtype=float))


PIECES = [
    "a",
    "open",
    "__import__",
    "'os'",
    "'made'",
    "'w'",
    "eval",
    "lambda",
    ":",
    ".",
    "system",
    "(",
    ")",
    "[",
    "]",
    ",",
    " for ",
    " in ",
    "**",
    "9",
    "f'{a}'",
    "`",
    ":=",
    "@",
    " if ",
    " else ",
    "None",
    "min",
    "'",
]


@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_column_or_a_message(text):
    try:
        assert len(evaluate(text, TABLE).missing()) == len(ROWS)
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__('os').mkdir('made')",
        "a.__class__",
        "(lambda: 1)()",
        "[x for x in a]",
        "f'{open(1)}'",
        "a[0]",
        "(x := 1)",
    ],
)
def test_python_is_refused_and_nothing_runs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="Cannot read the expression"):
        evaluate(text, TABLE)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("a = 1", "'=='"),
        ("a > 1 & a < 3", "'and'"),
        ("a > 1 AND a < 3", "lower case"),
        ("mising(a)", "Did you mean 'missing'"),
        ("not " * 99 + "a", "nests deeper"),
        ("(" * 999 + "a" + ")" * 999, "nests deeper"),
        ("a+" * 9999 + "a", "limit"),
    ],
    ids=range(7),
)
def test_slips_name_their_cure(text, cure):
    with pytest.raises(InputError, match=cure):
        parse(text)


def test_dates():
    table = read_table(pd.DataFrame({"start": ["2020-01-31", None], "end": ["2020-03-01", "2020-03-01"]}))
    for text, first in {
        "end - start": 30,
        "days_between(start, end)": 30,
        "add_months(start, 1) == date('2020-02-29')": 1,
        "start < '2020-02-01'": 1,
        "year(start)": 2020,
    }.items():
        np.testing.assert_array_equal(evaluate(text, table).numbers(), [first, np.nan])


def test_a_missing_date_does_not_depend_on_what_memory_held():
    table = read_table(pd.DataFrame({"start": pd.to_datetime(["1969-12-31", "2020-01-31", *[None] * 8])}))
    for _ in range(20):
        freed = [np.full(len(table), 1e308) for _ in range(16)]  # NumPy hands these out again
        del freed
        np.testing.assert_array_equal(evaluate("year(start)", table).numbers(), [1969, 2020, *[np.nan] * 8])
