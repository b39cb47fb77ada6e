"""A site's folder: replaced whole or not at all, and with the user's own files kept."""

import json
from pathlib import Path

from benchkit.errors import require_format
from benchkit.storage import files

FORMAT = 1
_RECORD = ".benchkit-site.json"  # the files that are ours


def require_site_folder(folder: Path) -> None:
    files.restore_interrupted(folder)
    files.require_ours(folder, lambda found: bool(_ours(found)) or _is_a_new_repository(found), "public site")


def _is_a_new_repository(folder: Path) -> bool:
    return all(entry.name in (".git", ".nojekyll", "CNAME") for entry in folder.iterdir())


def _ours(folder: Path) -> set[str]:
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        require_format(record["format"], FORMAT, f"The site '{folder}'")
        return {_RECORD, *record["files"]}
    except (FileNotFoundError, json.JSONDecodeError, KeyError, TypeError):
        return set()


def write_site(folder: Path, content: dict[str, bytes]) -> None:
    require_site_folder(folder)
    ours, root = _ours(folder), folder.resolve()

    def is_ours(path: Path) -> bool:
        inside = [one for one in path.rglob("*") if one.is_file()] if path.is_dir() else [path]
        return bool(inside) and all(one.relative_to(root).as_posix() in ours for one in inside)

    record = json.dumps({"format": FORMAT, "files": sorted(content)}, indent=0).encode()
    files.replace_folder(folder, content | {_RECORD: record}, is_ours, at_any_depth=True)
