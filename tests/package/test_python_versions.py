"""What differs between the Pythons that benchkit runs on, found on whichever runs the tests."""

import ast

from support import ROOT

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp)
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


def names(node, context):
    return {one.id for one in ast.walk(node) if isinstance(one, ast.Name) and isinstance(one.ctx, context)}


def shadowed_closures(outer):
    """Names of the enclosing function that an inner one both uses and gives to a comprehension's variable."""
    enclosing = {one.name for one in ast.walk(outer) if isinstance(one, ast.FunctionDef)}
    enclosing |= {one.arg for one in ast.walk(outer.args) if isinstance(one, ast.arg)}
    enclosing |= {name for one in ast.walk(outer) if isinstance(one, ast.Assign) for name in names(one, ast.Store)}
    for inner in (one for one in ast.walk(outer) if isinstance(one, FUNCTIONS) and one is not outer):
        comprehensions = [one for one in ast.walk(inner) if isinstance(one, COMPREHENSIONS)]
        variables, within = set(), set()
        for comprehension in comprehensions:
            own = {name for loop in comprehension.generators for name in names(loop.target, ast.Store)}
            variables |= own
            within |= {one for one in ast.walk(comprehension) if isinstance(one, ast.Name) and one.id in own}
        outside = [one for one in ast.walk(inner) if isinstance(one, ast.Name) and one not in within]
        local = {one.id for one in outside if isinstance(one.ctx, ast.Store)}
        local |= {one.arg for one in ast.walk(inner) if isinstance(one, ast.arg)}
        yield from (variables & enclosing & {one.id for one in outside}) - local


def test_no_comprehension_hides_a_closure():
    """From 3.12 on comprehensions are inlined, and such a name can raise UnboundLocalError."""
    found = {
        (path.name, name)
        for path in (ROOT / "benchkit").rglob("*.py")
        for function in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(function, FUNCTIONS)
        for name in shadowed_closures(function)
    }
    assert found == set()
