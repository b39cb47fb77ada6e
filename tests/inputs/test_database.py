"""Queries and Parquet folders as the source: on SQLite, and on a PostgreSQL server that is started on loopback."""

import datetime
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import traceback
from contextlib import closing, nullcontext
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy
import tomli_w
from support import binary, column_of, command, patients, require, study_of, verdicts
from typer.testing import CliRunner

import benchkit
from benchkit import InputError
from benchkit.cli import app
from benchkit.data.assembly import study_table
from benchkit.data.columns.source import rows_read
from benchkit.data.formats import database
from benchkit.data.formats.reader import read_table
from benchkit.study.fields import ReadOptions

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
    many = "select people.* from people, generate_series(1, 100)"
    monkeypatch.setattr(database, "rows_read", type(rows_read)("rows_read", default=drop))
    assert "was lost while it was read" in refusal(many)
    assert (run(many).exit_code != 0, stored(), seen[0] < 100 * len(FRAME)) == (True, before, True)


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


@pytest.mark.slow
def test_postgresql_gives_the_same_days_whatever_its_zone_and_reads_its_own_types(postgres, monkeypatch):
    query = """/* a /* nested */ comment; */ ;with one as (select $$a;b$$ as name) select name, 'Elm'::bytea as bytes,
        timestamptz '2023-12-31 23:30+00' as seen, interval '1 day 12 hours' as wait, B'1' as bit from one;"""
    found = {}
    for server, own in (("Asia/Tokyo", None), ("America/Lima", None), ("America/Lima", "Europe/Paris")):
        monkeypatch.setenv("REGISTRY_DB", f"{postgres}?options=-c%20TimeZone%3D{server}")
        table = study_table.queried("REGISTRY_DB", query, "The query", ReadOptions(time_zone=own))
        found[server, own] = column_of("year(seen)", table), table.source.digests
    assert found["Asia/Tokyo", None] == found["America/Lima", None]
    assert [years for years, _digest in found.values()] == [[2023], [2023], [2024]]
    assert column_of("name == 'a;b' and bytes == 'Elm' and bit and wait == 1.5 and wait > '35:00'", table) == [1]


@pytest.mark.slow
@pytest.mark.parametrize(("option", "reason"), [("sslmode=require", "does not support SSL"), ("sslmod=1", "sslmod")])
def test_a_failed_connection_gives_the_drivers_reason_and_no_address(postgres, monkeypatch, option, reason):
    monkeypatch.setenv("REGISTRY_DB", f"{postgres}?{option}")
    (problem,) = benchkit.check(study())
    assert reason in problem.message
    port = str(sqlalchemy.make_url(postgres).port)
    assert not any(secret in problem.message for secret in (PASSWORD, "127.0.0.1", "analyst", port, "does not answer"))


@pytest.mark.parametrize(
    ("address", "query", "is_taken"),
    [
        ("mssql://", ";WITH a AS (SELECT 1 AS [x;y]) SELECT * FROM a", True),
        ("mysql://", "# the quarter's rows; all\nselect `a;b` from t", True),
        ("mysql://", r"select 'it\'s; fine'", True),
        ("postgresql://", "select 1 /* /* */ ; */", True),
        ("postgresql://", "select $$'$$; delete from t --'", False),
        ("mysql://", "select 1 # '\n; drop table t -- '", False),
    ],
)
def test_a_query_is_one_select_by_the_rules_of_its_own_database(address, query, is_taken):
    with nullcontext() if is_taken else pytest.raises(InputError, match="one statement"):
        assert "select" in database.one_select(query, sqlalchemy.make_url(address)).lower()


def test_init_and_next_take_a_query(engine):
    joined = "select people.*, died from people join outcomes using (id)"
    command("init", "--database", "REGISTRY_DB", "--query", f"{joined} where id < 300")
    assert benchkit.analyze("study.toml", jobs=1).manifest["rows_in_file"] == 300
    assert "400" in command("next", "study.toml", "--query", joined)
    assert benchkit.load_study("study.toml").data.query == joined


def test_parquet_keeps_sparks_last_day_and_long_ids_beside_a_gap(tmp_path):
    days = [datetime.datetime(2023, 5, 1), datetime.datetime(9999, 12, 31), datetime.datetime(9999, 12, 31)]
    columns = {
        "died": pa.array(days, pa.timestamp("us")),
        "id": pa.array([2**60, 2**60 + 1, None]),
        "name": [b"Elm"] * 3,
    }
    columns["in_utc"] = columns["died"].cast(pa.timestamp("us", "Europe/London"))
    pq.write_table(
        pa.table(columns), tmp_path / "old.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    pq.write_table(pa.table(columns), tmp_path / "new.parquet")
    for table in map(read_table, tmp_path.iterdir()):
        assert column_of("known(died)", table) == column_of("known(in_utc)", table) == [1, 0, 0]
        assert (len(table["id"].codes().levels), table["name"].codes().levels) == (2, ["Elm"])


def test_a_delta_lake_folder_is_refused(tmp_path):
    (tmp_path / "_delta_log").mkdir()
    FRAME.to_parquet(tmp_path / "part-0.parquet")
    with pytest.raises(InputError, match="Delta Lake"):
        read_table(tmp_path)
