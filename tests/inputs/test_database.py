"""Queries and Parquet folders as the source: on SQLite, and on a PostgreSQL server that is started on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy
import tomli_w
from support import binary, patients, require, study_of, verdicts
from typer.testing import CliRunner

import benchkit
from benchkit import InputError
from benchkit.cli import app
from benchkit.data.assembly import study_table
from benchkit.data.columns.source import rows_read
from benchkit.data.formats import database

FRAME = patients(400, 4).assign(hospital=lambda own: own["hospital"].str.replace("H", "0"), id=range(400))
PASSWORD = "not-for-show"


@pytest.fixture(scope="module")
def postgres():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), *filter(None, [shutil.which("initdb")])]
    require(found, "PostgreSQL is not installed")
    programs, user = Path(found[-1]).parent, "postgres" if getattr(os, "geteuid", lambda: 1)() == 0 else None
    with tempfile.TemporaryDirectory() as folder, closing(socket.create_server(("127.0.0.1", 0))) as free:
        port = free.getsockname()[1]
        free.close()
        Path(folder, "password").write_text(PASSWORD)
        if user:  # the server does not run as root
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run(
            "initdb",
            "-U",
            "analyst",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--no-sync",
            "--locale=C",
            "-E",
            "UTF8",
        )
        settings = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        run("pg_ctl", "start", "-w", "-l", "log", "-o", settings)
        try:
            yield f"postgresql+psycopg://analyst:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def engine(request, tmp_path, monkeypatch):
    address = request.getfixturevalue("postgres") if request.param == "postgres" else f"sqlite:///{tmp_path}/r.db"
    monkeypatch.setenv("REGISTRY_DB", address.replace("+psycopg", ""))
    monkeypatch.chdir(tmp_path)
    own = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
    FRAME.drop(columns="died").to_sql("people", own, index=False, if_exists="replace")
    FRAME[["id", "died"]].to_sql("outcomes", own, index=False, if_exists="replace")
    return own


def study(query="select * from people where sex not like '%:x;%';"):
    join = {"query": "select * from outcomes", "on": "id"}
    return study_of(binary(methods=["oe"]), data={"database": "REGISTRY_DB", "query": query, "join": [join]})


def run(query=None):
    Path("study.toml").write_text(tomli_w.dumps(study(query) if query else study()))
    arguments = ["run", "study.toml", "--out", "out", "--format", "xlsx", "--only", "000", "--jobs", "1"]
    return CliRunner().invoke(app, arguments)


def stored():
    return {path.name: path.read_bytes() for path in Path("out/results").iterdir()}


def test_a_query_gives_the_results_of_its_rows_and_a_hash_that_ignores_their_order(engine):
    wanted = benchkit.analyze(study_of(binary(methods=["oe"])), FRAME, jobs=1)
    queries = ("select * from people", "select * from people order by id desc", "select * from people where id > 0")
    found = [benchkit.analyze(study(query), jobs=1) for query in queries]
    pd.testing.assert_frame_equal(verdicts(found[0]), verdicts(wanted))
    first, reordered, fewer = (results.manifest["input_sha256"] for results in found)
    assert (found[0].unit_names()[1], first == reordered, first == fewer) == ("001", True, False)


@pytest.mark.slow
def test_run_sees_new_rows_and_stores_no_address(engine):
    assert run().exit_code == 0
    before = stored()
    with engine.begin() as connection:
        connection.exec_driver_sql("update outcomes set died = 1 where id < 50")
    assert run().exit_code == 0
    assert stored()["verdicts.csv"] != before["verdicts.csv"]
    everything = b"".join(path.read_bytes() for path in Path("out").rglob("*") if path.is_file())
    assert not [part for part in (PASSWORD, "127.0.0.1", "r.db") if part.encode() in everything]


@pytest.mark.parametrize(
    "query",
    [
        "delete from people",
        "select 1; commit; delete from people",
        "with gone as (delete from people returning *) select * from gone",
        "with few as (select 1) delete from people",
    ],
)
def test_nothing_can_be_written(engine, query):
    (problem,) = benchkit.check(study(query))
    assert (problem.severity, len(pd.read_sql("select * from people", engine))) == ("error", 400)


def refusal(query="select * from people"):
    with pytest.raises(InputError) as caught:
        benchkit.analyze(study(query), jobs=1)
    assert not [
        part for part in (PASSWORD, "127.0.0.1", "r.db") if part in "".join(traceback.format_exception(caught.value))
    ]
    return str(caught.value)


def test_faults_get_one_message_without_the_address(engine, monkeypatch):
    address = os.environ["REGISTRY_DB"]
    assert "refuses the query" in refusal("select * from peeple")
    assert "gives no rows" in refusal("select * from people where id < 0")
    if engine.name == "postgresql":
        monkeypatch.setenv("REGISTRY_DB", address.replace(PASSWORD, f"{PASSWORD}2"))
        assert "does not accept the user or the password" in refusal()
        monkeypatch.setenv("REGISTRY_DB", address)
        monkeypatch.setitem(sys.modules, "psycopg", None)
        assert 'pip install "psycopg[binary]"' in refusal()
    for wrong, words in (("sqlite:///absent.db", "was not found"), (PASSWORD, "does not hold an"), ("", "is not set")):
        monkeypatch.setenv("REGISTRY_DB", wrong)
        assert words in refusal()
    assert PASSWORD not in str(benchkit.check(study_of(binary(), data={"database": address, "query": "select 1"})))


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
def test_a_connection_that_drops_leaves_the_last_results(engine, monkeypatch):
    def drop(rows):
        seen.append(rows)
        with engine.begin() as connection:
            others = "from pg_stat_activity where pid != pg_backend_pid() and backend_type = 'client backend'"
            connection.exec_driver_sql(f"select pg_terminate_backend(pid, 5000) {others}")

    assert run().exit_code == 0
    before, seen = stored(), []
    monkeypatch.setattr(database, "_BATCH", 50)
    monkeypatch.setattr(database, "rows_read", type(rows_read)("rows_read", default=drop))
    assert "was lost while it was read" in refusal()
    assert (run().exit_code != 0, stored(), seen[0]) == (True, before, 50)


def test_a_parquet_folder_keeps_its_zeros_and_is_watched_for_changes(tmp_path):
    FRAME.to_parquet(tmp_path / "rows", partition_cols=["hospital"])
    (tmp_path / "rows/_SUCCESS").touch()
    own = benchkit.load_study(study_of(binary(methods=["oe"]), data={"path": str(tmp_path / "rows")}))
    results = benchkit.analyze(own, jobs=1)
    pd.testing.assert_frame_equal(verdicts(results), verdicts(benchkit.analyze(own, FRAME, jobs=1)))
    FRAME[:5].drop(columns="sex").to_parquet(tmp_path / "rows/more.parquet")
    assert study_table.input_fingerprint(own) != results.manifest["input_sha256"]
    assert "some of its files have no column 'sex'" in str(benchkit.check(own))
    (tmp_path / "rows/late.csv").write_text("hospital\n000\n")
    assert "must hold only Parquet files" in str(benchkit.check(own))


def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path, monkeypatch):
    def read_and_change(*arguments):
        table = read(*arguments)
        FRAME[:300].to_csv(tmp_path / "rows.csv", index=False)
        return table

    FRAME.to_csv(tmp_path / "rows.csv", index=False)
    read = study_table.read_table
    monkeypatch.setattr(study_table, "read_table", read_and_change)
    with pytest.raises(InputError, match="changed while it was read"):
        benchkit.analyze(study_of(binary()), tmp_path / "rows.csv", jobs=1)
