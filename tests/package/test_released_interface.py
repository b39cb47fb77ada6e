"""What a released benchkit offered is still there. Each release has a fixture that lists it."""

import inspect
import json

import nbformat
import pytest
import typer
from support import ROOT

import benchkit
from benchkit import cli, widgets

RELEASES = sorted((ROOT / "tests/fixtures").glob("interface-*.json"))
REMOVED = ["benchkit upgrade"]


def parameters(function):
    found = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        place = f" at {position}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        found.append(f"{parameter.name}{place}{default}")
    return found


def python_names():
    found = {}
    for module in (benchkit, widgets):
        for name in module.__all__:
            value, title = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.ismodule(value):
                continue
            if not inspect.isclass(value):
                found[title] = parameters(value)
                continue
            own = [vars(base) for base in reversed(value.__mro__) if base.__module__.startswith("benchkit")]
            members = {key: member for names in own for key, member in names.items() if not key.startswith("_")}
            found[title] = sorted(members)
            found |= {f"{title}.{key}": parameters(item) for key, item in members.items() if inspect.isfunction(item)}
    return found


def commands(group=None, prefix="benchkit"):
    found = {}
    for name, command in (group or typer.main.get_command(cli.app)).commands.items():
        found[f"{prefix} {name}"] = [flag for option in command.params for flag in option.opts + option.secondary_opts]
        if hasattr(command, "commands"):
            found |= commands(command, f"{prefix} {name}")
    return found


def template_parameters():
    found = {}
    for path in sorted((ROOT / "templates").glob("*.ipynb")):
        cells = [cell for cell in nbformat.read(path, 4).cells if "parameters" in cell.metadata.get("tags", [])]
        found[f"template {path.stem}"] = [line.split(" = ")[0] for cell in cells for line in cell.source.splitlines()]
    return found


def tables():
    results = benchkit.load_results(ROOT / "tests/fixtures/format-1/results")
    return {f"table {name}": list(table) for name, table in results.tables.items()}


def interface():
    return python_names() | commands() | template_parameters() | tables()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_gone(release):
    today = interface()
    for name, parts in json.loads(release.read_bytes()).items():
        if name not in REMOVED:
            assert name in today
            assert set(parts) <= set(today[name]), name


@pytest.mark.parametrize("name", REMOVED)
def test_what_was_removed_is_in_the_changelog(name):
    assert name not in interface()
    assert f"`{name}`" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["Funnel", "Caterpillar", "Explorer", "Scorecard"])
def test_components_take_their_released_arguments(name):
    component = getattr(widgets, name)(ROOT / "tests/fixtures/format-1/results", "died", unit="R0", level="region")
    assert component.view.unit == "R0"
    assert "Death" in component.html()
