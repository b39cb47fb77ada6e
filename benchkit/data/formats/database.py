"""The rows of a query. The address comes from the environment, and is in no message, log or result."""

import datetime
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy
import sqlglot
from sqlglot.tokens import TokenType

from benchkit.conventions.names import column_key
from benchkit.data.columns.cells import encoded
from benchkit.data.columns.source import Source, rows_read
from benchkit.data.columns.table import Table, cell_text, require_size, text_column
from benchkit.errors import InputError

_BATCH = 20_000
_SECONDS_TO_CONNECT = 30
_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    **dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY"),
}
_DIALECTS = {"postgresql": "postgres", "mssql": "tsql", "mariadb": "mysql"} | {
    one: one for one in ("mysql", "oracle", "sqlite")
}
_STARTS = (TokenType.SELECT, TokenType.WITH, TokenType.TABLE, TokenType.VALUES)
_SECRET_KEYS = re.compile(r"(?i)pwd|pass|secret|token|key|host|server|addr|user|uid|database|dsn")
_NUMERIC_ADDRESS = re.compile(
    r"\b\d{1,3}(\.\d{1,3}){3}\b|(?<![\w:])[\da-f]*:[\da-f]*:[\da-f:]*\d|(?<=port )'?\d+|/\S*\.s\.PGSQL\S*\d"
)
_DRIVERS = {"postgresql": '"psycopg[binary]"', "mysql": "mysqlclient", "mssql": "pyodbc", "oracle": "oracledb"}


def read_query(variable: str, query: str, source: Source) -> Table:
    """Every value becomes text, and so gets the same care as a file's. `source.digests` gets a hash of the rows."""
    statement = one_select(query, url := _address(variable))
    with _connected(url, variable) as connection:
        try:
            names, texts = _fetched(connection, statement, source)
        except InputError:
            raise
        except sqlalchemy.exc.DBAPIError as error:
            fault = _query_fault(error, url, variable)
        except (sqlalchemy.exc.SQLAlchemyError, ValueError, OSError) as error:
            fault = f"The rows of {variable} cannot be read: {_without_address(error, url)}"
        else:
            fault = ""
    if fault:  # raised out here, so that it does not carry the driver's error with it
        raise InputError(fault)
    if not len(texts[0]):
        raise InputError(f"The query of {variable} gives no rows.")
    source.digests.append(_digest(names, texts))
    lines = np.arange(1, len(texts[0]) + 1)
    return Table(
        source, [text_column(name, text, source, lines) for name, text in zip(names, texts, strict=True)], lines
    )


def one_select(query: str, url: sqlalchemy.URL) -> str:
    try:
        tokens = sqlglot.tokenize(query, read=_DIALECTS.get(url.get_backend_name()))
    except sqlglot.errors.TokenError:
        raise InputError("The query has a quote or a comment that is never closed.") from None
    statements = [
        list(own) for ends, own in groupby(tokens, lambda one: one.token_type == TokenType.SEMICOLON) if not ends
    ]
    opening = (one.token_type for own in statements for one in own if one.token_type != TokenType.L_PAREN)
    if len(statements) != 1 or next(opening, None) not in _STARTS:
        raise InputError("A query must be one statement that starts with select or with. benchkit only reads.")
    return query[statements[0][0].start : statements[0][-1].end + 1]


def _address(variable: str) -> sqlalchemy.URL:
    example = "such as postgresql://user:password@server/database, or sqlite:///file.db"
    if not (address := os.environ.get(variable, "").strip()):
        raise InputError(
            f"The environment variable {variable} is not set. Set it to the database's address, {example}."
        )
    try:
        url = sqlalchemy.make_url(re.sub(r"^postgres://", "postgresql://", address))
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    if url is None or "@" in (url.host or ""):
        raise InputError(f"{variable} does not hold an address, {example}. In a password, write %40 for @.")
    if url.drivername == "postgresql":
        return url.set(drivername="postgresql+psycopg2" if find_spec("psycopg2") else "postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and "uri" not in url.query and not Path(url.database or "").is_file():
        raise InputError(f"The SQLite file that {variable} names was not found.")
    return url


@contextmanager
def _connected(url: sqlalchemy.URL, variable: str) -> Iterator[sqlalchemy.Connection]:
    """Its transaction is never committed."""
    backend, connection = url.get_backend_name(), None
    waits = backend == "postgresql" and "psycopg" in url.drivername and "connect_timeout" not in url.query
    arguments = {"connect_timeout": _SECONDS_TO_CONNECT} if waits else {}
    try:
        connection = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, connect_args=arguments).connect()
    except (ImportError, sqlalchemy.exc.NoSuchModuleError) as error:
        named = getattr(error, "name", "") if "+" in url.drivername and backend != "postgresql" else ""
        package = named or _DRIVERS.get(backend)
        cure = (
            f"Install it: pip install {package}" if package else "Check how the address starts, or install its driver."
        )
        fault = f"There is no driver for the database of {variable}. {cure}"
    except Exception as error:  # each driver has errors of its own, and all of them name the server
        fault = f"benchkit cannot connect to the database of {variable}{_why_not(str(error).lower())}. "
        fault += f"The driver says: {_without_address(getattr(error, 'orig', error), url)}"
    if connection is None:
        raise InputError(fault)
    with connection:
        yield connection


