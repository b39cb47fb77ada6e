import re
import signal
import subprocess
import sys

import psutil
import pytest
from support import (
    COMMAND,
    LATE_OUTPUT,
    binary,
    cli,
    eventually,
    index_of,
    patients,
    study_of,
    text_of,
    with_cells,
    write_study,
)

import benchkit
from benchkit import InputError

pytestmark = pytest.mark.slow

FRAME = patients(600, 6)


@pytest.fixture(scope="module")
def results():
    return benchkit.analyze(study_of(binary()), FRAME)


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("hospitals/[!.]*")}


def test_run_writes_results_and_reports_and_a_second_run_nothing(tmp_path):
    (tmp_path / "logo.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30"><rect width="90" height="30"/></svg>'
    )
    study = write_study(
        tmp_path, FRAME, binary(), report={"title": "Audit 2024", "contact": "audit@example.org", "logo": "logo.svg"}
    )
    command = ("run", study, "--out", tmp_path / "out", "--format", "html,pdf")
    assert cli(*command).returncode == 0
    reports = tmp_path / "out/reports"
    index, before = index_of(reports), stamps(reports)
    assert (list(index.columns[:4]), len(index), set(index["status"])) == (
        ["unit", "format", "path", "status"],
        12,
        {"ok"},
    )
    for path in index["path"][:2]:
        assert all(
            part in text_of(reports / path) for part in ("Audit 2024", "audit@example.org", "Scorecard", "Methods")
        )
    (reports / index["path"][0]).unlink()
    assert "so the results are kept" in cli(*command, check=True).stdout
    assert sum(before[name] != stamp for name, stamp in stamps(reports).items()) == 1


def test_a_section_added_to_a_template_is_in_the_page_and_the_pdf(results, tmp_path):
    chart = "import altair as alt\nalt.Chart(view.tables['results']).mark_bar().encode(x='observed')"
    template = with_cells(
        tmp_path,
        "## Next steps\n\n1. Meet on *Monday*",
        "view.tables['results'][['n', 'verdict']]",
        chart,
        "print('Printed', 6 * 7)",
    )
    index = benchkit.report(results, tmp_path / "out", only=["H01"], template=template, formats="html,pdf")
    assert list(index["status"]) == ["ok", "ok"]
    for path in index["path"]:
        assert all(part in text_of(tmp_path / "out" / path) for part in ("Next steps", "Monday", "Printed 42"))
    assert 'alt="Figure"' in text_of(tmp_path / "out" / index["path"][0])


def test_a_failed_a_hung_and_a_killed_report_are_recorded_and_the_rest_go_on(results, tmp_path):
    faults = (
        "import os, time\nif unit == 'H01': 1 / 0\nif unit == 'H02': time.sleep(600)\nif unit == 'H03': os._exit(1)"
    )
    options = ("--template", with_cells(tmp_path, faults), "--timeout", 12, "--warm-kernels", "--format", "html")
    done = cli("report", results.save(tmp_path / "results"), "--out", tmp_path / "out", *options)
    status = index_of(tmp_path / "out").set_index("unit")["status"]
    assert (done.returncode, list(status[status == "ok"].index)) == (1, ["H00", "H04", "H05"])
    assert [
        word in status[unit] for unit, word in (("H01", "ZeroDivisionError"), ("H02", "12 seconds"), ("H03", "died"))
    ] == [True] * 3


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_batch_killed_midway_leaves_no_process_and_resumes(results, tmp_path, how):
    go, out = tmp_path / "go", tmp_path / "out"
    template = with_cells(
        tmp_path, f"import os, time\nwhile unit >= 'H03' and not os.path.exists({str(go)!r}): time.sleep(0.1)"
    )
    arguments = [
        "report",
        results.save(tmp_path / "results"),
        "--out",
        out,
        "--template",
        template,
        "--warm-kernels",
        "--format",
        "html",
        "--jobs",
        "2",
    ]
    # A shell that runs the tests in the background makes its children ignore Ctrl-C.
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stderr=(log := tmp_path / "log").open("wb"),
    ) as batch:
        eventually(lambda: (out / "index.csv").exists() and (index_of(out)["status"] == "ok").sum() == 3)
        family = psutil.Process(batch.pid).children(recursive=True)
        batch.send_signal(getattr(signal, how))
    assert (batch.returncode != 0, len(family) >= 4) == (True, True)
    assert ("Stopped. What was finished is kept." in log.read_text(encoding="utf-8")) == (how == "SIGINT")
    eventually(
        lambda: not any(process.is_running() and process.status() != psutil.STATUS_ZOMBIE for process in family), 20
    )
    before = stamps(out)
    go.touch()
    assert cli(*arguments).returncode == 0
    assert (len(before), len(stamps(out))) == (3, 6)
    assert before.items() <= stamps(out).items()


