"""The main job from the built wheel, outside the checkout. `make installs` makes the two environments."""

import importlib.metadata
import shutil
import subprocess
import tomllib

import pytest
from browsing import serving, watched_page
from packaging.requirements import Requirement
from packaging.version import Version
from support import ROOT, index_of, installed, require, text_of

pytestmark = pytest.mark.slow


def environment(name):
    folder = ROOT / ".installs" / name
    require(folder.is_dir(), "run `make installs` for the other Pythons and versions")
    return folder


@pytest.mark.parametrize(("name", "python"), [("newest", "3.14"), ("oldest", "3.11")])
def test_from_a_real_file_to_reports_and_a_live_page(name, python, shared, browser, tmp_path, monkeypatch):
    folder = environment(name)
    assert (folder / f"lib/python{python}/site-packages/benchkit/templates/center.ipynb").is_file()
    benchkit = [shutil.which("benchkit", path=folder / "bin")]
    monkeypatch.chdir(tmp_path)
    subprocess.run([*benchkit, "init", shared / "data/stroke.csv"], check=True)
    some = ["--only", "1", "--only", "119", "--format", "html,pdf,xlsx"]
    subprocess.run([*benchkit, "run", "study.toml", "--out", "audit", *some], check=True)
    index = index_of(reports := tmp_path / "audit/reports").query("unit == '119'").set_index("format")
    assert all("Hospital 119" in text_of(reports / path) for path in index["path"])
    assert b"pdfuaid" in (reports / index.loc["pdf", "path"]).read_bytes()
    with serving("audit/results", benchkit=benchkit) as server, watched_page(browser) as page:
        page.goto(f"{server.url}&unit=119")
        page.get_by_label("Indicator", exact=True).select_option(label="Dead 14d")
        page.get_by_role("heading", name="Dead 14d").wait_for()
        page.locator(".bk-chart").first.wait_for()


def test_the_oldest_install_has_the_lowest_version_that_is_declared():
    """Or the floor would be one that nobody has tried."""
    site = next(environment("oldest").glob("lib/*/site-packages"))
    for text in tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]:
        wanted = Requirement(text)
        (found,) = importlib.metadata.distributions(name=wanted.name, path=[str(site)])
        assert [Version(one.version) for one in wanted.specifier if one.operator == ">="] == [Version(found.version)], (
            text
        )


def test_a_git_url_gives_what_the_wheel_has(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    changed = subprocess.run(["git", "status", "--porcelain"], cwd=ROOT, capture_output=True, check=True).stdout
    require(not changed, "there are changes that git does not have yet")
    from_wheel, from_git = (
        {path.relative_to(site): path.read_bytes() for path in site.glob("benchkit/**/*") if path.is_file()}
        for site in (installed(source, tmp_path / source) for source in ("wheel", "git"))
    )
    assert from_git == from_wheel != {}
