"""What was made by other code is out of date, even under the same version number."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def code_fingerprint() -> str:
    package = Path(__file__).resolve().parents[1]
    sources = sorted(
        path for ending in ("py", "css", "js", "typ", "po", "toml") for path in package.rglob(f"*.{ending}")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
