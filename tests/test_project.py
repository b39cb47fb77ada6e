"""The package as a whole: its layers, its tutorials, and what an install gives."""

import ast
import os
import shutil
import subprocess
import sys

import nbclient
import nbformat
import pytest
from support import ROOT, index_of

LAYERS = ["study", "data", "models", "analysis", "results", "charts", "pages", "widgets", "publish", "procare", "cli"]


def test_each_package_imports_only_from_those_above_it():
    for position, layer in enumerate(LAYERS):
        for path in (ROOT / "benchkit" / layer).rglob("*.py"):
            modules = [
                node.module for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)
            ]
            assert not {".".join(module.split(".")[:2]) for module in modules} & {
                f"benchkit.{below}" for below in LAYERS[position + 1 :]
            }, path


def test_help_loads_no_heavy_library():
    code = "import sys, benchkit.cli; assert not {'numpy', 'pandas', 'pydantic', 'altair'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_tutorial(path, tmp_path):
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=300)
    outputs = str([cell.outputs for cell in notebook.cells if cell.cell_type == "code"])
    assert "widget-view" in outputs or "text/html" in outputs
    assert "failed:" not in outputs
    assert 'class="bk-error"' not in outputs + str(notebook.metadata)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_install_outside_the_checkout(source, tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    pip, offline = [sys.executable, "-m", "pip", "--quiet"], ["--no-deps", "--no-index", "--no-build-isolation"]
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, ROOT], check=True)
        package = next(tmp_path.glob("*.whl"))
    subprocess.run([*pip, "install", *offline, "--target", tmp_path / "site", package], check=True)
    assert (tmp_path / "site/share/jupyter/jupyter_app_launcher/benchkit/workbench.ipynb").is_file()
    script = "import benchkit.cli; print(benchkit.__file__); benchkit.cli.main()"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", script, "demo"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert "benchkit serve" in done.stdout
    index = index_of(tmp_path / "benchkit-demo/reports")
    assert (set(index["level"]), set(index["status"])) == ({"center", "region", "overview"}, {"ok"})
