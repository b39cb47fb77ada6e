"""The package as a whole: its layers, and its tutorials."""

import ast
import graphlib
import importlib.metadata
import re
import subprocess
import sys
import tomllib

import nbclient
import nbformat
import pytest
from support import ROOT

from benchkit.computing.execution import Executor
from benchkit.publish.render import Order, render

LAYERS = [
    "conventions",
    "tables",
    "compat",
    "locales",
    "computing",
    "stats",
    "storage",
    "study",
    "data",
    "kinds",
    "engine",
    "results",
    "charts",
    "pages",
    "api",
    "publish",
    "procare",
    "widgets",
    "jupyter",
    "cli",
]


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imports_by_module():
    """Wherever they stand: at the top, in a function, or for the type checker."""
    paths = {module_name(path): path for path in (ROOT / "benchkit").rglob("*.py")}
    found = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                members = [f"{node.module}.{alias.name}" for alias in node.names]
                found[name] |= {member if member in paths else node.module for member in members}
    return {name: imported & set(paths) for name, imported in found.items()}


def test_each_package_imports_only_from_those_above_it():
    def layer(module):
        package = [*module.split("."), ""][1]
        return LAYERS.index(package) if package in LAYERS else -1

    for name, imported in imports_by_module().items():
        if name not in ("benchkit", "benchkit.__main__"):
            assert not [other for other in imported if layer(other) > layer(name)], name


def test_the_statistical_core_knows_no_study_reader_table_or_widget():
    used = {other for name, imported in imports_by_module().items() if ".stats" in name for other in imported}
    assert {name.split(".")[1] for name in used} == {"stats", "computing", "conventions", "errors", "locales"}


def test_no_imports_form_a_circle():
    order = list(graphlib.TopologicalSorter(imports_by_module()).static_order())  # raises CycleError
    assert order.index("benchkit.results.view") < order.index("benchkit.results.bundle")


def test_a_report_loads_no_estimator():
    slow = {"benchkit.stats", "statsmodels", "lifelines", "filelock"}
    code = (
        f"import sys; from benchkit.widgets import Explorer, Header, Map, Search; assert not {slow} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_a_worker_that_writes_reports_loads_no_table_library():
    empty = nbformat.v4.new_notebook(metadata={"language_info": {"name": "python"}})
    order = Order(nbformat.writes(empty), {"view": b""}, None, "Empty", ("html", "pdf"), 60)
    with Executor(1, linear_algebra=False) as worker:
        ((_, files),) = worker.as_finished(render, [order], isolate=True)
        ((_, loaded),) = worker.as_finished(lambda _: set(sys.modules), [None], isolate=True)
    assert files["pdf"].content.startswith(b"%PDF")
    assert {"typst", "pandas", "scipy"} & loaded == {"typst"}


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = [*project["dependencies"], *(project["optional-dependencies"][name] for name in ("dask", "hub"))]
    declared = set(re.findall(r"'([\w-]+)", str(wanted).lower().replace("_", "-")))
    trees = (ast.parse(path.read_bytes()) for path in (ROOT / "benchkit").rglob("*.py"))
    imported = set()
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module)
    providers = importlib.metadata.packages_distributions()
    for package in {name.partition(".")[0] for name in imported} - {"benchkit", *sys.stdlib_module_names}:
        assert declared & {name.lower().replace("_", "-") for name in providers.get(package, [package])}, package


def test_help_loads_no_heavy_library():
    code = "import sys, benchkit.cli; assert not {'numpy', 'pandas', 'pydantic', 'altair'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_tutorial(path, tmp_path):
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=300)
    outputs = str([cell.outputs for cell in notebook.cells if cell.cell_type == "code"])
    assert "widget-view" in outputs or "text/html" in outputs
    assert "failed:" not in outputs
    assert 'class="bk-error"' not in outputs + str(notebook.metadata)
