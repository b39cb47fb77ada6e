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

LAYERS = [
    "study",
    "data",
    "models",
    "estimation",
    "kinds",
    "analysis",
    "results",
    "charts",
    "pages",
    "widgets",
    "publish",
    "procare",
    "cli",
]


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


def installed(source, folder):
    pip, offline = [sys.executable, "-m", "pip", "--quiet"], ["--no-deps", "--no-index", "--no-build-isolation"]
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", *offline, "--wheel-dir", folder, ROOT], check=True)
        package = next(folder.glob("*.whl"))
    subprocess.run([*pip, "install", *offline, "--no-compile", "--target", folder / "site", package], check=True)
    assert (folder / "site/share/jupyter/jupyter_app_launcher/benchkit/workbench.ipynb").is_file()
    return folder / "site"


def contents(site):
    return frozenset(
        (path.relative_to(site), path.read_bytes()) for path in site.glob("benchkit/**/*") if path.is_file()
    )


def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    sites = [installed(source, tmp_path / source) for source in ("wheel", "git")]
    script = "import benchkit.cli; print(benchkit.__file__); benchkit.cli.main()"
    # The demo takes a minute, so installs that are the same byte for byte share one run.
    for site in {contents(site): site for site in sites}.values():
        done = subprocess.run(
            [sys.executable, "-c", script, "demo"],
            cwd=site.parent,
            env=os.environ | {"PYTHONPATH": str(site)},
            capture_output=True,
            text=True,
            check=True,
        )
        assert done.stdout.startswith(str(site))
        assert "benchkit serve" in done.stdout
        index = index_of(site.parent / "benchkit-demo/reports")
        assert (set(index["level"]), set(index["status"])) == ({"center", "region", "overview"}, {"ok"})
