"""How a study reads each column: as an outcome, as a list of codes, or as a total."""

import ast
import re
from collections.abc import Collection, Iterable, Iterator, Mapping

from benchkit.conventions.names import column_key
from benchkit.study.comorbidity import SCORES
from benchkit.study.expression import parse, traced_columns
from benchkit.study.schema import Study

_AFTER = re.compile(r"after|post|discharge|final|follow|\bend\b|\bnew\b")
OF_CODES = ("code_in", *SCORES)
OF_OTHER_STAYS = ("days_to_next", "count_before")
OF_A_WHOLE_STAY = ("first", "last", "any", *OF_OTHER_STAYS, *SCORES)


def read_directly(formulas: Iterable[str], derived: Mapping[str, str], outside: Collection[str] = ()) -> set[str]:
    """Give the keys of the columns that these read, also through derived ones, but for those inside such functions."""
    made_by, found = {column_key(name): text for name, text in derived.items()}, set[str]()
    waiting = list(formulas)
    while waiting:
        new = set(map(column_key, _names(parse(waiting.pop()).tree, outside))) - found
        found |= new
        waiting += [made_by[key] for key in new if key in made_by]
    return found


def _names(node: ast.AST, outside: Collection[str]) -> Iterator[str]:
    match node:
        case ast.Name(id=name):
            yield name
        case ast.Call(func=ast.Name(id=function), args=arguments):
            yield from (name for one in arguments if function not in outside for name in _names(one, outside))
        case _:
            yield from (name for child in ast.iter_child_nodes(node) for name in _names(child, outside))


def code_columns(study: Study) -> set[str]:
    """Give the keys of those that are only searched for codes."""
    formulas = study.formulas()
    named = [*study.data.used_columns(), *(name for one in study.indicator for name in one.covariate_columns())]
    return read_directly(formulas, {}) - read_directly(formulas, {}, OF_CODES) - set(map(column_key, named))


def columns_of_totals(study: Study) -> set[str]:
    """Give the keys of those that add up over rows, in which 99 or 999 may well be true."""
    of_totals = (one for one in study.indicator if one.group_size() or one.scale().counted == "record")
    formulas = (
        text
        for one in of_totals
        for text in map(one.formulas().get, ("outcome", "out_of", "exposure", "standard"))
        if text
    )
    return set(
        map(column_key, traced_columns((name for text in formulas for name in parse(text).columns), study.derived))
    )


def baselines(formulas: Iterable[str], derived: Mapping[str, str]) -> set[str]:
    """Give the keys of the columns that are subtracted or divided by, as the score before is in a gain."""
    formulas = list(formulas)
    read = read_directly(formulas, derived)
    formulas += [text for name, text in derived.items() if column_key(name) in read]
    parts = (part for text in formulas for part in ast.walk(parse(text).tree) if isinstance(part, ast.BinOp))
    sides = (side for one in parts if isinstance(one.op, ast.Sub | ast.Div) for side in (one.left, one.right))
    return {key for side in sides if isinstance(side, ast.Name) and not _AFTER.search(key := column_key(side.id))}
