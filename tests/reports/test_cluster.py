"""A real Dask scheduler with two worker processes, on loopback."""

import os
import time

import pandas as pd
import psutil
import pytest
from support import binary, count, patients, study_of, survival, with_falls

import benchkit
from benchkit.computing.execution import Executor

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
FRAME = patients(500, 5)
FRAME.loc[::10, "age"] = None
STUDY = study_of(binary(), survival(bootstrap=20), analysis={"imputations": 3})


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path_factory.mktemp("dask")),
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


def test_bootstrap_imputations_and_reports_are_the_same_as_local(cluster, tmp_path):
    local, remote = (
        benchkit.analyze(STUDY, FRAME, jobs=1),
        benchkit.analyze(STUDY, FRAME, scheduler=cluster.scheduler_address),
    )
    pd.testing.assert_frame_equal(local.estimates, remote.estimates, check_exact=True)
    benchkit.report(local, tmp_path / "local", formats="html,xlsx,ipynb")
    index = benchkit.report(remote, tmp_path / "remote", formats="html,xlsx,ipynb", scheduler=cluster.scheduler_address)
    assert list(index["status"]) == ["ok"] * 15
    for path in index["path"]:
        assert (tmp_path / "local" / path).read_bytes() == (tmp_path / "remote" / path).read_bytes(), path


def test_counts_and_monitoring_are_the_same_as_local(cluster):
    frame = with_falls(FRAME).assign(seen=lambda rows: rows["year"].astype(str) + "-06-01")
    frame.loc[::9, "stage"] = None
    study = study_of(count(monitor={"date": "seen", "start": "2021-01-01"}), analysis={"imputations": 2})
    local = benchkit.analyze(study, frame, jobs=1)
    before = cluster.scheduler.transition_counter
    remote = benchkit.analyze(study, frame, scheduler=cluster.scheduler_address)
    assert cluster.scheduler.transition_counter > before
    for name in ("estimates", "monitors", "monitoring"):
        assert len(local.tables[name])
        pd.testing.assert_frame_equal(local.tables[name], remote.tables[name], check_exact=True)


def test_the_same_simulation_when_a_worker_is_killed_midway(cluster):
    killed = []

    def kill_one(done, total):
        if not killed:
            killed.append(done < total)
            psutil.Process(cluster.workers[0].pid).kill()

    options = {"replicates": 160, "effects": ["normal"]}
    remote = benchkit.simulate(STUDY, "died", FRAME, scheduler=cluster.scheduler_address, progress=kill_one, **options)
    assert killed == [True]
    pd.testing.assert_frame_equal(
        remote.centers, benchkit.simulate(STUDY, "died", FRAME, **options).centers, check_exact=True
    )


def test_a_job_that_kills_its_local_worker_takes_no_other_with_it():
    def job(number):
        time.sleep(0.05)
        return os._exit(1) if number == 2 else number

    with Executor(2) as executor:
        found = dict(executor.as_finished(job, range(6), if_lost=str))
    assert [found[i] for i in range(6)] == [0, 1, "its worker process died", 3, 4, 5]


def test_no_workers_and_a_lost_scheduler_get_a_message(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=0, **options) as empty,
        Executor(None, empty.scheduler_address, patience=1) as executor,
    ):
        with pytest.raises(benchkit.BenchkitError, match="has had no workers"):
            executor.map(abs, [1])
        empty.close()
        with pytest.raises(benchkit.BenchkitError, match="was lost"):
            executor.map(abs, [1])
