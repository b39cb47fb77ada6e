"""A hash of all that a job is given."""

import dataclasses
import datetime
import enum
import hashlib
from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel


def digest_of(*values: object) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes | memoryview]:
    """A type that is not known is an error, since leaving it out could give two jobs one hash."""
    yield type(value).__name__.encode()
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, np.ndarray | list | tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, dict):
        yield from _pieces(list(value.items()))
    elif isinstance(value, BaseModel):
        yield from _pieces(dict(value))
    elif dataclasses.is_dataclass(value):
        yield from _pieces([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, str | int | float | np.generic | datetime.date | enum.Enum | None):
        yield repr(value).encode()
    else:
        raise TypeError(f"There is no hash for a {type(value).__name__}.")
