"""The records of folders that the first three releases wrote, each of which marked its files in its own way."""

import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from benchkit.conventions.names import MANIFEST, RISK_MODELS
from benchkit.storage.files import safe_name
from benchkit.storage.record import Record, is_inside, sha256_of

_SIMULATION = [
    "centers.csv",
    "flags.csv",
    "summary.csv",
    *(f"simulation.{one}" for one in ("json", "html", "pdf", "ipynb")),
]


def migrated(folder: Path, kind: str) -> Record | None:
    """None if the folder holds no such output."""
    try:
        record = _READERS[kind](folder)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return record if record and all(map(is_inside, record.files)) else None


def _json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def _unverified(names: Iterable[str]) -> Record:
    return Record(dict.fromkeys(names, ""))


def _marked(folder: Path, marker: str, names: Iterable[str] = ()) -> Record | None:
    own = sha256_of(folder / marker)
    return Record(dict.fromkeys(names, "") | {marker: own}) if own else None


def _results(folder: Path) -> Record | None:
    """An edit cannot be told, so the copy of such a bundle is kept for good."""
    if not {"format", "study", "input_sha256"} <= set(manifest := _json(folder / MANIFEST)):
        return None
    names = [MANIFEST, RISK_MODELS, *(f"{table}.csv" for table in ("estimates", "verdicts", *manifest["tables"]))]
    files = {name: digest for name in names if (digest := sha256_of(folder / name))}
    return Record(files, hashlib.sha256(repr(files).encode()).hexdigest()[:32], is_held=True)


def _reports(folder: Path) -> Record:
    entries, subfolders = (
        _json(folder / ".benchkit-reports.json")["files"],
        {"center": "hospitals", "region": "regions"},
    )
    record = _unverified(["index.csv"])
    for entry in entries:
        level, name = entry["level"], f"{safe_name(entry['unit'])}.{entry['format']}"
        if level == "overview":
            path = f"analyst/overview.{entry['format']}"
        elif level.endswith("letter"):
            path = Path("letters", level.removesuffix("letter").strip(), name).as_posix()
        else:
            path = f"{subfolders.get(level, level)}/{name}"
        record.files[path] = entry.get("sha256", "")
        record.made_from = entry["results"] if entry["status"] == "ok" else record.made_from
    return record


def _case_lists(folder: Path) -> Record | None:
    return _marked(folder, ".benchkit-cases", ["index.csv", *(folder / ".benchkit-cases").read_text("utf-8").split()])


def _mail(folder: Path) -> Record | None:
    drafts = [path.name for path in folder.glob("*.eml") if b"X-Unsent: 1" in path.read_bytes()[:200]]
    return _marked(folder, ".benchkit-mail", ["index.csv", *drafts])


def _simulation(folder: Path) -> Record | None:
    return _unverified(_SIMULATION) if {"format", "kind", "notes"} <= set(_json(folder / "simulation.json")) else None


_READERS: dict[str, Callable[[Path], Record | None]] = {
    "results": _results,
    "reports": _reports,
    "case lists": _case_lists,
    "data queries": lambda folder: _unverified(["index.csv", *_json(folder / ".benchkit-queries.json")["files"]]),
    "drafts of mail": _mail,
    "public site": lambda folder: _marked(
        folder, ".benchkit-site.json", _json(folder / ".benchkit-site.json")["files"]
    ),
    "simulation": _simulation,
    "demo": lambda folder: _marked(folder, ".benchkit-demo"),
}
