"""Long work says how far it has come."""

import re

from support import analysed, binary, cli, eventually, patients, write_study

import benchkit
from benchkit.cli import progress
from benchkit.computing import steps
from benchkit.pages.blocks.making import NOTHING
from benchkit.widgets.workbench.forms.job import Job

FRAME = patients(400, 5).assign(age=lambda rows: rows["age"].mask(rows.index % 9 == 0))


def test_a_log_gets_a_line_also_during_one_long_step(capsys):
    with progress.progress_bar("Indicators", seconds_per_line=0.01) as advance:
        advance(1, 2)
        steps.begin("died: imputation")
        eventually(lambda: re.search(r"Indicators 1/2 0:00:\d\d died: imputation…\n", capsys.readouterr().err), 30)


def test_short_work_leaves_only_its_bar(capsys):
    with progress.progress_bar("Reports") as advance:
        advance(2, 2)
    assert re.fullmatch(r"Reports \S+ 2/2 0:00:\d\d\s*", capsys.readouterr().err)


def test_the_workbench_shows_each_step():
    class AtOnce:
        def soon(self, work):
            work()

    job, seen = Job(), []
    job.children[-1].observe(lambda change: seen.append(change.new), "value")
    job.run(AtOnce(), lambda: analysed(FRAME, binary(methods=["fixed"])) and NOTHING)
    assert seen == ["died: imputation", "died: verdicts by center", "died: fixed effects", ""]


def test_case_lists_are_counted_as_they_are_written(tmp_path):
    study = write_study(tmp_path, patients(400, 5), binary())
    benchkit.analyze(study, jobs=1).save(tmp_path / "results")
    done = cli("cases", study, tmp_path / "results", "--out", tmp_path / "cases")
    assert re.search(r"Case lists \S+ 5/5", done.stderr)