def _why_not(message: str) -> str:
    if re.search(r"pg_hba|ssl|tls|certificate|driver manager|can't open lib|option|keyword", message):
        return ""
    if re.search(r"password|authenticat|access denied|login failed|logon denied|role .* does not exist", message):
        return ": it does not accept the user or the password"
    if re.search(r"database .* does not exist|unknown database|cannot open database|unable to open", message):
        return ": the server has no such database, or it cannot be opened"
    is_silent = re.search(r"refused|time(d )?out|resolve|translate host|unreachable|no such file|not known", message)
    return ": the server does not answer" if is_silent else ""


def _fetched(connection: sqlalchemy.Connection, query: str, source: Source) -> tuple[list[str], list[pa.ChunkedArray]]:
    if read_only := _READ_ONLY.get(connection.dialect.name):
        connection.exec_driver_sql(read_only)
    if connection.dialect.name == "postgresql":  # whose own zone would decide the day, also of a cast in the query
        zone = {"zone": source.options.time_zone or "UTC"}
        connection.execute(sqlalchemy.text("select set_config('TimeZone', :zone, true)"), zone)
    result = connection.exec_driver_sql(query, execution_options={"stream_results": True, "no_parameters": True})
    names, rows, report = [str(name).strip() for name in result.keys()], 0, rows_read.get()  # noqa: SIM118
    chunks: list[list[pa.Array]] = [[] for _ in names]
    for batch in result.partitions(_BATCH):
        require_size(rows := rows + len(batch), len(names), source.name)
        for name, store, values in zip(names, chunks, zip(*batch, strict=True), strict=True):
            store.append(_as_text(values, name, source))
        if report:
            report(rows)
    return names, [pa.chunked_array(store, pa.large_string()) for store in chunks]


def _as_text(values: Sequence[Any], name: str, source: Source) -> pa.Array:
    first = next((one for one in values if one is not None), None)
    if isinstance(first, datetime.timedelta):
        source.durations.add(column_key(name))
        values = [None if one is None else one / datetime.timedelta(days=1) for one in values]
    elif isinstance(first, datetime.datetime) and first.tzinfo:
        if not source.options.time_zone:
            source.tell(f"days and times in '{name}' are taken as UTC's. For local ones, set time_zone.")
        zone = ZoneInfo(source.options.time_zone or "UTC")
        values = [one.astimezone(zone) if one and 1 < one.year < 9999 else one for one in values]
    if set(map(type, values)) <= {str, type(None)}:
        return pa.array(values, pa.large_string())
    return pa.array(map(cell_text, values), pa.large_string())


def _query_fault(error: sqlalchemy.exc.DBAPIError, url: sqlalchemy.URL, variable: str) -> str:
    if error.connection_invalidated:
        return (
            f"The connection to the database of {variable} was lost while it was read. Nothing is changed: try again."
        )
    return f"The database of {variable} refuses the query: {_without_address(error.orig, url)}"


def _without_address(error: object, url: sqlalchemy.URL) -> str:
    options = [(key, str(value)) for key, values in url.normalized_query.items() for value in values]
    options += [pair for _key, value in options for pair in re.findall(r"(\w+)=\{?([^;}]+)", value)]
    secrets = [
        url.password,
        url.database,
        url.host,
        url.username,
        *(value for key, value in options if _SECRET_KEYS.search(key)),
    ]
    message = " ".join(next(iter(str(error).splitlines()), "").split())
    for part in sorted(map(str, filter(None, secrets)), key=len, reverse=True):
        message = re.sub(
            re.escape(part) if part == url.password and len(part) > 3 else rf"(?<!\w){re.escape(part)}(?!\w)",
            "…",
            message,
        )
    return _NUMERIC_ADDRESS.sub("…", message)


def _digest(names: list[str], texts: list[pa.ChunkedArray]) -> str:
    """The same for the same rows in any order, since a database is free to choose that."""
    rows = np.zeros(len(texts[0]), dtype=np.uint64)
    for cells in map(encoded, texts):
        hashes = pd.util.hash_array(cells.dictionary.to_numpy(zero_copy_only=False), categorize=False)
        rows = pd.util.hash_array(rows) + hashes[cells.indices.to_numpy()]
    return hashlib.sha256(repr(names).encode() + np.sort(rows).astype("<u8").tobytes()).hexdigest()
