"""Reading one of benchkit's own JSON files, each of which states its format."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from benchkit.errors import InputError, require_format

Content = TypeVar("Content")


def read_stored(path: Path, newest_format: int, make: Callable[[dict[str, Any]], Content], if_damaged: str) -> Content:
    """`make` turns the file's object into the result. `if_damaged` ends the sentence "… is damaged"."""
    try:
        stored = json.loads(path.read_bytes())
        require_format(stored["format"], newest_format, f"The file '{path}'")
        return make(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"'{path}' is damaged, {if_damaged}") from None
