"""Long work says how far it has come."""

from support import analysed, binary, continuous, patients, study_of

import benchkit
from benchkit.cli import progress
from benchkit.pages.blocks.making import NOTHING
from benchkit.widgets.workbench.job import Job

FRAME = patients(400, 5).assign(age=lambda rows: rows["age"].mask(rows.index % 9 == 0))


def logged(capsys):
    with progress.progress_bar("Indicators") as advance:
        benchkit.analyze(study_of(binary(), continuous(adjust=[])), FRAME, jobs=1, progress=advance)
    return [line for line in capsys.readouterr().err.splitlines() if line.endswith("…")]


def test_a_log_gets_the_steps_of_long_work_only(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_PER_LINE", 1e9)
    assert logged(capsys) == []
    monkeypatch.setattr(progress, "_SECONDS_PER_LINE", 0)
    steps = ["died: imputation", "died: verdicts by center", "died: fixed effects", "died: random effects", "1 of 2"]
    assert logged(capsys)[:5] == [f"Indicators: {step}…" for step in steps]


def test_the_workbench_shows_each_step():
    class AtOnce:
        def soon(self, work):
            work()

    job, seen = Job(), []
    job.children[-1].observe(lambda change: seen.append(change.new), "value")
    job.run(AtOnce(), lambda: analysed(FRAME, binary(methods=["fixed"])) and NOTHING)
    assert seen == ["died: imputation", "died: verdicts by center", "died: fixed effects", ""]
