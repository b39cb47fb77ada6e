"""Starting benchkit's own processes quickly: commands, workers and kernels. Never one that is the user's."""

import sys


def skip_slow_imports() -> None:
    """jsonschema, which Altair and Jupyter import, spends seconds on a grammar of IRIs if that package is there.

    Nothing here validates an IRI, and jsonschema does without.
    """
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