def test_a_full_disk_leaves_the_earlier_reports_kept_and_none_to_send(results, tmp_path, monkeypatch):
    benchkit.report(results, out := tmp_path / "reports", formats="xlsx", jobs=1)
    before, write = stamps(out), benchkit.storage.files.write_whole

    def nearly_full(path, *arguments, **options):
        if path.suffix == ".xlsx":
            raise OSError(28, "No space left on device")
        write(path, *arguments, **options)

    monkeypatch.setattr("benchkit.storage.files.write_whole", nearly_full)
    with pytest.raises(OSError, match="No space"):
        benchkit.report(benchkit.analyze(study_of(binary()), FRAME[1:]), out, formats="xlsx", jobs=1)
    (kept,) = tmp_path.glob("earlier/*/reports")
    assert (stamps(kept), stamps(out), set(index_of(out)["status"])) == (before, {}, {"not made yet"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "holds other files"),
        ({"only": ["H1"]}, "Did you mean 'H01'"),
        ({"by": "region"}, "no regions"),
        ({"formats": "odt"}, "formats are"),
    ],
)
def test_refusals(results, tmp_path, options, message):
    (tmp_path / "thesis.docx").touch()
    with pytest.raises(InputError, match=message):
        benchkit.report(results, tmp_path, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.docx"]


def test_simulate_writes_its_own_report(tmp_path):
    done = cli(
        "simulate",
        write_study(tmp_path, FRAME, binary()),
        "--indicator",
        "died",
        "--out",
        tmp_path / "out",
        "--replicates",
        20,
        "--format",
        "html,pdf",
    )
    assert done.returncode == 0, done.stderr
    assert all(
        "Which method can I trust?" in text_of(tmp_path / "out" / f"simulation.{ending}") for ending in ("html", "pdf")
    )


def test_a_pdf_that_cannot_be_pdf_ua_is_made_and_named(results, tmp_path):
    results.save(tmp_path / "results")
    template = with_cells(tmp_path, "## A letter that no font has: \U0010fffd")
    command = ("report", tmp_path / "results", "--out", tmp_path / "out", "--only", "H00", "--format", "pdf")
    for _first_and_kept in range(2):
        done = cli(*command, "--template", template, check=True)
        assert done.stderr.count("It is not PDF/UA") == 1
    assert b"pdfuaid" not in next(tmp_path.glob("out/hospitals/*.pdf")).read_bytes()
    assert "PDF/UA" not in cli(*command, check=True).stderr
    assert b"pdfuaid" in next(tmp_path.glob("out/hospitals/*.pdf")).read_bytes()


def test_output_that_arrives_late_is_in_the_report(results, tmp_path):
    index = benchkit.report(
        results, tmp_path / "out", only="H00", formats="html", template=with_cells(tmp_path, LATE_OUTPUT), jobs=1
    )
    assert "It came late" in text_of(tmp_path / "out" / index["path"][0])


def test_components_in_a_layout_follow_one_another_in_print(results, tmp_path):
    layout = """
import ipywidgets as w
side_by_side = w.HBox([widgets.Funnel(view), widgets.Caterpillar(view), w.Label("A label")])
folded = w.Accordion([widgets.CaseMix(view), w.Dropdown(description="Year", options=[2020])], titles=["Fold", "Menu"])
w.Tab([side_by_side, folded], titles=["First <tab>", "Second tab"])
"""
    template = with_cells(tmp_path, "## Our own", layout)
    index = benchkit.report(results, tmp_path / "out", only="H00", formats="html,pdf,ipynb", template=template, jobs=1)
    assert list(index["status"]) == ["ok"] * 3
    order = ["First <tab>", "more than chance", "How large", "A label", "Second tab", "Fold", "Menu", "Year: 2020"]
    for path in index["path"]:
        own = text_of(tmp_path / "out" / path).rpartition("</nav>")[2]
        assert re.search(".*".join(order), own, re.S), path
        assert "widget-view" not in own
