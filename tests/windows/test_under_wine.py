"""Windows' own Python and wheels, under Wine. `make windows` installs them, and runs these."""

import csv
import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from browsing import watched_page
from support import ROOT, binary, eventually, index_of, patients, survival, text_of, write_study

import benchkit

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif("BENCHKIT_WINDOWS" not in os.environ, reason="`make windows` runs these"),
]
LONG = "Centre Hospitalier Universitaire Érasme – " + "site de la très longue avenue " * 6
NAMES = [LONG + "Nord", LONG + "Sud", "北京医院", "CON", 'St. Anne: "East"/West?']
HOLDING = "import sys; file = open(sys.argv[1], 'rb'); print('held', flush=True); sys.stdin.read()"


class Windows:
    def __init__(self, name):
        self.root = Path(os.environ["BENCHKIT_WINDOWS"]) / "debian"
        self.folder = self.root / "wine" / "drive_c" / "Mes données" / f"Année {name}"
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)

    def start(self, *arguments):
        environment = os.environ | {"WINDOWS_FOLDER": f"/{self.folder.relative_to(self.root)}"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen([ROOT / ".ci" / "windows", *arguments], env=environment, encoding="utf-8", **pipes)

    def benchkit(self, *arguments, code=0):
        with self.start("benchkit", *arguments) as process:
            said = process.communicate(timeout=900)[0]
        assert (process.returncode, re.findall(r"Traceback|\w+Warning", said)) == (code, []), said
        return said

    @contextmanager
    def serving(self, *arguments):
        with self.start("benchkit", *arguments, "--port", "0") as server:
            try:
                yield next(found[0] for line in server.stdout if (found := re.search(r"http://127\S+", line)))
            finally:
                for process in psutil.process_iter(["cwd"]):  # Wine's are no children of ours
                    if process.info["cwd"] == str(self.folder):
                        process.kill()
                server.kill()

    @contextmanager
    def holding(self, path):
        with self.start("python", "-c", HOLDING, path) as holder:
            assert "held\n" in holder.stdout
            yield
            holder.communicate("")


@pytest.fixture
def windows(request):
    return Windows(request.node.name[5:25])


def study_in(windows, seed=1):
    frame = patients(600, len(NAMES), seed).replace({f"H{number:02d}": name for number, name in enumerate(NAMES)})
    return write_study(windows.folder, frame, binary(label="Décès"), survival(), data={"region": "region"})


def test_the_demo(windows):
    windows.benchkit("demo")
    index = index_of(windows.folder / "benchkit-demo" / "reports")
    assert (set(index["status"]), "pdf" in set(index["format"])) == ({"ok"}, True)


def test_the_audits_year(windows):
    windows.benchkit("demo", "--audit")
    folder = windows.folder / "benchkit-demo" / "audit"
    assert list(benchkit.Register(folder).findings()["outcome"]).count("data_error") == 1
    assert len(list((folder / "mail").glob("*.eml"))) == 7


def test_long_and_odd_names_get_every_format_and_the_results_of_linux(windows):
    study = study_in(windows)
    windows.benchkit("run", "study.toml", "--out", "déjà vu", "--format", "html,pdf,docx,pptx,xlsx,ipynb")
    index = index_of(reports := windows.folder / "déjà vu" / "reports")
    assert (set(index["unit"]), set(index["status"]), len(index)) == (set(NAMES), {"ok"}, 30)
    assert "Décès" in text_of(reports / index.query("format == 'pdf'")["path"].iloc[0])
    theirs, ours = benchkit.load_results(reports.parent).verdicts, benchkit.analyze(study, jobs=1).verdicts
    assert theirs["p_value"].tolist() == pytest.approx(
        ours["p_value"].tolist(), rel=1e-4, nan_ok=True
    )  # where fits stop
    assert "北京医院" in windows.benchkit("access", "add", "déjà vu", "--center", "北京医院", "--name", "li")
    windows.benchkit("publish", "déjà vu", "--out", "le site", "--yes")
    assert len(list((windows.folder / "le site" / "hospitals").glob("*.html"))) == len(NAMES)


def test_a_file_that_is_held_open_is_named_and_nothing_is_lost(windows):
    command = ("run", "study.toml", "--out", "out", "--format", "xlsx")
    study_in(windows)
    windows.benchkit(*command)
    held = "out/reports/" + index_of(windows.folder / "out" / "reports")["path"].iloc[0]
    study_in(windows, seed=2)
    with windows.holding(held):
        assert Path(held).name in windows.benchkit(*command, code=1)
    windows.benchkit(*command)
    assert set(index_of(windows.folder / "out" / "reports")["status"]) == {"ok"}
    assert len(list(windows.folder.glob("out/earlier/*/reports/hospitals/*.xlsx"))) == len(NAMES)


def test_the_portal(windows, browser):
    benchkit.analyze(study_in(windows), jobs=1).save(windows.folder / "results")
    benchkit.report(windows.folder / "results", windows.folder / "reports", only=["北京医院"], formats="pdf", jobs=1)
    windows.benchkit("access", "add", "results", "--every-center", "--file", "access.json", "--out", "secrets.csv")
    with (windows.folder / "secrets.csv").open(encoding="utf-8-sig") as file:
        secret = next(row["secret"] for row in csv.DictReader(file) if row["unit"] == "北京医院")
    with windows.serving("serve", "results", "--access", "access.json") as address, watched_page(browser) as page:
        page.goto(address)
        page.get_by_label("Access code").fill(secret)
        page.keyboard.press("Enter")
        page.get_by_label("Indicator", exact=True).select_option(label="Décès")
        page.get_by_role("heading", name="北京医院").wait_for()
        with page.expect_download() as download:
            page.get_by_role("link", name="PDF").click()
        assert Path(download.value.path()).read_bytes().startswith(b"%PDF")


def test_the_workbench(windows, browser):
    study_in(windows)
    with windows.serving("workbench", "study.toml", "--no-browser") as address, watched_page(browser) as page:
        page.goto(address)
        page.get_by_role("button", name="Next: Indicators").click()
        page.get_by_text("hospitals assessed").first.wait_for()
        page.get_by_role("button", name="Next: Check").click()
        page.get_by_role("button", name="Next: Publish").click()
        page.get_by_role("button", name="Make all reports").click()
        page.get_by_role("link", name="PDF").first.wait_for(timeout=300_000)
        assert eventually(lambda: len(list(windows.folder.rglob("hospitals/*.pdf"))) == len(NAMES))
