"""Finding results on disk."""

from pathlib import Path

from benchkit.conventions.names import MANIFEST
from benchkit.errors import InputError
from benchkit.storage.earlier import NAME
from benchkit.storage.folder_swap import restore_interrupted


def bundle_folder(source: Path) -> Path:
    """The folder itself, or the bundle in the folder of `benchkit run`."""
    for candidate in (source, source / "results"):
        restore_interrupted(candidate)
        if (candidate / MANIFEST).is_file():
            return candidate
    raise InputError(f"'{source}' is not a results folder: it has no {MANIFEST}. Run `benchkit analyze`.")


def bundles_in(folder: Path) -> list[Path]:
    """The results folders up to three levels down, the newest first and kept copies last."""
    patterns = ("/".join([*["[!.]*"] * depth, MANIFEST]) for depth in range(4))
    found = [path for pattern in patterns for path in folder.glob(pattern) if path.with_name("verdicts.csv").is_file()]
    newest_first = sorted(found, key=lambda path: (NAME in path.relative_to(folder).parts[:-2], -path.stat().st_mtime))
    return [path.parent for path in newest_first]
