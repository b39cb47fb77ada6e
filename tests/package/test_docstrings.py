"""Every public name says what it takes and gives, with an example that runs."""

import doctest
import inspect

import pandas as pd
import pytest

import benchkit
from benchkit import widgets

pytestmark = pytest.mark.slow

PUBLIC = {name: getattr(module, name) for module in (benchkit, widgets, benchkit.stats) for name in module.__all__}
del PUBLIC["stats"]
PUBLIC["Results.summary"] = benchkit.Results.summary


@pytest.mark.parametrize("name", PUBLIC)
def test_its_docstring_is_whole_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    text = inspect.getdoc(thing)
    if inspect.isroutine(thing) or name in widgets.__all__:
        parameters = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters
        assert set(parameters) - {"self"} <= {line.lstrip("*") for line in text.splitlines()}
        assert inspect.isclass(thing) or "Returns" in text
    example = doctest.DocTestParser().get_doctest(text, {"benchkit": benchkit, "pd": pd}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
