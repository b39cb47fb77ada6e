"""What goes wrong on Windows, imitated; and what a killed run leaves."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from support import analysed, binary, cli, index_of, patients

import benchkit
from benchkit import BenchkitError
from benchkit.pages.html.look import Look
from benchkit.publish import templates
from benchkit.publish.formats.pdf import pdf
from benchkit.publish.kernel import Kernel, ReportFailed
from benchkit.storage import files, permissions, scratch

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def results():
    return analysed(patients(200, 2).replace({"H00": "北京医院", "H01": "上海医院"}), binary())


def refusing(monkeypatch, method, when, times=10**9):
    real, left = getattr(Path, method), [times]

    def refused(self, *arguments, **options):
        if when(self, *arguments) and left[0]:
            left[0] -= 1
            raise PermissionError(13, "The process cannot access the file")
        return real(self, *arguments, **options)

    monkeypatch.setattr(Path, method, refused)
    monkeypatch.setattr("time.sleep", lambda _seconds: None)


def test_names_that_the_console_lacks_go_to_a_file(results, tmp_path):
    arguments = ("access", "add", results.save(tmp_path / "results"), "--every-center")
    done = cli(*arguments, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    [listed] = tmp_path.glob("secrets-*.csv")
    assert listed.name in done.stdout
    assert list(pd.read_csv(listed)["unit"]) == results.unit_names()
    assert cli(*arguments, "--out", listed, cwd=tmp_path).returncode == 2


def test_an_open_index_costs_no_report(results, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        refusing(patch, "replace", lambda _, target: target.name == "index.csv")
        with pytest.raises(BenchkitError, match=r"index\.csv' is open"):
            benchkit.report(results, tmp_path, formats="xlsx", jobs=1)
    made = {path: path.stat().st_mtime_ns for path in tmp_path.glob("hospitals/*")}
    benchkit.report(results, tmp_path, formats="xlsx", jobs=1)
    assert list(index_of(tmp_path)["status"]) == ["ok", "ok"]
    assert made == {path: path.stat().st_mtime_ns for path in tmp_path.glob("hospitals/*")}


def test_an_open_results_file_costs_no_analysis(results, tmp_path, monkeypatch):
    folder = results.save(tmp_path / "results")
    with monkeypatch.context() as patch:
        refusing(patch, "rename", lambda source, _: source == folder, times=2)
        assert results.save(folder) == folder
    refusing(monkeypatch, "rename", lambda source, _: source == folder)
    refusing(monkeypatch, "open", lambda path, mode="r": path == folder / "verdicts.csv" and "+" in mode)
    with pytest.raises(BenchkitError, match=r"while verdicts\.csv is open.*results-new"):
        results.save(folder)
    for kept in (folder, tmp_path / "results-new"):
        assert benchkit.load_results(kept).unit_names() == results.unit_names()


def test_a_private_file_gets_an_access_list(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(permissions.platform, "system", lambda: "Windows")
    monkeypatch.setattr(permissions.subprocess, "run", lambda command, **_: commands.append(command))
    files.write_whole(tmp_path / "secrets.csv", b"x", permissions.Readers.OWNER)
    assert (commands[0][0], "/inheritance:r" in commands[0]) == ("icacls", True)
    files.write_whole(tmp_path / "report.pdf", b"x")
    assert commands[-1][2:4] == ["/remove:g", "*S-1-1-0"]


def test_a_stale_report_that_is_open_is_named(results, tmp_path, monkeypatch):
    benchkit.report(results, tmp_path / "out", formats="xlsx", jobs=1)
    refusing(monkeypatch, "rename", lambda source, _: source.suffix == ".xlsx")
    with pytest.raises(BenchkitError, match=r"stale, but open in another program: hospitals/.*Do not send"):
        benchkit.report(analysed(patients(200, 2), binary()), tmp_path / "out", formats="xlsx", jobs=1)


def test_a_held_temporary_file_fails_no_pdf(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    refusing(monkeypatch, "unlink", lambda path: path.name == "report.typ")
    assert pdf("Text", "Title", Look()).content.startswith(b"%PDF")


def test_the_scratch_of_a_killed_run_is_swept_and_no_other(tmp_path, monkeypatch):
    code = "import os, benchkit.storage.scratch as s; (s.new_folder() / 'view').write_text('secret'); os._exit(9)"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"TMPDIR": str(tmp_path)}, check=False)
    assert len(list(tmp_path.glob("bk*/view"))) == 1
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "bkup").mkdir()
    with scratch.scratch_folder() as own:
        scratch.sweep()
        assert set(tmp_path.iterdir()) == {own, tmp_path / "bkup"}


def test_a_kernel_on_tcp_is_encrypted_and_fails_loudly_if_it_cannot_be_wiped(results, tmp_path):
    (long := tmp_path / ("x" * 90)).mkdir()  # too long for sockets, which Windows lacks anyway
    kernel, unit = Kernel(str(long)), results.unit_names()[0]
    try:
        assert json.loads((kernel.folder / "kernel.json").read_text())["curve_secretkey"]
        template = templates.read_template(templates.built_in("center"))
        assert unit in str(kernel.execute(template, {"view": results.view(unit).to_bytes()}, unit, 120))
        kernel.run("get_ipython().history_manager.new_store = ['last report']")
        with pytest.raises(ReportFailed, match="keeps history in new_store"):
            kernel.rest()
    finally:
        kernel.close()
