"""The rows of a query. The address comes from the environment, and is in no message, log or result."""

import decimal
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy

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
_TEXT_OR_COMMENT = re.compile(r"'[^']*'|\"[^\"]*\"|--[^\n]*|/\*.*?\*/", re.S)
_DRIVERS = {"postgresql": '"psycopg[binary]"', "mysql": "mysqlclient", "mssql": "pyodbc", "oracle": "oracledb"}


def read_query(variable: str, query: str, source: Source) -> Table:
    """Every value becomes text, and so gets the same care as a file's. `source.digests` gets a hash of the rows."""
    statement, url = _one_select(query), _address(variable)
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


def _one_select(query: str) -> str:
    bare = _TEXT_OR_COMMENT.sub(lambda found: " " * len(found[0]), query)
    statement, _, rest = bare.partition(";")
    if not re.match(r"[\s(]*(select|with|table|values)\b", statement, re.I) or rest.strip("; \t\r\n"):
        raise InputError("A query must be one statement that starts with select or with. benchkit only reads.")
    return query[: len(statement)]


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
        fault = f"benchkit cannot connect to the database of {variable}: {_why_not(str(error).lower())}."
    if connection is None:
        raise InputError(fault)
    with connection:
        yield connection


def _why_not(message: str) -> str:
    if re.search(r"password|authenticat|access denied|login failed|logon denied|role .* does not exist", message):
        return "it does not accept the user or the password"
    if re.search(r"database .* does not exist|unknown database|cannot open database|unable to open", message):
        return "the server has no such database, or it cannot be opened"
    return "the server does not answer. Check its name and port, and the network"


def _fetched(connection: sqlalchemy.Connection, query: str, source: Source) -> tuple[list[str], list[pa.ChunkedArray]]:
    if read_only := _READ_ONLY.get(connection.dialect.name):
        connection.exec_driver_sql(read_only)
    result = connection.exec_driver_sql(query, execution_options={"stream_results": True, "no_parameters": True})
    names, rows, report = [str(name).strip() for name in result.keys()], 0, rows_read.get()  # noqa: SIM118
    chunks: list[list[pa.Array]] = [[] for _ in names]
    for batch in result.partitions(_BATCH):
        require_size(rows := rows + len(batch), len(names), source.name)
        for store, values in zip(chunks, zip(*batch, strict=True), strict=True):
            store.append(_as_text(values))
        if report:
            report(rows)
    return names, [pa.chunked_array(store, pa.large_string()) for store in chunks]


def _as_text(values: Sequence[Any]) -> pa.Array:
    if set(map(type, values)) <= {str, type(None)}:
        return pa.array(values, pa.large_string())
    return pa.array(
        [_decimal(one) if isinstance(one, decimal.Decimal) else cell_text(one) for one in values], pa.large_string()
    )


def _decimal(value: decimal.Decimal) -> str:
    """A long id keeps all its digits."""
    return str(int(value)) if value.is_finite() and value == int(value) else cell_text(float(value))


def _query_fault(error: sqlalchemy.exc.DBAPIError, url: sqlalchemy.URL, variable: str) -> str:
    if error.connection_invalidated:
        return (
            f"The connection to the database of {variable} was lost while it was read. Nothing is changed: try again."
        )
    return f"The database of {variable} refuses the query: {_without_address(error.orig, url)}"


def _without_address(error: object, url: sqlalchemy.URL) -> str:
    message = next(iter(str(error).splitlines()), "")
    for part in filter(None, (url.password, url.database, url.host, url.username)):
        message = re.sub(rf"(?<!\w){re.escape(str(part))}(?!\w)", "…", message)
    return message


def _digest(names: list[str], texts: list[pa.ChunkedArray]) -> str:
    """The same for the same rows in any order, since a database is free to choose that."""
    rows = np.zeros(len(texts[0]), dtype=np.uint64)
    for cells in map(encoded, texts):
        hashes = pd.util.hash_array(cells.dictionary.to_numpy(zero_copy_only=False), categorize=False)
        rows = pd.util.hash_array(rows) + hashes[cells.indices.to_numpy()]
    return hashlib.sha256(repr(names).encode() + np.sort(rows).astype("<u8").tobytes()).hexdigest()
