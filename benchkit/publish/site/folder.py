"""A site's folder: replaced whole or not at all, and with the user's own files kept."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from benchkit.errors import require_format
from benchkit.storage import files

FORMAT = 1
_RECORD = ".benchkit-site.json"  # which files are ours, and who was withdrawn


def require_site_folder(folder: Path) -> None:
    files.restore_interrupted(folder)
    files.require_ours(folder, lambda found: bool(_ours(found)) or _is_a_new_repository(found), "public site")


def _is_a_new_repository(folder: Path) -> bool:
    return all(entry.name in (".git", ".nojekyll", "CNAME") for entry in folder.iterdir())


def _record(folder: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads((folder / _RECORD).read_bytes())
        require_format(record["format"], FORMAT, f"The site '{folder}'")
    except (FileNotFoundError, json.JSONDecodeError, KeyError, TypeError):
        return {}
    return record


def _ours(folder: Path) -> set[str]:
    return {_RECORD, *record.get("files", [])} if (record := _record(folder)) else set()


def _mark(name: str) -> str:
    """The record is published with the site, so it holds no name."""
    return hashlib.sha256(f"withdrawn {name}".encode()).hexdigest()[:16]


def withdrawn_last_time(folder: Path, units: Iterable[str]) -> tuple[list[str], str]:
    """Those of these units, and the fingerprint of the results that were then published."""
    record = _record(folder)
    return [name for name in units if _mark(name) in record.get("withdrawn", [])], record.get("results", "")


def write_site(folder: Path, content: dict[str, bytes], results: str, withdrawn: list[str]) -> None:
    """`results` is their fingerprint."""
    require_site_folder(folder)
    ours, root = _ours(folder), folder.resolve()

    def is_ours(path: Path) -> bool:
        inside = [one for one in path.rglob("*") if one.is_file()] if path.is_dir() else [path]
        return bool(inside) and all(one.relative_to(root).as_posix() in ours for one in inside)

    facts = {"format": FORMAT, "results": results, "withdrawn": sorted(map(_mark, withdrawn)), "files": sorted(content)}
    record = json.dumps(facts, indent=0).encode()
    files.replace_folder(folder, content | {_RECORD: record}, is_ours, at_any_depth=True)
